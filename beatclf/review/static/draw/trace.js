// The strokes that every picture is made of.

export const INK = "#16191f";
export const SOFT = "#667085";
export const ACCENT = "#2456e6";
export const font = (size, weight = 400) => `${weight} ${size}px system-ui, sans-serif`;

/**
 * Stroke one lead of `signal` from time `from` to `to`. `x` places a time, and a value v lies at
 * `zero - gain * v`. Missing samples leave a gap.
 */
export function trace(pen, signal, lead, { from, to, x, zero, gain }) {
  const { start, rate } = signal;
  const samples = signal.traces[lead];
  const first = Math.max(Math.floor((from - start) * rate), 0);
  const last = Math.min(Math.ceil((to - start) * rate), samples.length - 1);
  let joined = false;
  pen.beginPath();
  for (let i = first; i <= last; i++) {
    const known = Number.isFinite(samples[i]);
    if (known) pen[joined ? "lineTo" : "moveTo"](x(start + i / rate), zero - gain * samples[i]);
    joined = known;
  }
  pen.stroke();
}

export function text(pen, words, x, y, { colour = SOFT, size = 11, weight, align = "left" } = {}) {
  Object.assign(pen, { fillStyle: colour, font: font(size, weight), textAlign: align });
  pen.fillText(words, x, y);
}

export function box(pen, colour, alpha, x, y, width, height) {
  Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
  pen.fillRect(x, y, width, height);
  pen.globalAlpha = 1;
}

/** The midpoint between the usual trough and peak of a trace, to centre it in its lane. */
export function middle(samples, size) {
  let [low, high] = [0, 0];
  for (const value of samples) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return high > low ? ((high + low) / (high - low)) * (size / 2) : 0;
}
