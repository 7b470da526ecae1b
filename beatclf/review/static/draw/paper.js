// ECG paper: a grid of 40 ms squares, leads in lanes, beat labels above and episodes below.

import { clamp, surface } from "../dom.js";
import { beatAfter, classOf, episodesBetween, record, strip } from "../record.js";
import { ticks } from "../words.js";
import { box, font, INK, middle, SOFT, text, trace } from "./trace.js";

const MM_PER_S = 25;
const [TOP, BOTTOM] = [24, 18];
const [BAND, MOST_BANDS] = [14, 3];

/** The start of a strip of `seconds` that has `time` in its middle, as far as the record allows. */
export const centred = (time, seconds) =>
  clamp(time - seconds / 2, 0, Math.max(record.duration - seconds, 0));

/**
 * Draw `seconds` of some leads from `start`. `under` may paint between the grid and the signal.
 * Returns the pen and the geometry, for whatever goes on top.
 */
export async function drawPaper(canvas, { start, seconds, leads, zoom = 1, under }) {
  const end = start + seconds;
  const signal = await strip(start, end, leads, 3 * Math.max(canvas.clientWidth, 1));
  const { pen, width, height } = surface(canvas);
  const x = (time) => ((time - start) / seconds) * width;
  const mm = width / seconds / MM_PER_S;
  const bands = episodeRows(start, end);
  const [top, bottom] = [TOP, height - BOTTOM - BAND * clamp(bands.length, 1, MOST_BANDS)];
  const lane = (bottom - top) / leads.length;
  const paper = { pen, width, height, x, top, bottom, lane, signal, start, end };

  grid(paper, mm);
  bands.forEach((row, i) => row.forEach((episode) => episodeBand(paper, episode, i)));
  under?.(paper);
  // The gain stays the same from page to page, however many bands each has.
  const { gains, scale } = scaleFor(leads, (height - TOP - BOTTOM - BAND) / leads.length, mm, zoom);
  pen.save();
  pen.beginPath();
  pen.rect(0, top, width, bottom - top);
  pen.clip();
  leads.forEach((lead, i) => {
    const offset = clamp(
      gains[i] * middle(signal.traces[i], record.sizes[lead]),
      -lane / 3,
      lane / 3,
    );
    const zero = top + (i + 0.5) * lane + offset;
    Object.assign(pen, { strokeStyle: INK, lineWidth: seconds > 20 ? 0.9 : 1.25 });
    trace(pen, signal, i, { from: start, to: end, x, zero, gain: gains[i] });
    pen.font = font(11, 700);
    box(
      pen,
      "#fffcfb",
      0.85,
      2,
      top + i * lane + 3,
      pen.measureText(record.leads[lead]).width + 8,
      14,
    );
    text(pen, record.leads[lead], 6, top + i * lane + 14, { colour: INK, weight: 700 });
  });
  pen.restore();
  beatLabels(paper);
  for (const tick of ticks(start, end, width / 110)) {
    if (x(tick.time) > width - 250) break;
    box(pen, SOFT, 1, Math.round(x(tick.time)), height - 15, 1, 11);
    text(pen, tick.text, x(tick.time) + 4, height - 5);
  }
  text(pen, scale, width - 6, height - 5, { align: "right" });
  return paper;
}

/** As on an electrocardiograph: 10 mm/mV, halved or doubled to suit the lanes. */
function scaleFor(leads, lane, mm, zoom) {
  const sizes = leads.map((lead) => record.sizes[lead] || 1);
  if (!record.calibrated) {
    const gains = sizes.map((size) => (zoom * Math.min(0.55 * lane, 160)) / size);
    return { gains, scale: "Large square: 200 ms · no unit" };
  }
  const fits = (0.9 * clamp(lane, 55, 220)) / (Math.max(...sizes) * 10 * mm);
  const perMv = 10 * zoom * 2 ** Math.floor(Math.log2(fits));
  const square = Number((5 / perMv).toPrecision(3));
  return { gains: leads.map(() => perMv * mm), scale: `Large square: 200 ms · ${square} mV` };
}

function grid({ pen, width, top, bottom, x, start }, mm) {
  box(pen, "#fffcfb", 1, 0, top, width, bottom - top);
  const snap = (value) => Math.round(value * devicePixelRatio) / devicePixelRatio;
  const [hair, left] = [1 / devicePixelRatio, x(Math.floor(start))];
  for (const [every, colour] of [
    [1, "#fbe9e7"],
    [5, "#f2c1bd"],
  ]) {
    const step = every * mm;
    if (step < 3) continue;
    pen.fillStyle = colour;
    for (let at = left; at < width; at += step) pen.fillRect(snap(at), top, hair, bottom - top);
    for (let at = top; at < bottom; at += step) pen.fillRect(0, snap(at), width, hair);
  }
}

/** The episodes of a stretch, in rows within which none overlap. */
function episodeRows(start, end) {
  const rows = [];
  for (const episode of episodesBetween(start, end)) {
    const overlaps = (other) => other.start < episode.end - 0.01 && other.end > episode.start + 0.01;
    const free = rows.find((row) => !row.some(overlaps));
    if (free) free.push(episode);
    else rows.push([episode]);
  }
  return rows;
}

function episodeBand({ pen, x, top, bottom, height, start, end }, episode, row) {
  const { title, code, colour, kind, isRate } = episode.kind;
  const [left, right] = [x(Math.max(episode.start, start)), x(Math.min(episode.end, end))];
  const y = height - BOTTOM - BAND * (row + 1) + 1;
  const tint = kind === "unreadable" ? 0.16 : isRate ? 0 : 0.04;
  box(pen, colour, tint, left, top, right - left, bottom - top);
  box(pen, colour, 0.85, left, y, right - left - 1, BAND - 1);
  pen.font = font(10, 600);
  const fits = (name) => name && pen.measureText(name).width < right - left - 7;
  const name = [title, code].find(fits) ?? "";
  text(pen, name, left + 4, y + 10, { colour: "#fff", size: 10, weight: 600 });
}

/** Each beat's label, underlined if the reviewer gave it, and the intervals in ms. */
function beatLabels({ pen, x, start, end }) {
  for (let beat = beatAfter(start); record.time[beat] < end; beat++) {
    const { label, colour } = classOf(beat);
    const at = x(record.time[beat]);
    const room = x(start + record.rr[beat]);
    const weight = label === "N" ? 500 : 800;
    text(pen, label, at, 16, { colour, size: room < 14 ? 9 : 13, weight, align: "center" });
    if (record.checked[beat]) box(pen, colour, 1, at - 5, 19, 10, 2);
    if (room > 40) {
      const ms = String(Math.round(1000 * record.rr[beat]));
      text(pen, ms, at - room / 2, 15, { colour: SOFT, size: 10, align: "center" });
    }
  }
}
