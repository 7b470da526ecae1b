// The record on screen: its beats and episodes as the server last gave them, and its signal.

import { call } from "./api.js";

export const [OPEN, ACCEPTED, REJECTED] = [0, 1, 2];
export const SUSPECT = -1;
const MOST_KEPT = { strips: 60, windows: 4000 };

/** Beats are the rows of `time`, `rr`, `labels`, `checked`, `group` and `confidence`. */
export const record = { id: null };
const kept = { strips: new Map(), windows: new Map() };

export const ask = (what, body) => call(`records/${record.id}/${what}`, body);

export async function open(id) {
  const opened = await call(`records/${id}/open`, {});
  for (const key of Object.keys(record)) delete record[key];
  Object.assign(record, opened, { id });
  Object.values(kept).forEach((cache) => cache.clear());
}

/** Take the record as it stands on the server. */
export async function refresh() {
  Object.assign(record, await ask("state", { layout: record.layout }));
}

/** Return a function that computes its value again only when `key()` has changed. */
export function memo(key, compute) {
  let last, value;
  return (...given) => {
    const now = key(...given);
    if (now !== last) [last, value] = [now, compute(...given)];
    return value;
  };
}

/** The first beat at or after `seconds`. */
export function beatAfter(seconds) {
  let [low, high] = [0, record.time.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (record.time[middle] < seconds) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The beat nearest to `seconds`, or -1 if none is within `reach`. */
export function nearestBeat(seconds, reach = Infinity) {
  const after = beatAfter(seconds);
  const distance = (beat) => Math.abs((record.time[beat] ?? Infinity) - seconds);
  const beat = distance(after - 1) <= distance(after) ? after - 1 : after;
  return beat >= 0 && distance(beat) <= reach ? beat : -1;
}

export function beatsWhere(test) {
  const beats = [];
  for (let beat = 0; beat < record.time.length; beat++) if (test(beat)) beats.push(beat);
  return beats;
}

export const classOf = (beat) => record.classes[record.labels[beat]];

/** Episodes and rejected stretches: the gravest kind first, and the longest of each kind. */
export const episodes = memo(
  () => record.revision,
  () => {
    // Lengths are compared as they are shown, so that rounding in an edit reorders nothing.
    const tenths = ({ start, end }) => Math.round(10 * (end - start) + 0.023);
    const all = Array.from(record.episodeKind, (rank, row) => ({
      rank,
      kind: record.kinds[rank],
      start: record.episodeStart[row],
      end: record.episodeEnd[row],
      status: record.episodeStatus[row],
      rate: record.episodeRate[row],
      confidence: record.episodeConfidence[row],
      detail: record.details[record.episodeDetail[row]],
    }));
    all.sort((a, b) => a.rank - b.rank || tenths(b) - tenths(a) || a.start - b.start);
    return [...suspects(), ...all];
  },
);

/** Unreadable time that may hide a grave rhythm. It is accepted and rejected as unreadable. */
function suspects() {
  const unreadable = record.kinds.find(({ kind }) => kind === "unreadable");
  const kind = { ...unreadable, title: "Unreadable: needs a look", colour: record.kinds[0].colour };
  return record.needsReview.map(({ start_s: start, end_s: end, reason: detail }) => {
    return { rank: SUSPECT, kind, start, end, detail, status: OPEN };
  });
}

export const stands = ({ rank, status }) => rank !== SUSPECT && status !== REJECTED;

export const episodesBetween = (start, end) =>
  episodes().filter((each) => each.end > start && each.start < end && stands(each));

/** The signal of some leads: `traces`, whose samples come at `rate` from `start` on. */
export async function strip(start, end, leads, points) {
  const wanted = { start, end, leads, points: Math.round(points) };
  const query = JSON.stringify(wanted);
  if (!kept.strips.has(query)) {
    const { samples, ...timing } = await ask("strip", wanted);
    makeRoom("strips");
    kept.strips.set(query, { ...timing, traces: split(samples, leads.length) });
  }
  return kept.strips.get(query);
}

/** The signal of the main leads around each of these beats, with times from the beat. */
export async function windows(beats) {
  makeRoom("windows");
  const all = beats.map((beat) => record.time[beat]);
  const times = [...new Set(all)].filter((time) => !kept.windows.has(time));
  for (let first = 0; first < times.length; first += 1000) {
    const some = times.slice(first, first + 1000);
    const { samples, ...timing } = await ask("windows", { times: some });
    split(samples, some.length).forEach((row, i) => {
      kept.windows.set(some[i], { ...timing, traces: split(row, record.mainLeads.length) });
    });
  }
  return all.map((time) => kept.windows.get(time));
}

function makeRoom(name) {
  if (kept[name].size > MOST_KEPT[name]) kept[name].clear();
}

function split(samples, parts) {
  const size = samples.length / parts;
  return Array.from({ length: parts }, (_, i) => samples.subarray(i * size, (i + 1) * size));
}
