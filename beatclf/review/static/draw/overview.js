// Every beat of the record as a dot: the tachogram and the Poincaré plot.

import { clamp, surface } from "../dom.js";
import { beatsWhere, episodes, memo, record, stands } from "../record.js";
import { ticks } from "../words.js";
import { ACCENT, box, INK, text } from "./trace.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [40, 10, 8, 20];
const BANDS = 12;
const SHORTEST_RR = 0.15;

/** The interval at the top of both plots. Longer ones are drawn on that edge. */
const longestRr = memo(
  () => record.id,
  () => {
    const step = Math.ceil(record.rr.length / 20000);
    const known = record.rr.filter((rr, i) => i % step === 0 && rr > 0).sort();
    return clamp(1.15 * (known[Math.floor(0.998 * known.length)] ?? 1), 1.3, 3.2);
  },
);
const share = (rr, top) => clamp((rr - SHORTEST_RR) / (top - SHORTEST_RR), 0, 1);

/** Paint each beat at shares `across` and `up` of a picture. Normal beats lie beneath the others. */
function dots(width, height, across, up) {
  const [w, h] = [width, height].map((size) => Math.max(Math.round(size * devicePixelRatio), 4));
  const image = new ImageData(w, h);
  const { data } = image;
  const { labels } = record;
  const colours = record.classes.map(({ colour }) =>
    [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)),
  );
  const size = Math.round(
    devicePixelRatio * (labels.length > 30000 ? 1 : labels.length > 300 ? 2 : 4),
  );
  const ink = clamp(2e6 / labels.length + 25, 30, 150);
  for (const normal of [true, false]) {
    for (let beat = 0; beat < labels.length; beat++) {
      if ((labels[beat] === 0) !== normal) continue;
      const left = Math.round(across(beat) * (w - size));
      const top = Math.round((1 - up(beat)) * (h - size));
      if (Number.isNaN(left + top)) continue;
      const colour = colours[labels[beat]];
      for (let i = 0; i < size * size; i++) {
        const at = 4 * ((top + Math.floor(i / size)) * w + left + (i % size));
        data[at] = colour[0];
        data[at + 1] = colour[1];
        data[at + 2] = colour[2];
        data[at + 3] += normal ? ink : 220;
      }
    }
  }
  const canvas = new OffscreenCanvas(w, h);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

const pictureKey = (width, height) => `${record.revision} ${width} ${height} ${devicePixelRatio}`;

const tachogramDots = memo(pictureKey, (width, height) => {
  const { time, rr, duration } = record;
  const top = longestRr();
  return dots(
    width,
    height,
    (beat) => time[beat] / duration,
    (beat) => share(rr[beat], top),
  );
});

const poincareDots = memo(pictureKey, (width, height) => {
  const { rr } = record;
  const top = longestRr();
  return dots(
    width,
    height,
    (beat) => share(rr[beat], top),
    (beat) => share(rr[beat + 1], top),
  );
});

const episodeRibbon = memo(pictureKey, (width, height) => {
  const canvas = new OffscreenCanvas(Math.max(width, 1), height);
  const pen = canvas.getContext("2d");
  for (const { kind, start, end } of episodes().filter(stands).reverse()) {
    const [left, length] = [start, end - start].map((time) => (time / record.duration) * width);
    box(pen, kind.colour, kind.isRate ? 0.35 : 1, Math.floor(left), 0, Math.max(length, 1), height);
  }
  return canvas;
});

/** Draw the lines and numbers of the interval axis, and return the values that have one. */
function intervalAxis(pen, width, height) {
  const step = longestRr() > 2 ? 0.5 : 0.25;
  const values = [];
  for (let rr = step; rr < longestRr(); rr += step) {
    const y = TOP + height * (1 - share(rr, longestRr()));
    box(pen, "#e7eaf0", 1, LEFT, Math.round(y), width, 1);
    text(pen, String(1000 * rr), LEFT - 5, y + 4, { size: 10, align: "right" });
    values.push(rr);
  }
  return values;
}

/** Draw the whole record, with the stretch from `start` to `end` framed. */
export function drawTachogram(canvas, start, end) {
  const { pen, width, height } = surface(canvas);
  const [w, h] = [width - LEFT - RIGHT, height - TOP - BOTTOM - BANDS];
  const x = (time) => LEFT + (time / record.duration) * w;
  intervalAxis(pen, w, h);
  for (const tick of ticks(0, record.duration, w / 70)) {
    box(pen, "#eef0f4", 1, Math.round(x(tick.time)), TOP, 1, h + BANDS);
    if (x(tick.time) > width - 20) continue;
    text(pen, tick.text, x(tick.time), height - 6, { size: 10, align: "center" });
  }
  pen.drawImage(tachogramDots(w, h), LEFT, TOP, w, h);
  pen.drawImage(episodeRibbon(w, BANDS - 4), LEFT, TOP + h + 3);
  const frame = [
    x(start),
    TOP,
    Math.max(x(Math.min(end, record.duration)) - x(start), 1),
    h + BANDS,
  ];
  box(pen, ACCENT, 0.15, ...frame);
  Object.assign(pen, { strokeStyle: ACCENT, lineWidth: 1.5 });
  pen.strokeRect(...frame);
}

export const timeInTachogram = (canvas, { x }) =>
  clamp((x - LEFT) / (canvas.clientWidth - LEFT - RIGHT), 0, 1) * record.duration;

/**
 * Draw each beat's interval (across) against its next (up), and ring the `current` beat.
 * A `region` has `left`, `right`, `low` and `high`, as shares of the plot.
 */
export function drawPoincare(canvas, current, region) {
  const { pen, width, height } = surface(canvas);
  const [w, h] = [width - LEFT - RIGHT, height - TOP - BOTTOM];
  const [x, y] = [(part) => LEFT + part * w, (part) => TOP + (1 - part) * h];
  const place = (rr) => share(rr, longestRr());
  intervalAxis(pen, w, h).forEach((rr, i) => {
    box(pen, "#e7eaf0", 1, Math.round(x(place(rr))), TOP, 1, h);
    if (i % 2)
      text(pen, String(1000 * rr), x(place(rr)), height - 6, { size: 10, align: "center" });
  });
  pen.drawImage(poincareDots(w, h), LEFT, TOP, w, h);
  Object.assign(pen, { strokeStyle: INK, lineWidth: 1.5 });
  pen.beginPath();
  pen.arc(x(place(record.rr[current])), y(place(record.rr[current + 1])), 5, 0, 2 * Math.PI);
  pen.stroke();
  if (!region) return;
  const { left, right, low, high } = region;
  const frame = [x(left), y(high), (right - left) * w, (high - low) * h];
  box(pen, ACCENT, 0.12, ...frame);
  pen.strokeStyle = ACCENT;
  pen.strokeRect(...frame);
}

/** The region of the Poincaré plot between two points of its canvas. */
export function regionBetween(canvas, ...points) {
  const across = points.map(({ x }) =>
    clamp((x - LEFT) / (canvas.clientWidth - LEFT - RIGHT), 0, 1),
  );
  const up = points.map(({ y }) =>
    clamp(1 - (y - TOP) / (canvas.clientHeight - TOP - BOTTOM), 0, 1),
  );
  const [left, right] = [Math.min(...across), Math.max(...across)];
  return { left, right, low: Math.min(...up), high: Math.max(...up) };
}

/** A small region around a beat's own dot. */
export function regionAround(beat) {
  const [across, up] = [beat, beat + 1].map((at) =>
    clamp(share(record.rr[at] || record.rr[beat + 1] || 0.8, longestRr()), 0.05, 0.95),
  );
  return { left: across - 0.05, right: across + 0.05, low: up - 0.05, high: up + 0.05 };
}

export function beatsInRegion({ left, right, low, high }) {
  const { rr } = record;
  const top = longestRr();
  return beatsWhere((beat) => {
    const across = share(rr[beat], top);
    const up = share(rr[beat + 1], top);
    return across >= left && across <= right && up >= low && up <= high;
  });
}
