// Groups: beats of one shape and timing, laid over one another and side by side.

import { app, inTurn, show, showInStrip, toast } from "../app.js";
import { directionOf, withShift } from "../cursor.js";
import { clamp, fill, h, onWheel, range } from "../dom.js";
import { drawOverlay, drawTile, medianWindow, sample } from "../draw/beats.js";
import { centred, drawPaper } from "../draw/paper.js";
import { ACCENT, box } from "../draw/trace.js";
import { beatKeys } from "../edits.js";
import { beatsWhere, classOf, memo, nearestBeat, record, windows } from "../record.js";
import { count, moment, number } from "../words.js";
import { cards, classTags, drawList, isDone, list, modelGroups, timing } from "./group-list.js";

const TILE = { width: 185, caption: 44, lead: 30, gap: 6 };
const CONTEXT_S = 12;

const [overlay, context] = [h("canvas", { id: "overlay" }), h("canvas", { id: "context" })];
const [heading, paging, pace, grid] = [h("h2"), h("h2"), h("p.legend"), h("div.grid")];
// `member` is the place of the cursor in the group, or -1 while keys act on the whole group.
const view = { at: 0, member: -1, page: 0, picked: new Set(), byTime: false, layout: null };
// Beats chosen elsewhere, such as in the Poincaré plot. They are listed before the groups.
let selection = null;

const allGroups = () => (selection ? [selection, ...modelGroups()] : modelGroups());
const current = () => allGroups()[view.at];
const columns = () => Math.max(Math.floor(grid.clientWidth / TILE.width), 1);
const gridRows = () =>
  Math.max(
    Math.floor(
      grid.clientHeight / (TILE.caption + TILE.lead * Math.max(record.mainLeads.length, 1.5)),
    ),
    1,
  );
const pageSize = () => columns() * gridRows();

/** The current group's beats in the order shown. */
function members() {
  const group = current();
  if (view.byTime) return (group.inTime ??= group.beats.toSorted((a, b) => a - b));
  if (group.order) return group.beats;
  const { confidence } = record;
  return (group.unsureFirst ??= group.beats.toSorted((a, b) => confidence[a] - confidence[b]));
}

const focusBeat = () => members()[view.member < 0 ? view.page * pageSize() : view.member];

/** The picked beats, or the one at the cursor, or else those of the group still unchecked. */
function chosen() {
  if (!current()) return [];
  if (view.picked.size) return [...view.picked];
  if (view.member >= 0) return [focusBeat()];
  const { beats } = current();
  return isDone(current()) ? beats : beats.filter((beat) => !record.checked[beat]);
}

function select(at) {
  Object.assign(view, { at: clamp(at, 0, allGroups().length - 1), member: -1, page: 0 });
  view.picked.clear();
}

function moveTo(member, extend = false) {
  const from = view.member;
  view.member = clamp(member, 0, members().length - 1);
  view.page = Math.floor(view.member / pageSize());
  if (!extend) return;
  const ends = [from < 0 ? view.member : from, view.member];
  for (const i of range(Math.min(...ends), Math.max(...ends) + 1)) view.picked.add(members()[i]);
}

function arrow(key) {
  const vertical = /Up|Down/.test(key);
  if (view.member >= 0) {
    moveTo(view.member + directionOf(key) * (vertical ? columns() : 1), withShift(key));
  } else if (vertical) select(view.at + directionOf(key));
  else moveTo(view.page * pageSize(), withShift(key));
}

function turnPage(direction) {
  if (view.member >= 0) moveTo(view.member + direction * pageSize());
  else view.page = clamp(view.page + direction, 0, Math.ceil(members().length / pageSize()) - 1);
}

function togglePicked() {
  if (view.member < 0) moveTo(view.page * pageSize());
  if (!view.picked.delete(focusBeat())) view.picked.add(focusBeat());
}

/** After an edit, go on: to the next beat if one was edited, and else to the next open group. */
async function thenAdvance(act) {
  const group = current();
  const [whole, { layout }] = [view.member < 0 && !view.picked.size, record];
  await act();
  view.picked.clear();
  followLayout();
  if (view.member >= 0 && layout === record.layout) moveTo(view.member + 1);
  if (!whole) return;
  const from = current()?.id === group.id ? view.at + 1 : view.at;
  const next = allGroups().findIndex((each, at) => at >= from && !isDone(each));
  if (next >= 0) select(next);
}

/** Beats are named by their rows, which change when one is added or deleted. */
function followLayout() {
  if (view.layout === record.layout) return;
  const wasSelection = Boolean(selection);
  if (selection) {
    const { id, title, order, times } = selection;
    const beats = times.map((time) => nearestBeat(time, 1e-4)).filter((beat) => beat >= 0);
    selection = beats.length ? { id, title, order, times, beats } : null;
  }
  const same = allGroups().findIndex(({ id }) => id === view.id);
  const { member, at } = view;
  view.layout = record.layout;
  select(same >= 0 ? same : at - (at > 0 && wasSelection && !selection));
  if (same >= 0 && member >= 0) moveTo(member);
}

const usualBeat = memo(
  () => record.id,
  async () => {
    const normal = beatsWhere((beat) => !record.labels[beat] && record.confidence[beat] > 0.9);
    const beats = sample(normal.length ? normal : range(0, record.time.length), 21);
    return medianWindow(await windows(beats));
  },
);

function tile(beat, member) {
  const { label, colour } = classOf(beat);
  const onclick = inTurn(({ shiftKey, ctrlKey, metaKey }) => {
    const adds = ctrlKey || metaKey;
    if (adds && view.member >= 0 && !view.picked.size) view.picked.add(focusBeat());
    if (!adds && !shiftKey) view.picked.clear();
    moveTo(member, shiftKey);
    if (adds) togglePicked();
  });
  return h(
    "figure.tile",
    {
      colour,
      flags: { current: member === view.member, picked: view.picked.has(beat) },
      onclick: (event) =>
        event.detail > 1 ? inTurn(showInStrip)(record.time[beat]) : onclick(event),
    },
    h(
      "figcaption",
      {},
      h("i", {}, label),
      record.checked[beat] ? h("span.good", {}, "✓") : "",
      h("span.soft", {}, moment(record.time[beat])),
    ),
    h("canvas"),
  );
}

async function drawGrid() {
  const first = view.page * pageSize();
  const shown = members().slice(first, first + pageSize());
  const signals = await windows(shown);
  const order = view.byTime ? "in order of time" : (current().order ?? "the least certain first");
  const place = `${number(first + 1)}–${number(first + shown.length)} of ${number(members().length)}`;
  fill(paging, "Members", h("small", {}, `${place} · ${order}`));
  // Whole pixels, or every other tile would be blurred.
  const track = (many, room) =>
    `repeat(${many}, ${Math.floor((room - TILE.gap) / many) - TILE.gap}px)`;
  grid.style.gridTemplate = `${track(gridRows(), grid.clientHeight)} / ${track(columns(), grid.clientWidth)}`;
  fill(grid, ...shown.map((beat, i) => tile(beat, first + i)));
  grid.querySelectorAll("canvas").forEach((canvas, i) => drawTile(canvas, shown[i], signals[i]));
}

async function drawGroup() {
  const group = current();
  const beats = sample(group.beats, 50);
  fill(heading, group.title, classTags(group));
  fill(pace, timing(group));
  group.windows ??= await windows(beats);
  const usual = await usualBeat();
  drawOverlay(overlay, beats, group.windows, { lanes: record.mainLeads.length, usual });
}

function drawContext() {
  const under = ({ pen, x, bottom }) => box(pen, ACCENT, 0.14, x(app.time) - 14, 0, 28, bottom);
  const start = centred(app.time, CONTEXT_S);
  return drawPaper(context, { start, seconds: CONTEXT_S, leads: record.mainLeads, under });
}

onWheel(
  cards,
  inTurn((direction) => select(view.at + direction)),
);
onWheel(grid, inTurn(turnPage));
context.onclick = inTurn(() => showInStrip(app.time));

const ARROWS = ["ArrowUp", "ArrowDown", "ArrowLeft", "ArrowRight"];
const KEYS = [
  { keys: ARROWS.slice(0, 2), help: "Previous or next group", hint: "group", run: arrow },
  { keys: ARROWS.slice(2), help: "Move among the members", hint: "member", run: arrow },
  ...beatKeys(chosen, { around: thenAdvance }),
  { keys: [" "], help: "Pick this member, or Ctrl-click", hint: "pick", run: togglePicked },
  { keys: ARROWS.map((key) => `Shift+${key}`), help: "Pick as you move", run: arrow },
  {
    keys: ["Ctrl+a"],
    help: "Pick the whole page",
    run: () => {
      const first = view.page * pageSize();
      for (const beat of members().slice(first, first + pageSize())) view.picked.add(beat);
    },
  },
  {
    keys: ["PageUp", "PageDown"],
    help: "Previous or next page of members",
    run: (key) => turnPage(directionOf(key)),
  },
  {
    keys: ["o"],
    help: "Order by time or by certainty",
    run: () => Object.assign(view, { byTime: !view.byTime, member: -1, page: 0 }),
  },
  {
    keys: ["Escape"],
    help: "Back to the whole group",
    hint: "whole group",
    run: () => select(view.at),
  },
  { keys: ["Enter"], help: "Open in the strip", hint: "strip", run: () => showInStrip(app.time) },
];

const legend = h("p.legend", {}, h("span.median", {}, "median"), h("span.usual", {}, "usual beat"));
const body = h(
  "div.group",
  {},
  h("section.panel", {}, heading, pace, overlay, legend),
  h("section.panel", {}, paging, grid),
  h("section.panel.wide", {}, context),
);
const nothing = h("p.empty", {}, "This recording has no beats. They can be added in the strip.");

export const groups = {
  title: "Groups",
  element: h("div.groups", {}, list, body, nothing),
  get keys() {
    return record.time?.length ? KEYS : [];
  },
  reset() {
    selection = null;
    Object.assign(view, { layout: record.layout, id: null });
    select(0);
  },
  showSelection(title, beats, order) {
    if (!beats.length) return toast("No beat is there.");
    const times = beats.map((beat) => record.time[beat]);
    selection = { id: "selection", title, order, beats, times };
    view.layout = record.layout;
    select(0);
    show("groups");
  },
  showBeat(beat) {
    show("groups");
    if (beat < 0) return;
    followLayout();
    select(allGroups().findIndex(({ id }) => id === record.group[beat]));
    moveTo(members().indexOf(beat));
  },
  update() {
    followLayout();
    [list.hidden, body.hidden, nothing.hidden] = [!current(), !current(), Boolean(current())];
    if (!current()) return;
    view.id = current().id;
    view.page = Math.floor(
      Math.min(view.member < 0 ? view.page * pageSize() : view.member, members().length - 1) /
        pageSize(),
    );
    [app.time, app.anchor] = [record.time[focusBeat()], null];
  },
  scope() {
    if (!current()) return "";
    const beats = chosen().length;
    if (view.picked.size) return `${count(beats, "beat")} picked`;
    if (view.member >= 0) return `This beat, at ${moment(app.time)}`;
    const isAll = beats === current().beats.length;
    return isAll
      ? `Whole group: ${count(beats, "beat")}`
      : `Rest of group: ${count(beats, "beat")}`;
  },
  async draw() {
    if (!current()) return;
    const onSelect = inTurn(select);
    await Promise.all([
      drawGrid(),
      drawGroup(),
      drawContext(),
      drawList(allGroups(), view.at, onSelect),
    ]);
  },
};
