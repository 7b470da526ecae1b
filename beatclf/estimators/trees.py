"""Prediction from LightGBM's model text.

LightGBM takes over a second to import and walks one row at a time. This walks many rows through
one tree at a time, which is several times faster, and checks a file before trusting its indices.
"""

from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray, kernel

_CATEGORICAL, _DEFAULT_LEFT, _MISSING_KIND, _MISSING_IS_NAN = 1, 2, 12, 8
_ROWS = 128


class BoostedTrees:
    """A LightGBM classifier on numeric features, binary or multiclass."""

    def __init__(self, text: str, classes: IntArray) -> None:
        self.classes_ = classes
        try:
            header, *trees = map(_fields, text.split("\nend of trees")[0].split("\nTree="))
            self.n_features = int(header["max_feature_idx"]) + 1
            self.n_outputs = int(header["num_tree_per_iteration"])
            self._join([_nodes(tree) for tree in trees])
        except (KeyError, IndexError, OverflowError) as error:
            raise ValueError(f"its trees cannot be read: {error}") from None
        if not 0 < self.n_outputs <= max(len(classes), 1) or self._column.max() >= (
            2 * self.n_features
        ):
            raise ValueError("its trees do not fit its classes and features")

    def _join(self, trees: list[tuple[IntArray, FloatArray, IntArray, FloatArray, int]]) -> None:
        columns, thresholds, children, values, depths = zip(*trees, strict=True)
        self._roots = np.cumsum([0, *map(len, columns)])[:-1].astype(np.uint32)
        self._depths = np.array(depths)
        self._column = np.concatenate(columns).astype(np.uint32)
        self._children = np.concatenate(
            [c.ravel() + root for c, root in zip(children, self._roots, strict=True)]
        ).astype(np.uint32)
        self._value = np.concatenate(values)
        # Round down, so that comparing in float32 decides as LightGBM does in float64.
        exact = np.clip(np.concatenate(thresholds), -3e38, 3e38)
        near = exact.astype(np.float32)
        self._threshold = np.where(near > exact, np.nextafter(near, np.float32(-np.inf)), near)

    def nodes(self) -> dict[str, Any]:
        """Return the trees as the arrays of a `forests.Forest`."""
        children, number = self._children.reshape(-1, 2).astype(int), np.arange(len(self._value))
        output = (np.searchsorted(self._roots, number, side="right") - 1) % self.n_outputs
        columns = np.eye(2)[1:] if self.n_outputs == 1 else np.eye(self.n_outputs)
        return {
            "roots": self._roots,
            "feature": self._column // 2,
            "threshold": self._threshold,
            "nan_left": self._column % 2 == 0,
            "children": np.where(children == number[:, None], -1, children),
            "value": self._value[:, None] * columns[output],
            "softmax": [True],
        }

    def predict_proba(self, features: FloatArray) -> FloatArray:
        rows = np.array(features, np.float32, order="C")
        if rows.ndim != 2 or rows.shape[1] != self.n_features:
            raise ValueError(f"the model takes {self.n_features} features, not {rows.shape[-1]}")
        scores = np.zeros((self.n_outputs, len(rows)))
        nodes = (self._column, self._threshold, self._children, self._value)
        _add_leaves(rows, self._roots, self._depths, *nodes, scores)
        if self.n_outputs == 1:
            scores = np.vstack([np.zeros(len(rows)), scores])
        odds = np.exp(scores - scores.max(axis=0))
        return (odds / odds.sum(axis=0)).T


def _fields(section: str) -> dict[str, str]:
    return dict(line.split("=", 1) for line in section.splitlines() if "=" in line)


def _nodes(tree: dict[str, str]) -> tuple[IntArray, FloatArray, IntArray, FloatArray, int]:
    """Return a tree's splits followed by its leaves, which lead to themselves, and its depth."""
    leaves = np.array(tree["leaf_value"].split(), float)
    threshold = np.array(tree["threshold"].split(), float)
    feature, decision, left, right = np.array(
        [
            tree[key].split()
            for key in ("split_feature", "decision_type", "left_child", "right_child")
        ],
        int,
    )
    n_splits, n_nodes = len(feature), len(feature) + len(leaves)
    children = np.column_stack([left, right])
    children = np.where(children < 0, n_splits + ~children, children)
    ordered = (children > np.arange(n_splits)[:, None]) & (children < n_nodes)
    sizes_agree = len(threshold) == n_splits == len(leaves) - 1
    if (
        not (sizes_agree and ordered.all())
        or (decision & _CATEGORICAL).any()
        or (feature < 0).any()
    ):
        raise ValueError("one of its trees is malformed")
    depth = [0] * n_nodes
    for parent, pair in enumerate(children.tolist()):
        depth[pair[0]] = depth[pair[1]] = depth[parent] + 1
    # A split that saw no NaN in training reads it as zero.
    learnt = (decision & _MISSING_KIND) == _MISSING_IS_NAN
    nan_goes_left = np.where(learnt, (decision & _DEFAULT_LEFT) > 0, threshold >= 0)
    blank = np.zeros(len(leaves), int)
    return (
        np.concatenate([2 * feature + ~nan_goes_left, blank]),
        np.concatenate([threshold, blank]),
        np.vstack([children, np.arange(n_splits, n_nodes).repeat(2).reshape(-1, 2)]),
        np.concatenate([np.zeros(n_splits), leaves]),
        max(depth),
    )


@kernel
def _add_leaves(
    rows: FloatArray,
    roots: IntArray,
    depths: IntArray,
    column: IntArray,
    threshold: FloatArray,
    children: IntArray,
    value: FloatArray,
    scores: FloatArray,
) -> None:
    # Each feature twice: with NaN below every threshold, and with NaN above.
    batch = np.empty((2 * rows.shape[1], _ROWS), np.float32)
    node = np.empty(_ROWS, np.uint32)
    for first in range(0, len(rows), _ROWS):
        count = min(_ROWS, len(rows) - first)
        for i in range(count):
            for j in range(rows.shape[1]):
                x = rows[first + i, j]
                batch[2 * j, i] = -np.inf if np.isnan(x) else x
                batch[2 * j + 1, i] = np.inf if np.isnan(x) else x
        for tree in range(len(roots)):
            node[:] = roots[tree]
            for _ in range(depths[tree]):
                for i in range(count):
                    here = node[i]
                    right = batch[column[here], i] > threshold[here]
                    node[i] = children[np.uint64(2 * here + right)]
            output = tree % len(scores)
            for i in range(count):
                scores[output, first + i] += value[node[i]]
