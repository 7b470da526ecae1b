// Wording numbers, lengths of time and moments.

import { record } from "./record.js";

const DAY = 86400;
const NUMBER = new Intl.NumberFormat("en");
const DATE = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });

export const number = (value) => NUMBER.format(value);
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

export function lasting(seconds) {
  if (seconds < 59.95) return `${seconds.toFixed(1)} s`;
  const [large, small, unit] = seconds < 3599.5 ? ["min", "s", 1] : ["h", "min", 60];
  const total = Math.round(seconds / unit);
  return `${Math.floor(total / 60)} ${large}` + (total % 60 ? ` ${total % 60} ${small}` : "");
}

const zero = () => record.startTime ?? record.offset;
const hasDays = () => zero() + record.duration > (record.startTime === null ? 2 * DAY : DAY);

/** The time of day if the recording has one, and otherwise the time since its start. */
export function timeOf(seconds, { exact = true } = {}) {
  const total = Math.floor(zero() + seconds + 1e-6);
  const two = (value) => String(value).padStart(2, "0");
  const hours = Math.floor(total / 3600);
  const hour = record.startTime !== null || hasDays() ? two(hours % 24) : hours;
  return `${hour}:${two(Math.floor(total / 60) % 60)}` + (exact ? `:${two(total % 60)}` : "");
}

export function dayOf(seconds) {
  if (!hasDays()) return "";
  const days = Math.floor((zero() + seconds + 1e-6) / DAY);
  if (!record.startDate) return `day ${days + 1}`;
  return DATE.format(Date.parse(record.startDate) + 1000 * DAY * days);
}

export const moment = (seconds) => `${dayOf(seconds)} ${timeOf(seconds)}`.trim();

/** Up to about `most` round moments between two times, each with its text. */
export function ticks(start, end, most) {
  const steps = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, DAY, 7 * DAY];
  const step = steps.find((each) => (end - start) / each <= most) ?? steps.at(-1);
  const marks = [];
  for (let time = Math.ceil((zero() + start) / step) * step - zero(); time <= end; time += step) {
    const isMidnight = step >= 3600 && Math.round(zero() + time) % DAY === 0;
    marks.push({ time, text: (isMidnight && dayOf(time)) || timeOf(time, { exact: step < 60 }) });
  }
  return marks;
}

/** Read "754.2" as seconds, "14:05" or "14:05:30" as the clock shows it, and "3 14:05" on day 3. */
export function parseMoment(text) {
  if (/^\d+(\.\d*)?$/.test(text)) return Number(text) - record.offset;
  const [, day, hour, minute, second = 0] =
    text.match(/^(?:(?:day\s*)?(\d+)\s+)?(\d+):(\d\d)(?::(\d\d(?:\.\d*)?))?$/i) ?? [];
  const seconds = ((day ?? 1) - 1) * DAY + hour * 3600 + minute * 60 + Number(second) - zero();
  if (seconds > -60) return Math.max(seconds, 0);
  return day ? NaN : seconds + DAY;
}
