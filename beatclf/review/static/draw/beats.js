// Pictures of single beats: many laid over one another, or one among its neighbours.

import { surface } from "../dom.js";
import { beatAfter, classOf, record } from "../record.js";
import { box, INK, middle, text, trace } from "./trace.js";

const OVERLAY = { from: -0.42, to: 0.5 };
const TILE = { from: -1.65, to: 1.45 };
const USUAL = "#e0a400";

/** Up to `most` of `beats`, spread evenly over them. */
export function sample(beats, most) {
  if (beats.length <= most) return [...beats];
  return Array.from(
    { length: most },
    (_, i) => beats[Math.floor(((i + 0.5) * beats.length) / most)],
  );
}

const part = ({ traces, start, rate }, lead, from, to) =>
  traces[lead].subarray(Math.max((from - start) * rate, 0), (to - start) * rate);

export function median(values) {
  const known = values.filter(Number.isFinite).sort((a, b) => a - b);
  return known[known.length >> 1] ?? NaN;
}

const levelOf = (window, lead) => median(part(window, lead, OVERLAY.from, OVERLAY.to));

/** The median of some windows, sample by sample. */
export function medianWindow(windows) {
  const traces = windows[0].traces.map((first, lead) => {
    const levels = windows.map((window) => levelOf(window, lead));
    return first.map((_, i) => median(windows.map((each, k) => each.traces[lead][i] - levels[k])));
  });
  return { ...windows[0], traces };
}

/** The gain that fits the taller of a lead's usual beat and most of these into `room` pixels. */
function fit(windows, lead, room) {
  const extremes = windows.map((window) => {
    const samples = part(window, lead, -0.2, 0.4).filter(Number.isFinite);
    const level = levelOf(window, lead);
    return [Math.min(...samples) - level, Math.max(...samples) - level];
  });
  const [low, high] = [0, 1].map((side) => median(extremes.map((pair) => pair[side])) || 0);
  const gain = room / Math.max(high - low, record.sizes[record.mainLeads[lead]], 1e-9);
  return { gain, lift: (gain * (high + low)) / 2 };
}

/** Lay beats over one another, a lead to a lane, with the `usual` beat to compare them with. */
export function drawOverlay(canvas, beats, windows, { lanes = 1, usual = null } = {}) {
  const { pen, width, height } = surface(canvas);
  const x = (time) => ((time - OVERLAY.from) / (OVERLAY.to - OVERLAY.from)) * width;
  const lane = height / lanes;
  if (usual) {
    for (const time of [-0.4, -0.2, 0, 0.2, 0.4]) box(pen, "#e7eaf0", 1, x(time), 0, 1, height);
  }
  for (let lead = 0; lead < lanes; lead++) {
    const { gain, lift } = fit(windows, lead, 0.72 * lane);
    const draw = (window, style) => {
      const zero = (lead + 0.5) * lane + lift + gain * levelOf(window, lead);
      Object.assign(pen, style);
      trace(pen, window, lead, { ...OVERLAY, x, zero, gain });
    };
    const globalAlpha = Math.min(1.3 / Math.sqrt(beats.length), 1);
    windows.forEach((window, i) => {
      draw(window, { strokeStyle: classOf(beats[i]).colour, lineWidth: 1, globalAlpha });
    });
    pen.globalAlpha = 1;
    if (!usual) continue;
    draw(usual, { strokeStyle: USUAL, lineWidth: 1.6 });
    if (windows.length > 2) draw(medianOf(windows), { strokeStyle: INK, lineWidth: 1.6 });
    const name = record.leads[record.mainLeads[lead]];
    text(pen, name, 8, lead * lane + 16, { colour: INK, weight: 700 });
  }
}

const medians = new WeakMap();

function medianOf(windows) {
  if (!medians.has(windows)) medians.set(windows, medianWindow(windows));
  return medians.get(windows);
}

/** One beat in colour, between its neighbours. */
export function drawTile(canvas, beat, window) {
  const { pen, width, height } = surface(canvas);
  const x = (time) => ((time - TILE.from) / (TILE.to - TILE.from)) * width;
  const { colour } = classOf(beat);
  const lane = (height - 6) / window.traces.length;
  box(pen, colour, 0.08, x(-0.14), 0, x(0.2) - x(-0.14), height);
  window.traces.forEach((samples, lead) => {
    const own = part(window, lead, -0.15, 0.3).filter(Number.isFinite);
    const usual = record.sizes[record.mainLeads[lead]];
    const size = Math.max(usual, 0.8 * (Math.max(...own) - Math.min(...own)), 1e-9);
    const gain = (0.85 * lane) / size;
    const place = { x, gain, zero: 5 + (lead + 0.5) * lane + gain * middle(samples, size) };
    Object.assign(pen, { strokeStyle: "#3d4656", lineWidth: 1 });
    trace(pen, window, lead, { ...TILE, ...place });
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1.5 });
    trace(pen, window, lead, { from: -0.14, to: 0.2, ...place });
  });
  const time = record.time[beat];
  for (let other = beatAfter(time + TILE.from); record.time[other] < time + TILE.to; other++) {
    box(pen, classOf(other).colour, 0.9, x(record.time[other] - time) - 1, 0, 2, 4);
  }
}
