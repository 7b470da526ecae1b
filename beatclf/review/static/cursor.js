// The cursor and the span, and the keys for them, which the strip and full disclosure share.

import { app, toast } from "./app.js";
import { clamp } from "./dom.js";
import { beatKeys, beatsIn, chooseKind, edit, marking } from "./edits.js";
import { beatAfter, classOf, episodesBetween, nearestBeat, record } from "./record.js";
import { count, lasting, moment } from "./words.js";

export const REACH_S = 0.075;
// An episode of beats reaches this far past its first and last, so that it holds them.
const EDGE_S = 0.1;

// A span that was begun with Space or the calipers follows the cursor without Shift.
let held = false;

export const beatAtCursor = () => nearestBeat(app.time, REACH_S);

export const span = () =>
  app.anchor === null || app.anchor === app.time
    ? null
    : [Math.min(app.anchor, app.time), Math.max(app.anchor, app.time)];

export function moveTo(time, extend = false) {
  held &&= app.anchor !== null;
  if (extend) app.anchor ??= app.time;
  else if (!held) app.anchor = null;
  app.time = clamp(time, 0, record.duration);
}

export function holdSpan() {
  [app.anchor, held] = [app.anchor ?? app.time, true];
}

export function dropSpan() {
  [app.anchor, held] = [null, false];
}

/** The time of the beat within `reach` of `time`, or else that time itself. */
export const snapped = (time, reach) => record.time[nearestBeat(time, reach)] ?? time;

/** Move to the next beat that passes `test`, backward if `direction` is -1. */
function step(direction, extend, test = () => true) {
  let beat = direction > 0 ? beatAfter(app.time + 1e-4) : beatAfter(app.time - 1e-4) - 1;
  while (beat >= 0 && beat < record.time.length && !test(beat)) beat += direction;
  if (record.time[beat] === undefined) toast("There is no such beat further on.");
  else moveTo(record.time[beat], extend);
}

export const directionOf = (key) => (/Left|Up|Home|[[,<-]$/.test(key) ? -1 : 1);
export const withShift = (key) => key.startsWith("Shift");

function chosenBeats() {
  return span() ? beatsIn(...span()) : [beatAtCursor()].filter((beat) => beat >= 0);
}

export function describeCursor() {
  if (span()) {
    return `Span of ${lasting(span()[1] - span()[0])} · ${count(chosenBeats().length, "beat")}`;
  }
  const beat = beatAtCursor();
  const what = beat < 0 ? "No beat" : `${classOf(beat).label} beat`;
  return `${what} at ${moment(app.time)}${app.anchor === null ? "" : " · move to make a span"}`;
}

async function mark() {
  if (!span()) return toast("Choose a span first: drag, or hold Shift and move.");
  const kind = await chooseKind("Mark the span as");
  if (!kind) return;
  const margin = kind.hasBeats || kind.kind === "unreadable" || kind.kind === "vf" ? EDGE_S : 0;
  const [start, end] = span().map((time, side) =>
    clamp(time + (nearestBeat(time, 1e-3) >= 0) * (side ? margin : -margin), 0, record.duration),
  );
  await edit(marking(kind, start, end), `Marked: ${kind.title}.`);
  dropSpan();
}

/** Take a kind from the span, or reject the whole episode at the cursor. */
async function reject() {
  const [start, end] = span() ?? [app.time, app.time];
  const here = episodesBetween(start - 1e-4, end + 1e-4);
  const kinds = [...new Set(here.map((episode) => episode.kind))];
  if (!kinds.length) return toast("No episode is here.");
  const kind = kinds.length > 1 ? await chooseKind("Reject", kinds) : kinds[0];
  if (!kind) return;
  const whole = here.find((episode) => episode.kind === kind);
  const spans = [span() ?? [whole.start, whole.end]];
  await edit([{ action: "reject", value: kind.kind, spans }], `Rejected: ${kind.title}.`);
  dropSpan();
}

export const moveKeys = [
  {
    keys: ["ArrowLeft", "ArrowRight"],
    help: "Previous or next beat",
    hint: "beat",
    run: (key) => step(directionOf(key), false),
  },
  {
    keys: ["[", "]"],
    help: "Previous or next beat that is not N",
    hint: "ectopic",
    run: (key) => step(directionOf(key), false, (beat) => record.labels[beat] > 0),
  },
  {
    keys: ["Home", "End"],
    help: "Start or end of the recording",
    run: (key) => moveTo(key === "Home" ? 0 : record.duration),
  },
  {
    keys: ["Shift+ArrowLeft", "Shift+ArrowRight"],
    help: "Choose a span of beats, or drag",
    run: (key) => step(directionOf(key), true),
  },
  {
    keys: [" "],
    help: "Begin a span here; it follows the cursor",
    hint: "span",
    run: () => (app.anchor === null ? holdSpan() : dropSpan()),
  },
];

export const editKeys = [
  ...beatKeys(chosenBeats, { around: (act) => act().then(dropSpan) }),
  { keys: ["m"], help: "Mark the span as an episode, or unreadable", hint: "mark", run: mark },
  { keys: ["r"], help: "Reject the episode here, or in the span", hint: "reject", run: reject },
];
