"""Ensembles of decision trees as plain arrays, whichever library grew them.

A library's own objects load only under the version that saved them, and trust their indices.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, kernel

Arrays = dict[str, Any]


class Forest:
    """The sum over trees of a leaf's `value`: probabilities, or with `softmax` their logits.

    A row goes left if its feature is at most the threshold. A leaf has -1 for both children.
    """

    def __init__(self, arrays: Mapping[str, Any], n_features: int, n_classes: int) -> None:
        self.roots, self.feature, self.children = (
            np.array(arrays[key], np.int64) for key in ("roots", "feature", "children")
        )
        self.threshold, self.value = (
            np.array(arrays[key], np.float32) for key in ("threshold", "value")
        )
        self.nan_left, self.softmax = np.array(arrays["nan_left"], bool), bool(arrays["softmax"][0])
        n = len(self.feature)
        shapes = [array.shape for array in (self.feature, self.threshold, self.nan_left)]
        if (
            shapes != [(n,)] * 3
            or (self.children.shape, self.value.shape) != ((n, 2), (n, n_classes))
            or self.roots.ndim != 1
        ):
            raise ValueError("the arrays of its trees differ in size")
        onward = (self.children > np.arange(n)[:, None]) & (self.children < n)
        if not (
            (onward.all(axis=1) | (self.children == -1).all(axis=1)).all()
            and ((self.feature >= 0) & (self.feature < n_features)).all()
            and ((self.roots >= 0) & (self.roots < n)).all()
        ):
            raise ValueError("one of its trees is malformed")

    def __call__(self, rows: FloatArray) -> FloatArray:
        sums = np.zeros((len(rows), self.value.shape[1]))
        splits = (self.feature, self.threshold, self.nan_left, self.children)
        _sum_leaves(rows, self.roots, *splits, self.value, sums)
        return softmax(sums) if self.softmax else sums


def softmax(logits: FloatArray) -> FloatArray:
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def from_forest(forest: Any) -> Arrays:
    """Convert scikit-learn's random forest, which averages the class fractions of its leaves."""
    trees = [member.tree_ for member in forest.estimators_]
    fractions = (tree.value[:, 0] / tree.value[:, 0].sum(axis=1, keepdims=True) for tree in trees)
    return _join([_tree(t, v / len(trees)) for t, v in zip(trees, fractions, strict=True)], False)


def from_adaboost(boosted: Any) -> Arrays:
    """Convert scikit-learn's AdaBoost, in which each tree casts a weighted vote (SAMME)."""
    others = len(boosted.classes_) - 1
    votes = np.where(np.eye(others + 1, dtype=bool), 1, -1 / others) / others
    weights = boosted.estimator_weights_ / boosted.estimator_weights_.sum()
    trees = [
        _tree(member.tree_, weight * votes[member.tree_.value[:, 0].argmax(axis=1)])
        for member, weight in zip(boosted.estimators_, weights, strict=False)
    ]
    return _join(trees, True)


def from_xgboost(boosted: Any) -> Arrays:
    """Convert an XGBoost classifier that starts from even odds."""
    model = json.loads(boosted.get_booster().save_raw("json"))["learner"]["gradient_booster"]
    n_classes, trees = len(boosted.classes_), []
    for tree, output in zip(model["model"]["trees"], model["model"]["tree_info"], strict=True):
        numbers = np.array(tree["split_conditions"], np.float32)
        trees.append(
            {
                "feature": np.array(tree["split_indices"]),
                # XGBoost goes left below the threshold, not at it.
                "threshold": np.nextafter(numbers, np.float32(-np.inf)),
                "nan_left": np.array(tree["default_left"], bool),
                "children": np.column_stack([tree["left_children"], tree["right_children"]]),
                "value": np.outer(numbers, np.eye(n_classes)[1 if n_classes == 2 else output]),
            }
        )
    return _join(trees, True)


def _tree(tree: Any, value: FloatArray) -> Arrays:
    # Round down, so that comparing in float32 decides as comparing in float64 does.
    exact = np.clip(tree.threshold, -3e38, 3e38)
    near = exact.astype(np.float32)
    return {
        "feature": np.maximum(tree.feature, 0),
        "threshold": np.where(near > exact, np.nextafter(near, np.float32(-np.inf)), near),
        "nan_left": tree.missing_go_to_left.astype(bool),
        "children": np.column_stack([tree.children_left, tree.children_right]),
        "value": value,
    }


def _join(trees: Sequence[Arrays], logits: bool) -> Arrays:
    sizes = [len(tree["feature"]) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    joined = {key: np.concatenate([tree[key] for tree in trees]) for key in trees[0]}
    leaf = joined["children"][:, :1] < 0
    children = np.where(leaf, -1, joined["children"] + np.repeat(roots, sizes)[:, None])
    return joined | {
        "feature": joined["feature"].astype(np.int32),
        "children": children.astype(np.int32),
        "value": (joined["value"] * leaf).astype(np.float32),
        "roots": roots,
        "softmax": np.array([logits]),
    }


@kernel
def _sum_leaves(
    rows: FloatArray,
    roots: IntArray,
    feature: IntArray,
    threshold: FloatArray,
    nan_left: BoolArray,
    children: IntArray,
    value: FloatArray,
    sums: FloatArray,
) -> None:
    for root in roots:
        for i in range(len(rows)):
            node = root
            while children[node, 0] >= 0:
                x = rows[i, feature[node]]
                left = nan_left[node] if np.isnan(x) else x <= threshold[node]
                node = children[node, 0 if left else 1]
            for k in range(value.shape[1]):
                sums[i, k] += value[node, k]
