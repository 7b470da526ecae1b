// The corrections that a reviewer can make, whichever screen they are made on.

import { app, inTurn, toast } from "./app.js";
import { choose } from "./dialogs.js";
import { h, range } from "./dom.js";
import { sample } from "./draw/beats.js";
import { drawCounts } from "./frame.js";
import { ask, beatAfter, classOf, episodesBetween, record, refresh } from "./record.js";
import { count, number } from "./words.js";

const BEATLESS = ["unreadable", "vf"];

export async function send(what, body) {
  app.similar = null;
  const { conflict, counts } = await ask(what, { revision: record.revision, ...body });
  drawCounts(counts);
  await refresh();
  if (conflict) {
    throw new Error("Not done: this record was changed elsewhere. You now see it as it stands.");
  }
}

export async function edit(edits, message) {
  await send("edit", { edits });
  toast(message);
}

/** Undo or redo. */
export async function retrace(direction) {
  const step = record[direction];
  if (!step) return toast(`Nothing to ${direction}.`);
  await send(direction);
  toast(`${direction === "undo" ? "Undone" : "Redone"}: ${step}.`);
}

function label(beats, value) {
  const corrected = beats.filter((beat) => classOf(beat).label !== value);
  const message = `${count(beats.length, "beat")} labelled ${value}.`;
  return correct({ action: "label", value, beats }, corrected, message);
}

/** Make an edit, then offer the beats that resemble those which it `corrected`. */
async function correct(change, corrected, message) {
  const times = sample(corrected, 100).map((beat) => record.time[beat]);
  const labels = [...new Set(corrected.map((beat) => classOf(beat).label))];
  await edit([change], message);
  if (times.length) offerSimilar(times, labels, message);
}

function accept(beats) {
  const edits = record.classes.map(({ label: value }, code) => ({
    action: "label",
    value,
    beats: beats.filter((beat) => record.labels[beat] === code),
  }));
  return edit(edits, `${count(beats.length, "beat")} accepted.`);
}

const remove = (beats) =>
  correct({ action: "delete", beats }, beats, `${count(beats.length, "beat")} deleted.`);

/** The keys that act on the beats that `chosen()` gives. `around` may wrap each such edit. */
export function beatKeys(chosen, { around = (act) => act(), labelsOnly = false } = {}) {
  const onChosen = (act) => (key) => {
    const beats = chosen();
    return beats.length ? around(() => act(beats, key)) : toast("No beat is chosen.");
  };
  const relabel = onChosen((beats, key) => label(beats, key.toUpperCase()));
  const keys = [
    { keys: ["n", "s", "v", "f", "q"], help: "Label", hint: "label", run: relabel },
    { keys: ["a"], help: "Accept the labels as they are", hint: "accept", run: onChosen(accept) },
    { keys: ["x", "Delete"], help: "Delete: not a beat", hint: "delete", run: onChosen(remove) },
  ];
  return labelsOnly ? keys.slice(0, 1) : keys;
}

export const beatsIn = (start, end) => range(beatAfter(start - 1e-4), beatAfter(end + 1e-4));

export const chooseKind = (title, kinds = record.kinds) =>
  choose(
    title,
    kinds.map((kind) => ({ text: kind.title, colour: kind.colour, value: kind })),
  );

/** The edits that make a span an episode of `kind`, and give its beats the label of that kind. */
export function marking(kind, start, end, { keepNoise = true } = {}) {
  const isRhythm = kind.hasBeats && keepNoise;
  const spans = isRhythm ? aroundNoise(start, end) : [[start, end]];
  const edits = [{ action: "mark", value: kind.kind, spans }];
  if (!kind.beatLabel) return edits;
  return [{ action: "label", value: kind.beatLabel, beats: beatsIn(start, end) }, ...edits];
}

/** An hour marked as AF keeps its bursts of noise, but a span that is mostly noise was meant. */
function aroundNoise(start, end) {
  const holes = episodesBetween(start, end)
    .filter(({ kind }) => BEATLESS.includes(kind.kind))
    .sort((a, b) => a.start - b.start);
  const spans = [...holes, { start: end }]
    .map((hole, i) => [holes[i - 1]?.end ?? start, hole.start])
    .filter(([from, to]) => to - from > 0.01);
  const clear = spans.reduce((sum, [from, to]) => sum + to - from, 0);
  return clear > (end - start) / 2 ? spans : [[start, end]];
}

/** Look for beats like the corrected ones, without making the next key wait. */
function offerSimilar(times, labels, message) {
  const { revision } = record;
  const look = async () => {
    const found = await ask("similar", { revision, times, labels });
    if (record.revision !== revision || !found.beats?.length) return;
    app.similar = { beats: [...found.beats], layout: record.layout };
    const offer = `${number(found.beats.length)} more like ${times.length > 1 ? "them" : "it"}`;
    const button = h("button", { onclick: inTurn(showSimilar) }, h("kbd", {}, "L"), offer);
    toast([message, button], { seconds: 10 });
  };
  app.looking = look().catch(() => {});
}

export async function showSimilar() {
  await app.looking;
  if (app.similar?.layout !== record.layout) return toast("Correct a beat to find others like it.");
  const { beats } = app.similar;
  app.screens.groups.showSelection("Like your correction", beats, "the most alike first");
  toast(`${count(beats.length, "beat")} like your correction.`);
}
