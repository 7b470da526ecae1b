// Full disclosure: one lead, a minute to a row, with each beat in the colour of its label.

import { app, inTurn, show } from "../app.js";
import * as cursor from "../cursor.js";
import { clamp, h, onDrag, onWheel, surface } from "../dom.js";
import { drawTachogram, timeInTachogram } from "../draw/overview.js";
import { ACCENT, box, INK, middle, text, trace } from "../draw/trace.js";
import { beatAfter, classOf, episodesBetween, record, strip } from "../record.js";
import { dayOf, timeOf } from "../words.js";

const ROW_S = 60;
const [LEFT, RIGHT, ROW_HEIGHT] = [74, 12, 40];

const [sheet, tachogram] = [h("canvas", { id: "disclosure" }), h("canvas")];
const view = { row: 0, leadStep: 0, zoom: 1 };
const lead = () => (record.mainLeads[0] + view.leadStep) % record.leads.length;
const allRows = () => Math.max(Math.ceil(record.duration / ROW_S - 1e-6), 1);
const rowsOnPage = () => clamp(Math.floor(sheet.clientHeight / ROW_HEIGHT), 1, 50);
const rowOf = (time) => Math.min(Math.floor(time / ROW_S), allRows() - 1);

function timeAt({ x, y }) {
  const row = view.row + Math.floor((y / sheet.clientHeight) * rowsOnPage());
  return ROW_S * (row + clamp((x - LEFT) / (sheet.clientWidth - LEFT - RIGHT), 0, 0.9999));
}

const go = (time, extend) => cursor.moveTo(cursor.snapped(time, 0.5), extend);

function scroll(rows) {
  view.row = clamp(view.row + rows, 0, Math.max(allRows() - rowsOnPage(), 0));
  go(app.time + rows * ROW_S);
}

function drawRow(pen, signal, { start, top, height, width, gain, lift, episodes }) {
  const end = start + ROW_S;
  const x = (time) => LEFT + (clamp(time - start, 0, ROW_S) / ROW_S) * (width - LEFT - RIGHT);
  const shade = (colour, alpha, from, to, y = top, tall = height) =>
    from < end && to > start && box(pen, colour, alpha, x(from), y, x(to) - x(from), tall);
  if ((start / ROW_S) % 2) box(pen, "#f7f8fb", 1, 0, top, width, height);
  for (const { kind, start: from, end: to } of episodes) {
    if (!kind.isRate) shade(kind.colour, kind.hasBeats ? 0.05 : 0.14, from, to);
    shade(kind.colour, kind.isRate ? 0.3 : 0.9, from, to, top + height - 2, 2);
  }
  if (cursor.span()) shade(ACCENT, 0.18, ...cursor.span());
  if (rowOf(app.time) * ROW_S === start) {
    Object.assign(pen, { strokeStyle: ACCENT, lineWidth: 1.5 });
    pen.strokeRect(x(app.time) - 7, top + 1, 14, height - 2);
  }
  const day = dayOf(start);
  text(pen, timeOf(start), 10, top + height / 2 + (day ? -1 : 4), { colour: INK });
  text(pen, day, 10, top + height / 2 + 11, { size: 10 });

  const place = { x, gain, zero: top + height / 2 + lift };
  pen.save();
  pen.beginPath();
  pen.rect(LEFT, top - height / 2, width, 2 * height);
  pen.clip();
  Object.assign(pen, { strokeStyle: "#3d4656", lineWidth: 0.8 });
  trace(pen, signal, 0, { from: start, to: end, ...place });
  for (let beat = beatAfter(start); record.time[beat] < end; beat++) {
    if (!record.labels[beat]) continue;
    const time = record.time[beat];
    Object.assign(pen, { strokeStyle: classOf(beat).colour, lineWidth: 1.4 });
    trace(pen, signal, 0, { from: time - 0.12, to: time + 0.25, ...place });
  }
  pen.restore();
}

onDrag(sheet, {
  press: inTurn((point) => {
    if (!point.shift) cursor.dropSpan();
    go(timeAt(point), point.shift);
  }),
  move: inTurn((point) => go(timeAt(point), true)),
});
sheet.ondblclick = inTurn(() => show("strip"));
onWheel(
  sheet,
  inTurn((direction) => scroll(3 * direction)),
);
const jump = inTurn((point) => go(timeInTachogram(tachogram, point), point.shift));
onDrag(tachogram, { press: jump, move: jump });

export const disclosure = {
  title: "Full disclosure",
  element: h(
    "div.disclosure",
    {},
    h("section.panel", {}, tachogram),
    h("section.panel", {}, sheet),
  ),
  keys: [
    {
      keys: ["PageUp", "PageDown"],
      help: "Previous or next page",
      hint: "page",
      run: (key) => scroll(cursor.directionOf(key) * rowsOnPage()),
    },
    {
      keys: ["ArrowUp", "ArrowDown", "Shift+ArrowUp", "Shift+ArrowDown"],
      help: "Previous or next minute; Shift makes a span",
      run: (key) => go(app.time + cursor.directionOf(key) * ROW_S, cursor.withShift(key)),
    },
    ...cursor.moveKeys,
    ...cursor.editKeys,
    { keys: ["o"], help: "Show another lead", hint: "lead", run: () => (view.leadStep += 1) },
    {
      keys: ["h", "Shift+h"],
      help: "Higher or lower gain",
      run: (key) => (view.zoom = clamp(view.zoom * (key === "h" ? 1.5 : 1 / 1.5), 0.2, 8)),
    },
    { keys: ["Enter"], help: "Open the strip here", hint: "strip", run: () => show("strip") },
    { keys: ["Escape"], help: "Drop the span", run: cursor.dropSpan },
  ],
  scope: () => `Lead ${record.leads[lead()]} · ${cursor.describeCursor()}`,
  async draw() {
    const [rows, row] = [rowsOnPage(), rowOf(app.time)];
    if (row === view.row - 1 || row === view.row + rows) view.row += row < view.row ? -1 : 1;
    else if (row < view.row || row > view.row + rows) view.row = row - (rows >> 1);
    view.row = clamp(view.row, 0, Math.max(allRows() - rows, 0));
    const [start, end] = [view.row * ROW_S, (view.row + rows) * ROW_S];
    const signal = await strip(start, end, [lead()], 2 * rows * sheet.clientWidth);
    const { pen, width, height: whole } = surface(sheet);
    const [height, size] = [whole / rows, record.sizes[lead()] || 1];
    const gain = (0.68 * view.zoom * height) / size;
    const lift = gain * middle(signal.traces[0], size);
    const shared = { height, width, gain, lift, episodes: episodesBetween(start, end) };
    for (let i = 0; i < Math.min(rows, allRows() - view.row); i++) {
      drawRow(pen, signal, { ...shared, start: start + i * ROW_S, top: i * height });
    }
    drawTachogram(tachogram, start, end);
  },
};
