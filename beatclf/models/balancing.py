"""Ways to keep the rare classes from being drowned out. They see the training side only."""

from collections.abc import Callable

import numpy as np

from beatclf.arrays import FloatArray, IntArray

# The rows, their class numbers, and their weights if they differ.
Balanced = tuple[FloatArray, IntArray, FloatArray | None]

_NEIGHBOURS = 5


def class_weights(classes: IntArray) -> FloatArray:
    """Return each class's weight, which grows as the fourth root of its rarity.

    Weights that even the classes out in full give far more false S beats than they find true ones.
    """
    counts = np.maximum(np.bincount(classes), 1)
    weights = (counts.max() / counts) ** 0.25
    return weights / weights[classes].mean()


def _none(rows: FloatArray, classes: IntArray, seed: int) -> Balanced:
    return rows, classes, None


def _weights(rows: FloatArray, classes: IntArray, seed: int) -> Balanced:
    return rows, classes, class_weights(classes)[classes]


def _smote(rows: FloatArray, classes: IntArray, seed: int) -> Balanced:
    """Grow every class to a quarter of the largest."""
    from imblearn.over_sampling import SMOTE

    counts = np.bincount(classes)
    goal = int(counts.max()) // 4
    wanted = {number: goal for number, count in enumerate(counts) if _NEIGHBOURS < count < goal}
    if wanted:
        smote = SMOTE(sampling_strategy=wanted, k_neighbors=_NEIGHBOURS, random_state=seed)
        rows, classes = smote.fit_resample(rows, classes)
    return rows, classes, None


def _smote_and_under(rows: FloatArray, classes: IntArray, seed: int) -> Balanced:
    """Grow the small classes with SMOTE, then draw the large ones down to the same size."""
    from imblearn.under_sampling import RandomUnderSampler

    rows, classes, _ = _smote(rows, classes, seed)
    counts = np.bincount(classes)
    goal = max(int(counts.max()) // 4, 1)
    wanted = {number: goal for number, count in enumerate(counts) if count > goal}
    under = RandomUnderSampler(sampling_strategy=wanted, random_state=seed)
    rows, classes = under.fit_resample(rows, classes)
    return rows, classes, None


BALANCES: dict[str, Callable[[FloatArray, IntArray, int], Balanced]] = {
    "weights": _weights,
    "smote": _smote,
    "smote+under": _smote_and_under,
    "none": _none,
}
