"""Runs of beats, as (n, 2) arrays of the first and the last beat of each."""

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, runs, within
from beatclf._utils.intervals import lengths


def beat_runs(members: BoolArray, linked: BoolArray, least: int) -> IntArray:
    """Return the first and last beat of each unbroken run of at least `least` members."""
    pairs = runs(members & np.roll(members, 1) & linked) - 1
    return pairs[lengths(pairs) + 1 >= least]


def count_in(pairs: IntArray, chosen: BoolArray) -> IntArray:
    """Return how many beats of each run are `chosen`."""
    so_far = np.r_[0, np.cumsum(chosen)]
    return so_far[pairs[:, 1] + 1] - so_far[pairs[:, 0]]


def run_rate(time: FloatArray, pairs: IntArray) -> FloatArray:
    """Return the mean rate of each run, in beats a minute."""
    return 60 * lengths(pairs) / lengths(time[pairs])


def gaps_between(time: FloatArray, beatless: FloatArray, least_s: float) -> FloatArray:
    """Return the stretches from each beat, or end of `beatless` time, to the next of either.

    Those shorter than `least_s` are left out. `beatless` must include the time before and after
    the recording.
    """
    edges = np.sort(np.r_[time, beatless.ravel()[1:-1]], kind="stable")
    gaps = edges[np.flatnonzero(np.diff(edges) >= least_s)[:, None] + np.arange(2)]
    return gaps[~within(gaps.mean(axis=1), beatless)]
