// The strip: every lead on ECG paper, under the tachogram and the Poincaré plot.

import { app, inTurn, toast } from "../app.js";
import * as cursor from "../cursor.js";
import { clamp, h, onDrag, onWheel } from "../dom.js";
import * as overview from "../draw/overview.js";
import { centred, drawPaper } from "../draw/paper.js";
import { ACCENT, box, text } from "../draw/trace.js";
import { edit } from "../edits.js";
import { classOf, nearestBeat, record, strip as readStrip } from "../record.js";
import { count } from "../words.js";

const LENGTHS_S = [2.5, 5, 10, 20, 40, 60];
const LABEL_ROW = 24;
const REGION_STEP = 0.025;

const [tachogram, poincare, sheet] = ["tachogram", "poincare", "paper"].map((id) =>
  h("canvas", { id }),
);
const view = {
  start: 0,
  seconds: 10,
  zoom: 1,
  leadPage: 0,
  calipers: false,
  region: null,
  dragged: null,
};

/** Every lead, or on later `leadPage`s a few of them with more room. */
function shownLeads() {
  const all = record.leads.map((_, lead) => lead);
  const size = all.length > 3 ? 3 : 1;
  const page = view.leadPage % (Math.ceil(all.length / size) + 1);
  return page ? all.slice((page - 1) * size, page * size) : all;
}

const timeAt = ({ x }) => view.start + (x / sheet.clientWidth) * view.seconds;
const pixels = (many) => (many / sheet.clientWidth) * view.seconds;

function pan(seconds, extend = false) {
  view.start = centred(view.start + view.seconds / 2 + seconds, view.seconds);
  cursor.moveTo(cursor.snapped(app.time + seconds, 0.6), extend);
}

function zoom(key) {
  const at = LENGTHS_S.indexOf(view.seconds) - cursor.directionOf(key);
  view.seconds = LENGTHS_S[clamp(at, 0, LENGTHS_S.length - 1)];
  view.start = centred(app.time, view.seconds);
}

/** The time of the tallest deflection within 60 ms, so that a beat need not be hit exactly. */
async function peakNear(time) {
  const { start, rate, traces } = await readStrip(time - 0.06, time + 0.06, record.mainLeads, 1e4);
  const heights = traces[0].map((_, i) =>
    traces.reduce((sum, lead) => sum + (lead[i] ** 2 || 0), 0),
  );
  const tallest = Math.max(...heights);
  return tallest > 0 ? start + heights.indexOf(tallest) / rate : time;
}

async function add() {
  const time = await peakNear(app.time);
  if (nearestBeat(time, cursor.REACH_S) >= 0) {
    return toast("A beat is here already. Move off it with , and . or with < and >.");
  }
  await edit([{ action: "add", value: "N", spans: [[time, time]] }], "Beat added as N.");
  cursor.dropSpan();
  app.time = cursor.snapped(time, cursor.REACH_S);
}

async function move(beat, time) {
  if (beat < 0) return toast("No beat is near enough to move.");
  const edits = [
    { action: "delete", beats: [beat] },
    { action: "add", value: classOf(beat).label, spans: [[time, time]] },
  ];
  await edit(edits, "Beat moved.");
  app.time = cursor.snapped(time, cursor.REACH_S);
}

function toggleCalipers() {
  view.calipers = !view.calipers;
  if (view.calipers) cursor.holdSpan();
  else cursor.dropSpan();
}

function steerRegion(key) {
  const [low, high] = /Left|Right/.test(key) ? ["left", "right"] : ["low", "high"];
  const { region } = view;
  const step = /Left|Down/.test(key) ? -REGION_STEP : REGION_STEP;
  if (cursor.withShift(key)) {
    region[high] = clamp(region[high] + step, region[low] + REGION_STEP, 1);
  } else {
    const shift = clamp(step, -region[low], 1 - region[high]);
    [region[low], region[high]] = [region[low] + shift, region[high] + shift];
  }
}

function showRegion() {
  const beats = overview.beatsInRegion(view.region);
  view.region = null;
  app.screens.groups.showSelection("From the Poincaré plot", beats);
}

const ARROWS = ["ArrowLeft", "ArrowRight", "ArrowUp", "ArrowDown"];
const REGION_KEYS = [
  { keys: ARROWS, help: "Move the box", hint: "move", run: steerRegion },
  {
    keys: ARROWS.map((key) => `Shift+${key}`),
    help: "Resize it",
    hint: "resize",
    run: steerRegion,
  },
  { keys: ["Enter"], help: "Show its beats", hint: "show the beats", run: showRegion },
  { keys: ["Escape"], help: "Leave the plot", hint: "leave", run: () => (view.region = null) },
];

const KEYS = [
  ...cursor.moveKeys,
  {
    keys: ["ArrowUp", "ArrowDown", "PageUp", "PageDown"],
    help: "Previous or next page",
    run: (key) => pan(cursor.directionOf(key) * view.seconds),
  },
  {
    keys: [",", ".", "<", ">"],
    help: "Move the cursor by 10 ms, or by 100 ms",
    run: (key) =>
      cursor.moveTo(app.time + cursor.directionOf(key) * (/[<>]/.test(key) ? 0.1 : 0.01)),
  },
  ...cursor.editKeys,
  { keys: ["i"], help: "Insert a beat at the cursor, or double-click", hint: "insert", run: add },
  {
    keys: ["j"],
    help: "Move the nearest beat to the cursor, or drag its letter",
    run: () => move(nearestBeat(app.time, 0.5), app.time),
  },
  { keys: ["c"], help: "Calipers, from here to the cursor", hint: "calipers", run: toggleCalipers },
  {
    keys: ["p"],
    help: "Select beats in the Poincaré plot, or drag there",
    hint: "Poincaré",
    run: () => (view.region = overview.regionAround(nearestBeat(app.time))),
  },
  { keys: ["o"], help: "Show a few leads at a time, or all", run: () => (view.leadPage += 1) },
  { keys: ["+", "=", "-"], help: "Zoom in or out", run: zoom },
  {
    keys: ["h", "Shift+h"],
    help: "Higher or lower gain",
    run: (key) => (view.zoom = clamp(view.zoom * (key === "h" ? 2 : 0.5), 1 / 8, 16)),
  },
  {
    keys: ["Enter"],
    help: "Show this beat in its group",
    run: () => app.screens.groups.showBeat(nearestBeat(app.time)),
  },
  { keys: ["Escape"], help: "Drop the span or the calipers", run: cursor.dropSpan },
];

function drawCursor({ pen, x, top, bottom }) {
  const span = cursor.span();
  const beat = cursor.beatAtCursor();
  if (span && !view.calipers)
    box(pen, ACCENT, 0.12, x(span[0]), 0, x(span[1]) - x(span[0]), bottom);
  if (beat >= 0) box(pen, ACCENT, 0.18, x(record.time[beat]) - 10, 2, 20, top - 3);
  for (const time of [app.time, app.anchor].filter((each) => each !== null)) {
    box(pen, ACCENT, 0.75, x(time) - 0.5, top, 1, bottom - top);
  }
}

/** The measured interval, and its repeats on either side, to see whether beats march through. */
function drawCalipers({ pen, x, top, bottom, start, end, width, signal }) {
  const [from, to] = cursor.span();
  const gap = to - from;
  if (x(to) - x(from) > 12) {
    for (let time = from - Math.floor((from - start) / gap) * gap; time < end; time += gap) {
      for (let y = top; y < bottom; y += 8) box(pen, ACCENT, 0.5, x(time) - 0.5, y, 1, 4);
    }
  }
  const level = (time) => signal.traces[0][Math.round((time - signal.start) * signal.rate)];
  const rise = level(to) - level(from);
  const facts = [`${Math.round(1000 * gap)} ms`, `${Math.round(60 / gap)} bpm`];
  if (record.calibrated && Number.isFinite(rise)) facts.push(`${rise.toFixed(2)} mV`);
  const middle = clamp(x((from + to) / 2), 105, width - 105);
  box(pen, ACCENT, 1, x(from), top + 34, x(to) - x(from), 2);
  box(pen, ACCENT, 1, middle - 100, top + 8, 200, 22);
  const style = { colour: "#fff", size: 12, weight: 600, align: "center" };
  text(pen, facts.join(" · "), middle, top + 23, style);
}

onDrag(sheet, {
  press: inTurn((point) => {
    view.region = null;
    view.dragged = point.y < LABEL_ROW ? nearestBeat(timeAt(point), pixels(10)) : -1;
    if (!point.shift && !view.calipers) cursor.dropSpan();
    cursor.moveTo(cursor.snapped(timeAt(point), view.calipers ? 0 : pixels(9)), point.shift);
  }),
  move: inTurn((point, first) => {
    if (view.calipers) app.anchor = timeAt(first);
    cursor.moveTo(timeAt(point), view.dragged < 0);
  }),
  release: inTurn((_, moved) => {
    const beat = view.dragged;
    view.dragged = null;
    return moved && beat >= 0 && move(beat, app.time);
  }),
});
sheet.ondblclick = inTurn(add);
onWheel(
  sheet,
  inTurn((direction) => pan((direction * view.seconds) / 5)),
);

const jump = inTurn((point) => {
  cursor.moveTo(cursor.snapped(overview.timeInTachogram(tachogram, point), 1), point.shift);
  view.start = centred(app.time, view.seconds);
});
onDrag(tachogram, { press: jump, move: jump });
onDrag(poincare, {
  move: inTurn((point, first) => (view.region = overview.regionBetween(poincare, point, first))),
  release: inTurn((point, moved) => {
    const corners = [-5, 5].map((by) => ({ x: point.x + by, y: point.y + by }));
    if (!moved) view.region = overview.regionBetween(poincare, ...corners);
    showRegion();
  }),
});

const panel = (title, remark, content) =>
  h("section.panel", {}, h("h2", {}, title, h("small", {}, remark)), content);

export const strip = {
  title: "Strip",
  element: h(
    "div.strip",
    {},
    panel("Tachogram", "the interval before each beat, in ms", tachogram),
    panel("Poincaré", "before → and after ↑", poincare),
    h("section.panel.wide", {}, sheet),
  ),
  get keys() {
    return view.region ? REGION_KEYS : KEYS;
  },
  reset() {
    Object.assign(view, { zoom: 1, leadPage: 0 });
  },
  enter() {
    Object.assign(view, { start: centred(app.time, view.seconds), region: null });
  },
  update() {
    view.calipers &&= app.anchor !== null;
    const margin = view.dragged === null ? 0.02 * view.seconds : -Infinity;
    if (app.time < view.start + margin || app.time > view.start + view.seconds - margin) {
      view.start = centred(app.time, view.seconds);
    }
  },
  scope() {
    if (view.region)
      return `${count(overview.beatsInRegion(view.region).length, "beat")} in the box`;
    if (!view.calipers || !cursor.span()) return cursor.describeCursor();
    return `Calipers: ${Math.round(1000 * (cursor.span()[1] - cursor.span()[0]))} ms`;
  },
  async draw() {
    const paper = await drawPaper(sheet, { ...view, leads: shownLeads(), under: drawCursor });
    if (view.calipers && cursor.span()) drawCalipers(paper);
    overview.drawTachogram(tachogram, ...(cursor.span() ?? [paper.start, paper.end]));
    overview.drawPoincare(poincare, cursor.beatAtCursor(), view.region);
  },
};
