"""The stretches of each kind of episode that follow by rule from beat labels and timing."""

from functools import cached_property

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, runs, within
from beatclf._utils.intervals import at_least, lengths, subtract, union
from beatclf._utils.moving import window_mean
from beatclf.features.columns import shifted
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rate import labels_of, steady
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.runs import beat_runs, count_in, run_rate

# An episode of beats reaches this far past its first and last R peak, so that it holds them.
EDGE_S = 0.1
# On a strip, a rate is sustained if it lasts for this share of the strip.
SUSTAINED_SHARE = 0.6
# One long pause pulls the mean rate down, so this share of the intervals must be slow themselves.
MIN_SLOW_SHARE = 0.4
# Around a dropped beat, in sinus cycles.
MIN_CYCLE_BEFORE, MAX_CYCLE_CHANGE, MAX_DROPPED_INTERVAL = 0.8, 0.25, 3.3
MAX_SINUS_STEP = 0.12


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
        end = self.labelled.duration
        outside = np.array([[-1, 0], [end, end + 1]])
        return union(self.labelled.vf, self.labelled.unreadable, outside)

    @cached_property
    def ventricular_runs(self) -> IntArray:
        # Fusion beats continue a run, as in EC57, but do not make one by themselves.
        pairs = beat_runs((self.label == "V") | (self.label == "F"), self.linked, 2)
        return pairs[count_in(pairs, self.label == "V") > 0]

    @cached_property
    def rate(self) -> FloatArray:
        """Beats a minute over the 7 intervals around each beat, less any very long one."""
        return 60 / window_mean(
            np.where(self.rr < 2 * self.rules.long_pause_s, self.rr, np.nan), 3, 3
        )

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


def ventricular_run(series: BeatSeries, *, fast: bool) -> FloatArray:
    pairs = series.ventricular_runs
    pairs = pairs[lengths(pairs) + 1 >= series.rules.run_beats]
    return series.around(pairs[(run_rate(series.time, pairs) >= series.rules.vt_bpm) == fast])


def couplet(series: BeatSeries) -> FloatArray:
    return series.around(series.ventricular_runs[lengths(series.ventricular_runs) == 1])


def svt(series: BeatSeries) -> FloatArray:
    pairs = beat_runs(series.label == "S", series.linked, series.rules.run_beats)
    return series.around(pairs[run_rate(series.time, pairs) >= series.rules.svt_bpm])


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
    return series.intervals(series.rr >= series.rules.pause_s)


def dropped_beat(series: BeatSeries) -> FloatArray:
    in_af = within(series.time - series.rr / 2, series.episodes["af"])
    return series.intervals(dropped_beats(series.rr, series.label, series.rules) & ~in_af)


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
