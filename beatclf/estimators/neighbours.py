"""Nearest neighbours under dynamic time warping (DTW)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray, kernel
from beatclf.estimators import layout
from beatclf.estimators.forests import Arrays

_AT_ONCE = 64


@dataclass(frozen=True)
class DtwOptions:
    """The options of the knn-dtw estimator.

    It keeps at most `references` training rows, and their first `length` samples. A sample may
    be paired with another that lies up to `band` of that length away.
    """

    seed: int
    neighbours: int = 5
    band: float = 0.05
    length: int = 500
    references: int = 1000

    def fit(
        self, rows: FloatArray, classes: IntArray, weights: FloatArray | None, names: Sequence[str]
    ) -> Arrays:
        if min(self.neighbours, self.length, self.references) < 1 or not 0 <= self.band <= 1:
            raise ValueError("counts must be 1 or more, and band from 0 to 1")
        columns = layout.series(names).ravel()[: self.length]
        kept = np.random.default_rng(self.seed).permutation(len(rows))[: self.references]
        votes = np.eye(classes.max() + 1, dtype=np.float32)[classes[kept]]
        return {
            "columns": columns,
            "references": rows[np.ix_(kept, columns)],
            "votes": votes if weights is None else votes * weights[kept, None],
            "limits": np.array([self.neighbours, round(self.band * len(columns))]),
        }


class Neighbours:
    """The weighted vote of the nearest references."""

    def __init__(self, arrays: Mapping[str, Any], n_features: int, n_classes: int) -> None:
        self.columns = np.arange(n_features)[arrays["columns"]].ravel()
        references = np.array(arrays["references"], np.float32).reshape(-1, len(self.columns))
        self.references = np.ascontiguousarray(references.T)
        self.votes = np.array(arrays["votes"], float).reshape(len(references), n_classes)
        self.count, self.reach = np.clip(arrays["limits"], [1, 0], 2**20).astype(int).tolist()

    def __call__(self, rows: FloatArray) -> FloatArray:
        queries = np.ascontiguousarray(rows[:, self.columns])
        order = warped_distances(queries, self.references, self.reach).argsort(kind="stable")
        votes = self.votes[order[:, : self.count]].sum(axis=1)
        return votes / votes.sum(axis=1, keepdims=True)


@kernel
def warped_distances(queries: FloatArray, references: FloatArray, reach: int) -> FloatArray:
    """Return the least sum of squares between each query row and each column of `references`.

    One pair's cells depend on each other, so the innermost loop runs over references instead.
    """
    length, count = references.shape
    out = np.empty((len(queries), count), np.float32)
    above = np.empty((length + 1, _AT_ONCE), np.float32)
    here = np.empty((length + 1, _AT_ONCE), np.float32)
    for first in range(0, count, _AT_ONCE):
        n = min(_AT_ONCE, count - first)
        batch = np.zeros((length, _AT_ONCE), np.float32)
        batch[:, :n] = references[:, first : first + n]
        for q in range(len(queries)):
            above[:], here[:] = np.inf, np.inf
            above[0] = 0
            for i in range(length):
                start, x = max(i - reach, 0), queries[q, i]
                here[start] = np.inf
                for j in range(start, min(i + reach + 1, length)):
                    other, corner, up = batch[j], above[j], above[j + 1]
                    left, cell = here[j], here[j + 1]
                    for k in range(len(cell)):
                        best = corner[k] if corner[k] < up[k] else up[k]
                        best = left[k] if left[k] < best else best
                        cell[k] = best + (x - other[k]) * (x - other[k])
                above, here = here, above
            out[q, first : first + n] = above[length, :n]
    return out
