"""Means and quantiles over moving windows, which skip what is missing."""

import numpy as np

from beatclf._utils.arrays import FloatArray, kernel

_PIECES = 32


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


@kernel
def moving_mean(values: FloatArray, half: int) -> FloatArray:
    """Return the mean of the values that exist within `half` places of each; NaN if none do."""
    n, width = len(values), 2 * half + 1
    out = np.empty(n, values.dtype)
    total, count, i = 0.0, 0, -half
    while i < n:
        if i + half < n and not np.isnan(values[i + half]):
            total += values[i + half]
            count += 1
        if i > half and not np.isnan(values[i - half - 1]):
            total -= values[i - half - 1]
            count -= 1
        if i >= 0:
            out[i] = total / count if count else np.nan
        i += 1
        # While the window is full, one value enters and one leaves.
        while count == width and i + half < n and not np.isnan(values[np.uint64(i + half)]):
            total += np.float64(values[np.uint64(i + half)]) - values[np.uint64(i - half - 1)]
            out[np.uint64(i)] = total / width
            i += 1
    return out


@kernel
def moving_quantile(values: FloatArray, half: int, quantile: float) -> FloatArray:
    """Return a quantile of the values that exist within `half` places of each; NaN if none do.

    The values are cut into _PIECES, whose sorted windows move side by side and so vectorise.
    """
    n, width = len(values), 2 * half + 1
    pieces = min(n, _PIECES)
    out, length = np.empty(n, values.dtype), (n + _PIECES - 1) // _PIECES
    # Each piece is a column, after a window of nothing. Infinity stands for no value.
    table = np.empty((length + 2 * width, pieces), values.dtype)
    ranked, below = np.empty((width + 1, pieces), values.dtype), np.empty(pieces, values.dtype)
    table[:], ranked[:] = np.inf, np.inf
    known = np.zeros(n + 1, np.int64)
    for i in range(n):
        known[i + 1] = known[i] + (not np.isnan(values[i]))
    for piece in range(pieces):
        first = piece * length - half
        for i in range(max(first, 0), min(first + length + 2 * half, n)):
            value = values[np.uint64(i)]
            table[np.uint64(width + i - first), piece] = np.inf if np.isnan(value) else value
    for step in range(length + 2 * half):
        below[:] = -np.inf
        for rank in range(min(width, step + 1)):
            for piece in range(pieces):
                here, above = ranked[rank, piece], ranked[rank + 1, piece]
                stays = here if here < table[step, piece] else above
                lower = stays if stays < table[step + width, piece] else table[step + width, piece]
                ranked[rank, piece] = lower if lower > below[piece] else below[piece]
                below[piece] = stays
        for piece in range(pieces if step >= 2 * half else 0):
            i = piece * length + step - 2 * half
            if i < n:
                count = known[np.uint64(min(i + half + 1, n))] - known[np.uint64(max(i - half, 0))]
                position = quantile * max(count - 1, 0)
                low = ranked[np.uint64(int(position)), piece]
                high = ranked[np.uint64(max(min(int(position) + 1, count - 1), 0)), piece]
                # With no value, infinity less infinity is NaN.
                out[np.uint64(i)] = low + (position - int(position)) * (high - low)
    return out
