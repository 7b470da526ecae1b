"""Ways to keep the rare classes from being drowned out. They see the training side only."""

from collections.abc import Callable

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, StrArray
from beatclf.estimators.portable import scaling_of, standardise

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
    sizes = {number: goal for number, count in enumerate(counts) if _NEIGHBOURS < count < goal}
    if sizes:
        smote = SMOTE(sampling_strategy=sizes, k_neighbors=_NEIGHBOURS, random_state=seed)
        # Neighbours mean something only among known values on one scale.
        scaling = scaling_of(rows)
        grown, classes = smote.fit_resample(standardise(rows, scaling), classes)
        rows = np.vstack([rows, grown[len(rows) :] * scaling[1] + scaling[0]])
    return rows, classes, None


def _smote_and_under(rows: FloatArray, classes: IntArray, seed: int) -> Balanced:
    """Follow SMOTE by drawing the large classes down to three times the grown ones."""
    rows, classes, _ = _smote(rows, classes, seed)
    goal = max(3 * (np.bincount(classes).max() // 4), 1)
    kept = np.flatnonzero(draw(classes, goal, np.random.default_rng(seed)))
    return rows[kept], classes[kept], None


def draw(labels: IntArray | StrArray, most: int, rng: np.random.Generator) -> BoolArray:
    """Return a random choice of at `most` so many of each label."""
    kept = np.zeros(len(labels), bool)
    for label in np.unique(labels):
        kept[rng.permutation(np.flatnonzero(labels == label))[:most]] = True
    return kept


BALANCES: dict[str, Callable[[FloatArray, IntArray, int], Balanced]] = {
    "weights": _weights,
    "smote": _smote,
    "smote+under": _smote_and_under,
    "none": _none,
}
