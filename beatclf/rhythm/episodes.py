"""Episodes that follow by rule from the labels and timing of the beats."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, runs, within
from beatclf._utils.intervals import at_least, covered, lengths, subtract, union
from beatclf._utils.moving import window_mean
from beatclf.features.columns import shifted
from beatclf.rhythm.chains import chains, count_in
from beatclf.rhythm.rate import labels_of, steady
from beatclf.rhythm.rules import Rules

# The most serious first.
KINDS = {
    "vf": "Ventricular fibrillation or flutter",
    "vt": "Ventricular tachycardia",
    "pause": "Pause",
    "af": "Atrial fibrillation or flutter",
    "svt": "Supraventricular tachycardia",
    "dropped_beat": "Dropped beat",
    "ivr": "Slow ventricular run",
    "bradycardia": "Bradycardia",
    "tachycardia": "Tachycardia",
    "bigeminy": "Ventricular bigeminy",
    "trigeminy": "Ventricular trigeminy",
    "couplet": "Ventricular couplet",
    "paced": "Paced rhythm",
    "unreadable": "Unreadable",
}

# An episode of beats reaches this far past its first and last R peak, so that it holds them.
EDGE_S = 0.1

_RATELESS = ("vf", "pause", "dropped_beat", "unreadable")

Stretches = dict[str, FloatArray]


def find_episodes(
    beats: pd.DataFrame, given: Stretches, duration: float, rules: Rules
) -> Stretches:
    """Add the rule-based episodes to the `given` ones: af, vf and unreadable."""
    time, rr = beats["time_s"].to_numpy(float), beats["rr_s"].to_numpy(float)
    label = labels_of(beats)
    linked = rr < rules.pause_s
    spans = _ventricular_runs(time, label, linked, rules) | {
        "svt": _fast(time, chains(label == "S", linked, rules.run_beats), rules.svt_bpm)[0],
        "bigeminy": _pattern(label, linked, 2, rules),
        "trigeminy": _pattern(label, linked, 3, rules),
        "paced": _paced(label, np.isfinite(rr), rules),
    }
    blocked = union(given["vf"], given["unreadable"], np.array([[-1, 0], [duration, duration + 1]]))
    found = {
        kind: subtract(union(time[pairs] + [-EDGE_S, EDGE_S]), blocked)
        for kind, pairs in spans.items()
    }
    dropped = dropped_beats(rr, label, rules) & ~within(time - rr / 2, given["af"])
    for kind, ends in (("pause", rr >= rules.pause_s), ("dropped_beat", dropped)):
        last = np.flatnonzero(ends)
        found[kind] = np.column_stack([time[last - 1], time[last]])

    # On a strip, "sustained" is most of the strip.
    sustained = min(rules.sustained_s, 0.6 * duration)
    rate = 60 / window_mean(np.where(rr < 2 * rules.long_pause_s, rr, np.nan), 3, 3)
    # One long pause pulls the mean down, so most of the intervals must be slow themselves.
    mostly_slow = window_mean((rr > 60 / rules.bradycardia_bpm).astype(float), 3, 3) > 0.4
    slow = _held(time, np.isfinite(rr) & mostly_slow & (rate < rules.bradycardia_bpm))
    fast = _held(time, np.isfinite(rr) & (rate > rules.tachycardia_bpm))
    named = union(given["af"], found["vt"], found["svt"])
    found["bradycardia"] = at_least(slow, sustained)
    found["tachycardia"] = at_least(subtract(fast, named), sustained)
    return given | found


def tabulate(found: Stretches, causes: Stretches, beats: pd.DataFrame) -> pd.DataFrame:
    """Return one row per episode. An unreadable one names the cause that covers most of it."""
    time = beats["time_s"].to_numpy(float)
    start, end = np.concatenate([found[kind] for kind in KINDS]).T
    kind = np.repeat(list(KINDS), [len(found[kind]) for kind in KINDS])
    first, stop = np.searchsorted(time, start), np.searchsorted(time, end)
    rated = (stop - first > 1) & ~np.isin(kind, _RATELESS)
    rate = np.full(len(kind), np.nan)
    rate[rated] = _rate(time, np.column_stack([first, stop - 1])[rated])
    cause = np.argmax([covered(stretches, start, end) for stretches in causes.values()], axis=0)
    columns = {
        "start_s": start,
        "end_s": end,
        "kind": kind,
        "beats": np.where(np.isin(kind, _RATELESS), 0, stop - first),
        "rate_bpm": rate,
        "detail": np.where(kind == "unreadable", np.array(list(causes))[cause], ""),
    }
    order = np.argsort(start, kind="stable")
    return pd.DataFrame({name: values[order] for name, values in columns.items()})


def _rate(time: FloatArray, pairs: IntArray) -> FloatArray:
    return 60 * lengths(pairs) / lengths(time[pairs])


def _fast(time: FloatArray, pairs: IntArray, bpm: float) -> tuple[IntArray, IntArray]:
    fast = _rate(time, pairs) >= bpm
    return pairs[fast], pairs[~fast]


def _ventricular_runs(
    time: FloatArray, label: np.ndarray, linked: BoolArray, rules: Rules
) -> dict[str, IntArray]:
    # Fusion beats continue a run, as in EC57, but do not make one by themselves.
    pairs = chains((label == "V") | (label == "F"), linked, 2)
    pairs = pairs[count_in(pairs, label == "V") > 0]
    size = lengths(pairs) + 1
    vt, ivr = _fast(time, pairs[size >= rules.run_beats], rules.vt_bpm)
    return {"vt": vt, "ivr": ivr, "couplet": pairs[size == 2]}


def _pattern(label: np.ndarray, linked: BoolArray, period: int, rules: Rules) -> IntArray:
    """Return the runs in which every `period`th beat, and no other, is ventricular."""
    ventricular = label == "V"
    alone = ventricular & ~(np.roll(ventricular, 1) & linked) & ~np.roll(ventricular & linked, -1)
    at = np.flatnonzero(alone)
    breaks = np.cumsum(~linked)[at]
    follows = np.r_[False, (np.diff(at) == period) & (np.diff(breaks) == 0)][: len(at)]
    return at[chains(np.ones(len(at), bool), follows, rules.pattern_cycles)]


def _paced(label: np.ndarray, known: BoolArray, rules: Rules) -> IntArray:
    paced = label == "Q"
    # A lone ectopic or fusion beat does not end a paced rhythm.
    bridged = paced | (np.roll(paced, 1) & np.roll(paced, -1) & known & np.roll(known, -1))
    pairs = chains(bridged, known, rules.run_beats)
    return pairs[count_in(pairs, paced) >= rules.run_beats]


def dropped_beats(rr: FloatArray, label: np.ndarray, rules: Rules) -> BoolArray:
    """Return the beats that end an interval of about two or three sinus cycles."""
    # Beside a long interval, a sinus beat can pass for a premature one. Its steady pace cannot.
    sinus = (label == "N") | ((label == "S") & steady(rr, 0.12) & (rr > 60 / rules.svt_bpm))
    nn = np.where(sinus & np.roll(sinus, 1), rr, np.nan)
    before, after = shifted(nn, -1), shifted(nn, 1)
    cycle = np.fmin(before, shifted(nn, -2))
    # The beat before must have come on time, or this is the pause after a premature beat.
    on_time = before > 0.8 * np.fmin(shifted(nn, -2), after)
    # The sinus cycle returns at once, or after one more dropped beat. Breathing eases it back.
    returning = np.where(after < rules.dropped_ratio * before, after, shifted(nn, 2))
    resumes = np.abs(returning / before - 1) < 0.25
    return on_time & resumes & (nn >= rules.dropped_ratio * before) & (nn <= 3.3 * cycle)


def _held(time: FloatArray, intervals: BoolArray) -> FloatArray:
    """Return the time taken by runs of intervals, each marked on the beat that ends it."""
    return time[runs(intervals) - 1]
