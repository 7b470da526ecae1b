"""A series as three images (Wang and Oates 2015), as the pyts library computes them.

pyts compiles all its kernels on every import, which takes most of a minute, so it serves only as
the reference that these functions are tested against.
"""

from collections.abc import Callable

import numpy as np

from beatclf._utils.arrays import FloatArray

SIZE = 32
BINS = 8


def normalise(rows: FloatArray) -> FloatArray:
    """Scale each row to run from -1 to 1. A flat one is -1 throughout."""
    raised = rows - rows.min(axis=-1, keepdims=True)
    return 2 * raised / np.maximum(raised.max(axis=-1, keepdims=True), 1e-30) - 1


def angular_field(rows: FloatArray) -> FloatArray:
    """Return the cosine of the sum of each two samples' angles (Gramian angular field)."""
    sines = np.sqrt(np.maximum(1 - rows**2, 0))
    return rows[:, :, None] * rows[:, None] - sines[:, :, None] * sines[:, None]


def transition_field(rows: FloatArray) -> FloatArray:
    """Return how often one sample's quantile bin is followed by another's (Markov field)."""
    edges = np.quantile(rows, np.arange(1, BINS) / BINS, axis=1).T
    member = np.eye(BINS, dtype=np.float32)[(rows[:, :, None] > edges[:, None]).sum(axis=2)]
    steps = member[:, :-1].mT @ member[:, 1:]
    return member @ (steps / np.maximum(steps.sum(axis=2, keepdims=True), 1)) @ member.mT


def recurrence_plot(rows: FloatArray) -> FloatArray:
    """Return the distance between each two samples, without a threshold."""
    return np.abs(rows[:, :, None] - rows[:, None])


ENCODINGS: dict[str, Callable[[FloatArray], FloatArray]] = {
    "gaf": angular_field,
    "mtf": transition_field,
    "rp": recurrence_plot,
}


def shrink(rows: FloatArray) -> FloatArray:
    """Return each row as the means of SIZE equal stretches, normalised."""
    length = rows.shape[1]
    edges = np.linspace(0, length, SIZE + 1)
    covered = np.clip(edges - np.arange(length)[:, None], 0, 1)
    return normalise((rows - rows[:, :1]) @ np.diff(covered).astype(np.float32))


def encode(rows: FloatArray) -> FloatArray:
    """Return (rows, SIZE, SIZE, ENCODINGS) images. A row with a missing sample gives NaN."""
    short = shrink(np.nan_to_num(rows))
    images = np.stack([encoding(short) for encoding in ENCODINGS.values()], -1, dtype=np.float32)
    images[np.isnan(rows).any(axis=1)] = np.nan
    return images
