// The groups of a record, and the column of cards that stands for them.

import { clamp, fill, h } from "../dom.js";
import { drawOverlay, median, sample } from "../draw/beats.js";
import { episodes, memo, record, stands, windows } from "../record.js";
import { count, number } from "../words.js";

const CARD_HEIGHT = 68;
const NO_GROUP = -1;

/** Each group's `id`, `title` and `beats`. Beats that the reviewer brought in come last. */
export const modelGroups = memo(
  () => record.layout,
  () => {
    const members = [];
    record.group.forEach((id, beat) => (members[id - NO_GROUP] ??= []).push(beat));
    const all = members.flatMap((beats, i) => [
      { id: i + NO_GROUP, title: `Group ${i + NO_GROUP}`, beats },
    ]);
    if (members[0]) all.push({ ...all.shift(), title: "Added or restored" });
    return all;
  },
);

/** How many of a group's beats have each label, most first, and how many are checked. */
export function tally(group) {
  if (group.revision !== record.revision) {
    const counts = record.classes.map(() => 0);
    let checked = 0;
    for (const beat of group.beats) {
      counts[record.labels[beat]] += 1;
      checked += record.checked[beat];
    }
    const classes = record.classes
      .map((each, code) => ({ ...each, count: counts[code] }))
      .filter((each) => each.count)
      .sort((a, b) => b.count - a.count);
    Object.assign(group, { revision: record.revision, classes, checked });
  }
  return group;
}

export const isDone = (group) => tally(group).checked === group.beats.length;

const fibrillation = memo(
  () => record.revision,
  () => episodes().filter((each) => each.kind.kind === "af" && stands(each)),
);

const isInAf = (beat) =>
  fibrillation().some(({ start, end }) => start <= record.time[beat] && record.time[beat] <= end);

/**
 * A group's usual rate, and how early its beats come against the eight intervals around each.
 * In AF an early beat is no S beat, so the reviewer is told.
 */
export function timing(group) {
  const { time, rr } = record;
  const beats = sample(group.beats, 101);
  const around = (beat) => (time[beat + 4] - time[beat - 4]) / 8;
  const percent = Math.round(100 * median(beats.map((beat) => rr[beat] / around(beat) - 1)));
  if (Number.isNaN(percent)) return "";
  const lateness = `${Math.abs(percent)}% ${percent < 0 ? "early" : "late"}`;
  const rate = Math.round(60 / median(beats.map(around)));
  const setting = beats.filter(isInAf).length > beats.length / 2 ? "mostly in AF" : `${rate} bpm`;
  return `${Math.abs(percent) < 4 ? "on time" : lateness} · ${setting}`;
}

export const classTags = (group) =>
  tally(group).classes.map(({ label, colour, count: many }) =>
    h("span.tag", { colour }, h("i", {}, label), number(many)),
  );

export const cards = h("div.cards");
const heading = h("h2");
export const list = h("nav.panel.group-list", {}, heading, cards);
let first = 0;

export async function drawList(groups, at, onSelect) {
  const done = modelGroups().filter(isDone).length;
  fill(
    heading,
    "Likeliest errors first",
    h("small", {}, `${done} of ${modelGroups().length} checked`),
  );
  const many = Math.max(Math.floor(cards.clientHeight / CARD_HEIGHT), 1);
  first = clamp(first, at - many + 1 + (many > 2), at - (many > 2));
  first = clamp(first, 0, Math.max(groups.length - many, 0));
  const shown = groups.slice(first, first + many);
  const samples = shown.map((group) => sample(group.beats, 10));
  const signals = await windows(samples.flat());
  const card = (group, i) =>
    h(
      "button.card",
      {
        title: count(group.beats.length, "beat"),
        flags: { current: first + i === at, done: isDone(group) },
        onclick: () => onSelect(first + i),
      },
      h("canvas"),
      h(
        "div",
        {},
        h("b", {}, group.title),
        h("p", {}, classTags(group)),
        h("p.soft", {}, timing(group)),
      ),
      isDone(group) && h("span.good", {}, "✓"),
    );
  cards.style.gridTemplateRows = `repeat(${many}, minmax(0, 1fr))`;
  fill(cards, shown.map(card));
  cards.querySelectorAll("canvas").forEach((canvas, i) => {
    drawOverlay(canvas, samples[i], signals.splice(0, samples[i].length));
  });
}
