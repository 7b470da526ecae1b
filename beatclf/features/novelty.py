"""How far a wave lies from the usual one, given how much the usual ones scatter."""

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf.features.columns import dot

_PEERS = 8


def local_means(rows: FloatArray, members: IntArray, half: int) -> FloatArray:
    """Return, for each row, the mean of the `half` nearest `members` on either side of it."""
    at = np.searchsorted(members, np.arange(len(rows)))
    sums, counts = _window_sums(rows.take(members, axis=0), at - half, at + half + 1)
    return sums / np.maximum(counts, 1)


def peer_means(rows: FloatArray, key: FloatArray, members: BoolArray) -> FloatArray:
    """Return, for each row, the mean of the other `members` that are nearest in `key`."""
    order = np.flatnonzero(members)[np.argsort(key[members], kind="stable")]
    at = np.empty(len(key), np.intp)
    at[~members] = np.searchsorted(key[order], key[~members])
    at[order] = np.arange(len(order))
    sums, counts = _window_sums(rows.take(order, axis=0), at - _PEERS, at + _PEERS + 1)
    return (sums - members[:, None] * rows) / np.maximum(counts, 1)


def whitener(residuals: FloatArray) -> FloatArray:
    """Return the matrix that gives `residuals` a variance of one in every direction.

    Outliers count for less, and few rows are taken to scatter alike in all directions.
    """
    count, n_terms = residuals.shape
    squares = dot(residuals, residuals)
    usual = np.median(squares) + 1e-4
    tamed = residuals * np.sqrt(np.minimum(2 * usual / (squares + 1e-12), 1))[:, None]
    shrinkage = 0.1 + 0.9 * n_terms / (count + n_terms)
    covariance = (1 - shrinkage) * (tamed.T @ tamed) / count
    covariance += shrinkage * usual / n_terms * np.eye(n_terms)
    return np.linalg.inv(np.linalg.cholesky(covariance)).T.astype(np.float32)


def _window_sums(
    rows: FloatArray, starts: IntArray, stops: IntArray
) -> tuple[FloatArray, FloatArray]:
    totals = np.zeros((len(rows) + 1, rows.shape[1]), np.float32)
    np.cumsum(rows, axis=0, out=totals[1:])
    starts, stops = np.maximum(starts, 0), np.minimum(stops, len(rows))
    sums = totals.take(stops, axis=0) - totals.take(starts, axis=0)
    return sums, (stops - starts).astype(np.float32)[:, None]
