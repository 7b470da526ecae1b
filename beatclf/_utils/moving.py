"""Means over the neighbouring beats that skip what is missing."""

import numpy as np

from beatclf._utils.arrays import FloatArray


def window_mean(values: FloatArray, before: int, after: int) -> FloatArray:
    """Return the mean of the finite values from `before` rows back to `after` rows on.

    Windows shrink at the ends, and one with no finite value gives NaN.
    """
    known = np.isfinite(values)
    counts = _window_sums(known, before, after)
    sums = _window_sums(np.where(known, values, 0.0), before, after)
    return sums / np.where(counts > 0, counts, np.nan)


def _window_sums(values: np.ndarray, before: int, after: int) -> FloatArray:
    n, width = len(values), before + after + 1
    total = np.zeros((n + width, *values.shape[1:]))
    np.cumsum(values, axis=0, dtype=float, out=total[before + 1 : before + 1 + n])
    total[before + 1 + n :] = total[before + n]
    return total[width:] - total[:n]
