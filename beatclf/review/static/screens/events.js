// Events: the episodes by severity, each beside its strip, to accept, reject or rename.

import { app, inTurn, show, showInStrip, toast } from "../app.js";
import { directionOf, snapped } from "../cursor.js";
import { clamp, fill, h, onWheel } from "../dom.js";
import { centred, drawPaper } from "../draw/paper.js";
import { ACCENT, box } from "../draw/trace.js";
import { beatKeys, beatsIn, chooseKind, edit, marking } from "../edits.js";
import { ACCEPTED, beatAfter, episodes, OPEN, record, REJECTED, SUSPECT } from "../record.js";
import { count, lasting, moment, number } from "../words.js";

const STRIP_S = 12;
const ROW_HEIGHT = 195;
const STATUS = ["To check", "Accepted", "Rejected"];

const [kinds, rows] = [h("nav.kinds.panel"), h("div.rows")];
// `chosen` names the current episode across edits, which may renumber them.
const view = { at: 0, first: 0, offset: 0, chosen: null };
const current = () => episodes()[view.at];
// A few events share the room of a full page.
const rowsOnPage = () =>
  clamp(Math.round(rows.clientHeight / ROW_HEIGHT), 1, Math.max(episodes().length, 2));

function select(at) {
  view.at = clamp(at, 0, episodes().length - 1);
  [view.offset, view.chosen] = [0, current()];
  if (current()) [app.time, app.anchor] = [snapped(focusOf(current()), 0.4), null];
}

/** The middle of a short episode; of a long one, a moment that shows how it begins. */
const focusOf = ({ start, end }) => (end - start < STRIP_S - 2 ? (start + end) / 2 : start + 3);

function stepKind(direction) {
  const ranks = [...new Set(episodes().map(({ rank }) => rank))];
  const rank = ranks[clamp(ranks.indexOf(current()?.rank) + direction, 0, ranks.length - 1)];
  select(episodes().findIndex((episode) => episode.rank === rank));
}

/** Act on the current episode, then move on to the one that follows it. */
const onCurrent = (act) => async (key) => {
  if (!current()) return;
  const [next, { revision }] = [episodes()[view.at + 1], record];
  await act(current(), key);
  if (record.revision !== revision) select(locate(next));
};

function locate(wanted) {
  const isSame = ({ rank, start, end }) =>
    rank === wanted?.rank && start < wanted.end - 0.002 && end > wanted.start + 0.002;
  const at = episodes().findIndex(isSame);
  return at < 0 ? view.at : at;
}

function decide(action, chosen) {
  if (!chosen.length) return toast("None of this kind is left to check.");
  const { kind, title } = record.kinds.find((each) => each.kind === chosen[0].kind.kind);
  const spans = chosen.map(({ start, end }) => [start, end]);
  const done = action === "mark" ? "Accepted" : "Rejected";
  const what = chosen.length > 1 ? `${title}, ${count(chosen.length, "episode")}` : title;
  return edit([{ action, value: kind, spans }], `${done}: ${what}.`);
}

async function decideRest(key) {
  if (!current()) return;
  const { rank } = current();
  const open = episodes().filter((each) => each.rank === rank && each.status === OPEN);
  await decide(key === "Shift+a" ? "mark" : "reject", open);
  const next = episodes().findIndex((each) => each.rank > rank);
  if (next >= 0) select(next);
}

async function changeKind({ kind: old, start, end }) {
  const others = record.kinds.filter((kind) => kind.kind !== old.kind);
  const kind = await chooseKind("Change this event to", others);
  if (!kind) return;
  // The beats on either side of a pause are not part of it.
  const inset = old.hasBeats || kind.kind !== "unreadable" ? 0 : Math.min(0.1, (end - start) / 4);
  const edits = [
    { action: "reject", value: old.kind, spans: [[start, end]] },
    ...marking(kind, start + inset, end - inset, { keepNoise: false }),
  ];
  await edit(edits, `Changed to: ${kind.title}.`);
}

function drawKinds() {
  const tallies = new Map();
  episodes().forEach(({ kind, status }, at) => {
    if (!tallies.has(kind)) tallies.set(kind, { first: at, all: 0, done: 0 });
    tallies.get(kind).all += 1;
    tallies.get(kind).done += status !== OPEN;
  });
  const item = ([kind, { first, all, done }]) =>
    h(
      "button",
      {
        colour: kind.colour,
        flags: { current: kind === current().kind },
        onclick: inTurn(() => select(first)),
      },
      h("span", {}, kind.title),
      h("b", { flags: { good: done === all } }, done ? `${number(done)} / ` : "", number(all)),
    );
  fill(kinds, h("h2", {}, "By severity"), [...tallies].map(item));
}

function row(episode, at, canvas) {
  const { kind, start, end, status, rate, confidence, detail } = episode;
  const beats = kind.hasBeats ? beatAfter(end) - beatAfter(start) : 0;
  return h(
    "article.panel",
    {
      colour: kind.colour,
      flags: { current: at === view.at, rejected: status === REJECTED },
      onclick: inTurn(() => at !== view.at && select(at)),
      ondblclick: inTurn(() => showInStrip(app.time)),
    },
    h(
      "div.facts",
      {},
      h("h3", {}, kind.title),
      detail && h("p", {}, detail),
      h("p", {}, moment(start)),
      h(
        "p.soft",
        {},
        [lasting(end - start), beats && count(beats, "beat")].filter(Boolean).join(" · "),
      ),
      rate > 0 && h("p.soft", {}, `${Math.round(rate)} bpm`),
      status === OPEN &&
        confidence >= 0 &&
        h("p.soft", {}, `${Math.round(100 * confidence)}% confidence`),
      h("span.status", { flags: { good: status === ACCEPTED } }, STATUS[status]),
    ),
    canvas,
  );
}

function scrollTo(offset) {
  if (!current()) return;
  app.time = clamp(focusOf(current()) + offset, 0, record.duration);
  view.offset = app.time - focusOf(current());
}

onWheel(
  rows,
  inTurn((direction) => select(view.at + direction)),
);

export const events = {
  title: "Events",
  element: h("div.events", {}, kinds, rows),
  keys: [
    {
      keys: ["ArrowUp", "ArrowDown"],
      help: "Previous or next event",
      hint: "event",
      run: (key) => select(view.at + directionOf(key)),
    },
    {
      keys: ["PageUp", "PageDown"],
      help: "Previous or next page",
      run: (key) => select(view.at + directionOf(key) * rowsOnPage()),
    },
    {
      keys: ["[", "]"],
      help: "Previous or next kind",
      hint: "kind",
      run: (key) => stepKind(directionOf(key)),
    },
    {
      keys: ["ArrowLeft", "ArrowRight"],
      help: "Move along the event's strip",
      hint: "scroll",
      run: (key) => scrollTo(view.offset + (directionOf(key) * STRIP_S) / 2),
    },
    {
      keys: ["Home", "End"],
      help: "The event's start or end",
      run: (key) =>
        current() && scrollTo(current()[key === "End" ? "end" : "start"] - focusOf(current())),
    },
    { keys: ["a"], help: "Accept", hint: "accept", run: onCurrent((one) => decide("mark", [one])) },
    {
      keys: ["r"],
      help: "Reject",
      hint: "reject",
      run: onCurrent((one) => decide("reject", [one])),
    },
    {
      keys: ["Shift+a", "Shift+r"],
      help: "Accept or reject the rest of this kind",
      run: decideRest,
    },
    { keys: ["k"], help: "Change its kind", hint: "change kind", run: onCurrent(changeKind) },
    ...beatKeys(() => (current() ? beatsIn(current().start, current().end) : []), {
      around: (act) => onCurrent(act)(),
      labelsOnly: true,
    }).map((key) => ({ ...key, help: "Label all its beats", hint: "label its beats" })),
    { keys: ["Enter"], help: "Open in the strip", hint: "strip", run: () => showInStrip(app.time) },
  ],
  reset() {
    Object.assign(view, { at: 0, first: 0, offset: 0, chosen: null });
  },
  showKind(name) {
    view.chosen = episodes().find(({ kind, rank }) => kind.kind === name && rank !== SUSPECT);
    show("events");
  },
  enter() {
    select(locate(view.chosen));
  },
  update() {
    if (view.chosen !== current()) select(locate(view.chosen));
  },
  scope: () => current() && `Event ${number(view.at + 1)} of ${number(episodes().length)}`,
  async draw() {
    drawKinds();
    if (!current())
      return fill(rows, h("p.empty", {}, "No episodes were found in this recording."));
    const many = rowsOnPage();
    view.first = clamp(view.first, view.at - many + 1 + (many > 2), view.at);
    view.first = clamp(view.first, 0, Math.max(episodes().length - many, 0));
    const shown = episodes().slice(view.first, view.first + many);
    // A row keeps its canvas, and with it its last picture until the next is ready.
    const old = rows.querySelectorAll("canvas");
    const canvases = shown.map((_, i) => old[i] ?? h("canvas"));
    rows.style.gridTemplateRows = `repeat(${many}, minmax(0, 1fr))`;
    fill(rows, ...shown.map((episode, i) => row(episode, view.first + i, canvases[i])));
    const draw = (episode, i) => {
      const time = focusOf(episode) + (episode === current() ? view.offset : 0);
      const start = centred(time, STRIP_S);
      const under = ({ pen, x, bottom }) =>
        box(pen, ACCENT, 0.07, x(episode.start), 0, x(episode.end) - x(episode.start), bottom);
      return drawPaper(canvases[i], { start, seconds: STRIP_S, leads: record.mainLeads, under });
    };
    await Promise.all(shown.map(draw));
  },
};
