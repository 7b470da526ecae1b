"""Small operations on columns that have a value for each beat."""

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray

Columns = dict[str, FloatArray]


def shifted(values: FloatArray | IntArray, by: int) -> FloatArray:
    """Return the value of the beat `by` places later (earlier if negative); NaN past the ends."""
    out = np.full(values.shape, np.nan, np.float32)
    if by > 0:
        out[:-by] = values[by:]
    else:
        out[-by:] = values[: max(len(values) + by, 0)]
    return out


def dot(rows: FloatArray, others: FloatArray) -> FloatArray:
    """Return the dot product of each row with the same row of `others`."""
    return np.einsum("ij,ij->i", rows, others)


def sums(rows: FloatArray) -> FloatArray:
    """Return the sum of each row. On short rows, NumPy's own takes several times as long."""
    return rows @ np.ones(rows.shape[-1], rows.dtype)


def likeness(shapes: FloatArray, by: int) -> FloatArray:
    """Return each unit row's correlation with the row `by` places earlier; NaN at the start."""
    out = np.full(len(shapes), np.nan, np.float32)
    out[by:] = dot(shapes[by:], shapes[:-by])
    return out


def unlikeness(correlation: FloatArray) -> FloatArray:
    """Spread out correlations near one, where the differences that matter lie."""
    return np.log(1.003 - np.minimum(correlation, 1))
