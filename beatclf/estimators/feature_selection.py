"""Ways to choose features. Each takes a training fold and returns column numbers, best first."""

from collections.abc import Callable, Sequence

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf.errors import choose

MAX_CORRELATION = 0.75


def by_forest(features: FloatArray, labels: BoolArray, keep: int, seed: int) -> IntArray:
    """Keep the features that matter most to a random forest."""
    from sklearn.ensemble import RandomForestClassifier

    fraction = 0.5 if len(labels) >= 40 else None  # half of a few rows is too few for a tree
    forest = RandomForestClassifier(
        40, min_samples_leaf=3, max_samples=fraction, class_weight="balanced", random_state=seed
    )
    return np.argsort(-forest.fit(features, labels).feature_importances_, kind="stable")[:keep]


def by_correlation(features: FloatArray, labels: BoolArray, keep: int, seed: int) -> IntArray:
    """Drop each feature that correlates above MAX_CORRELATION with one kept before it."""
    correlated = _correlations(features) > MAX_CORRELATION
    kept: list[int] = []
    for column in range(features.shape[1]):
        if not correlated[column, kept].any():
            kept.append(column)
    return np.array(kept)


def by_mrmr(features: FloatArray, labels: BoolArray, keep: int, seed: int) -> IntArray:
    """Add, one by one, the feature with the best ratio of relevance to redundancy.

    Relevance is the F statistic, and redundancy the mean correlation with those already chosen.
    """
    correlations = _correlations(np.column_stack([features, labels]))
    explained, between = correlations[-1, :-1] ** 2, correlations[:-1, :-1]
    relevance = explained / np.maximum(1 - explained, 1e-9)
    kept = [int(np.argmax(relevance))]
    while len(kept) < min(keep, len(relevance)):
        merit = relevance / np.maximum(between[kept].mean(axis=0), 1e-3)
        merit[kept] = -1
        kept.append(int(np.argmax(merit)))
    return np.array(kept)


SELECTORS: dict[str, Callable[[FloatArray, BoolArray, int, int], IntArray]] = {
    "forest": by_forest,
    "correlation": by_correlation,
    "mrmr": by_mrmr,
}


def select(
    features: FloatArray, labels: BoolArray, methods: Sequence[str], *, keep: int, seed: int
) -> IntArray:
    """Return the columns that are left after each of the named SELECTORS in turn."""
    from sklearn.impute import SimpleImputer

    columns = np.arange(features.shape[1])
    if methods:
        filled = SimpleImputer(strategy="median", keep_empty_features=True).fit_transform(features)
    for method in methods:
        columns = columns[
            choose("selector", method, SELECTORS)(filled[:, columns], labels, keep, seed)
        ]
    return columns


def _correlations(features: FloatArray) -> FloatArray:
    """Return absolute correlations, with zero for a constant column."""
    centred = features - features.mean(axis=0, dtype=float)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
    return np.abs(centred.T @ centred)
