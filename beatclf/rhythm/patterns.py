"""The stretches of each kind of episode that follow by rule from beat labels and timing."""

from functools import cached_property

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, runs, within
from beatclf._utils.intervals import at_least, covered, lengths, subtract, union
from beatclf._utils.moving import window_mean
from beatclf.features.columns import shifted
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rate import labels_of, steady
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.runs import beat_runs, count_in, gaps_between, run_rate

# An episode of beats reaches this far past its first and last R peak, so that it holds them.
EDGE_S = 0.1
# On a strip, a rate is sustained if it lasts for this share of the strip.
SUSTAINED_SHARE = 0.6
# One long pause pulls the mean rate down, so this share of the intervals must be slow themselves.
MIN_SLOW_SHARE = 0.4
# Around a dropped beat, in sinus cycles.
MIN_CYCLE_BEFORE, MAX_CYCLE_CHANGE, MAX_DROPPED_INTERVAL = 0.8, 0.25, 3.3
MAX_SINUS_STEP = 0.12
# An interval can hold a blocked P wave if it is this long, or this much longer than a neighbour.
MIN_STEADY_BLOCK_S, MIN_BLOCKED_RATIO = 1.0, 1.3


class BeatSeries:
    """The columns that the rules share. `episodes` fills in the order of the table of kinds."""

    def __init__(self, labelled: LabelledBeats, rules: Rules) -> None:
        self.labelled, self.rules = labelled, rules
        self.time = labelled.beats["time_s"].to_numpy(float)
        self.rr = labelled.beats["rr_s"].to_numpy(float)
        self.label = labels_of(labelled.beats)
        self.linked = self.rr < rules.pause_s
        self.episodes: dict[str, FloatArray] = {}

    @cached_property
    def beatless(self) -> FloatArray:
        return self.labelled.beatless

    @cached_property
    def confidence_so_far(self) -> FloatArray:
        return np.r_[0, np.nancumsum(self.labelled.beats["confidence"].to_numpy(float))]

    @cached_property
    def checked_so_far(self) -> IntArray:
        """A running count of the beats whose label is certain, as a reviewer's is."""
        return np.r_[0, np.cumsum(self.labelled.beats["confidence"].to_numpy() == 1)]

    @cached_property
    def ventricular_runs(self) -> IntArray:
        # Fusion beats continue a run, as in EC57, but do not make one by themselves.
        pairs = beat_runs((self.label == "V") | (self.label == "F"), self.linked, 2)
        return pairs[count_in(pairs, self.label == "V") > 0]

    @cached_property
    def vt_runs(self) -> IntArray:
        """The ventricular runs that are fast on the whole, and the fast parts of the others."""
        pairs, least = self.ventricular_runs, self.rules.run_beats
        is_fast = run_rate(self.time, pairs) >= self.rules.vt_bpm
        slow = self.members(pairs[~is_fast])
        parts = beat_runs(slow, self.rr <= 60 / self.rules.vt_bpm, least)
        return np.sort(np.r_[pairs[is_fast & (lengths(pairs) + 1 >= least)], parts], axis=0)

    @cached_property
    def svt_runs(self) -> IntArray:
        pairs = beat_runs(self.label == "S", self.linked, self.rules.run_beats)
        return pairs[run_rate(self.time, pairs) >= self.rules.svt_bpm]

    @cached_property
    def rate(self) -> FloatArray:
        """Beats a minute over the 7 intervals around each beat, less any very long one."""
        return 60 / window_mean(
            np.where(self.rr < 2 * self.rules.long_pause_s, self.rr, np.nan), 3, 3
        )

    def members(self, pairs: IntArray) -> BoolArray:
        """Return which beats are in these runs."""
        chosen = np.zeros(len(self.time) + 1, np.int8)
        chosen[pairs[:, 0]] += 1
        chosen[pairs[:, 1] + 1] -= 1
        return np.cumsum(chosen[:-1], dtype=np.int8) > 0

    def around(self, pairs: IntArray) -> FloatArray:
        """Return the time of these runs of beats."""
        return subtract(union(self.time[pairs] + [-EDGE_S, EDGE_S]), self.beatless)

    def intervals(self, chosen: BoolArray) -> FloatArray:
        """Return the interval before each chosen beat."""
        last = np.flatnonzero(chosen)
        return np.column_stack([self.time[last - 1], self.time[last]])

    def held(self, chosen: BoolArray) -> FloatArray:
        """Return the time taken by runs of intervals, each marked on the beat that ends it."""
        return self.time[runs(chosen & np.isfinite(self.rr)) - 1]

    def sustained(self, stretches: FloatArray) -> FloatArray:
        least_s = min(self.rules.sustained_s, SUSTAINED_SHARE * self.labelled.duration)
        return at_least(stretches, least_s)


def vf(series: BeatSeries) -> FloatArray:
    return series.labelled.vf


def af(series: BeatSeries) -> FloatArray:
    return subtract(series.labelled.af, series.beatless)


def unreadable(series: BeatSeries) -> FloatArray:
    return series.labelled.unreadable


def vt(series: BeatSeries) -> FloatArray:
    return series.around(series.vt_runs)


def ivr(series: BeatSeries) -> FloatArray:
    is_slow = series.members(series.ventricular_runs) & ~series.members(series.vt_runs)
    return series.around(beat_runs(is_slow, series.linked, series.rules.run_beats))


def couplet(series: BeatSeries) -> FloatArray:
    return series.around(series.ventricular_runs[lengths(series.ventricular_runs) == 1])


def svt(series: BeatSeries) -> FloatArray:
    return series.around(series.svt_runs)


def ventricular_pattern(series: BeatSeries, *, period: int) -> FloatArray:
    """Return the runs in which every `period`th beat, and no other, is ventricular."""
    ventricular, linked = series.label == "V", series.linked
    alone = ventricular & ~(np.roll(ventricular, 1) & linked) & ~np.roll(ventricular & linked, -1)
    at = np.flatnonzero(alone)
    breaks = np.cumsum(~linked)[at]
    follows = np.r_[False, (np.diff(at) == period) & (np.diff(breaks) == 0)][: len(at)]
    pairs = beat_runs(np.ones(len(at), bool), follows, series.rules.pattern_cycles)
    return series.around(at[pairs])


def paced(series: BeatSeries) -> FloatArray:
    is_paced, known = series.label == "Q", np.isfinite(series.rr)
    # A lone ectopic or fusion beat does not end a paced rhythm.
    between = np.roll(is_paced, 1) & np.roll(is_paced, -1) & known & np.roll(known, -1)
    pairs = beat_runs(is_paced | between, known, series.rules.run_beats)
    return series.around(pairs[count_in(pairs, is_paced) >= series.rules.run_beats])


def pause(series: BeatSeries) -> FloatArray:
    """Return the long intervals, and any standstill that lacks a beat at one end."""
    least_s, standstill = series.rules.pause_s, series.labelled.standstill
    pauses = series.intervals(series.rr >= least_s)
    if len(standstill):
        gaps = gaps_between(series.time, series.beatless, least_s)
        is_open = ~(np.isin(gaps[:, 0], pauses[:, 0]) & np.isin(gaps[:, 1], pauses[:, 1]))
        pauses = np.sort(np.r_[pauses, gaps[is_open & (covered(standstill, *gaps.T) > 0)]], axis=0)
    return pauses


def av_block(series: BeatSeries) -> FloatArray:
    """Return the stretches of block that still hold an interval long enough to lack a beat."""
    stretches = subtract(series.labelled.av_block, union(series.beatless, series.episodes["af"]))
    if not len(stretches):
        return stretches
    rr = series.rr
    shortest = np.fmin(shifted(rr, -1), shifted(rr, 1))
    long = union(series.intervals((rr > MIN_STEADY_BLOCK_S) | (rr > MIN_BLOCKED_RATIO * shortest)))
    return stretches[covered(long, *stretches.T) > EDGE_S]


def dropped_beat(series: BeatSeries) -> FloatArray:
    named = union(series.episodes["af"], series.episodes["av_block"])
    gaps = series.intervals(dropped_beats(series.rr, series.label, series.rules))
    return gaps[~within(gaps.mean(axis=1), named)]


def bradycardia(series: BeatSeries) -> FloatArray:
    bpm = series.rules.bradycardia_bpm
    mostly_slow = window_mean((series.rr > 60 / bpm).astype(float), 3, 3) > MIN_SLOW_SHARE
    return series.sustained(series.held(mostly_slow & (series.rate < bpm)))


def tachycardia(series: BeatSeries) -> FloatArray:
    named = union(*(series.episodes[kind] for kind in ("af", "vt", "svt")))
    fast = series.held(series.rate > series.rules.tachycardia_bpm)
    return series.sustained(subtract(fast, named))


def dropped_beats(rr: FloatArray, label: np.ndarray, rules: Rules) -> BoolArray:
    """Return the beats that end an interval of about two or three sinus cycles."""
    # Beside a long interval, a sinus beat can pass for a premature one. Its steady pace cannot.
    unhurried = steady(rr, MAX_SINUS_STEP) & (rr > 60 / rules.svt_bpm)
    sinus = (label == "N") | ((label == "S") & unhurried)
    nn = np.where(sinus & np.roll(sinus, 1), rr, np.nan)
    before, after = shifted(nn, -1), shifted(nn, 1)
    cycle = np.fmin(before, shifted(nn, -2))
    # The beat before must have come on time, or this is the pause after a premature beat.
    on_time = before > MIN_CYCLE_BEFORE * np.fmin(shifted(nn, -2), after)
    # The sinus cycle returns at once, or after one more dropped beat. Breathing eases it back.
    returning = np.where(after < rules.dropped_ratio * before, after, shifted(nn, 2))
    resumes = np.abs(returning / before - 1) < MAX_CYCLE_CHANGE
    long = (nn >= rules.dropped_ratio * before) & (nn <= MAX_DROPPED_INTERVAL * cycle)
    return on_time & resumes & long
