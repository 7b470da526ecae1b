"""Turning values that belong to beats, or to some seconds only, into a row for every second."""

from collections.abc import Mapping

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray, kernel

# Nothing smaller than this share of a QRS complex is told from nothing.
_FLOOR = 1e-3
# A beat says nothing of a second that is further away than this.
_REACH_S = 1.3


def log(sizes: FloatArray) -> FloatArray:
    return np.log(sizes + np.float32(_FLOOR))


def stack(columns: Mapping[str, FloatArray], names: tuple[str, ...]) -> FloatArray:
    """Return the named columns side by side, as float32."""
    return np.array([columns[name] for name in names], np.float32).T


def over_beats(values: FloatArray, time: FloatArray, n_seconds: int) -> FloatArray:
    """Return each second's mean of (beats, columns). A beat holds until halfway to the next."""
    means = time_means(np.ascontiguousarray(values), (time[1:] + time[:-1]) / 2, n_seconds)
    middle = np.arange(n_seconds) + 0.5
    means[np.searchsorted(time, middle - _REACH_S) == np.searchsorted(time, middle + _REACH_S)] = (
        np.nan
    )
    return means


def over_intervals(values: FloatArray, time: FloatArray, n_seconds: int) -> FloatArray:
    """Return each second's mean of (beats, columns). A beat holds for the interval that it ends."""
    return time_means(np.ascontiguousarray(values), time[:-1].copy(), n_seconds)


def nearest(seconds: IntArray | FloatArray, n_seconds: int) -> IntArray:
    """Return, for every second, the index of the nearest of these sorted `seconds`."""
    return np.searchsorted((seconds[1:] + seconds[:-1]) / 2, np.arange(n_seconds))


@kernel
def time_means(values: FloatArray, changes: FloatArray, n_seconds: int) -> FloatArray:
    """Average rows over each second, where row i + 1 takes over from row i at `changes[i]`.

    NaN is left out, and a second with nothing else is NaN.
    """
    n_rows, width = values.shape
    sums = np.zeros((n_seconds, width), np.float32)
    weights = np.zeros((n_seconds, width), np.float32)
    for row in range(n_rows):
        start = max(changes[row - 1], 0.0) if row else 0.0
        stop = min(changes[row], n_seconds) if row < n_rows - 1 else float(n_seconds)
        for second in range(int(start), int(np.ceil(stop))):
            weight = np.float32(max(min(stop, second + 1) - max(start, second), 0.0))
            for j in range(width):
                known = not np.isnan(values[row, j])
                sums[second, j] += weight * values[row, j] if known else np.float32(0)
                weights[second, j] += weight if known else np.float32(0)
    return sums / weights
