"""Prediction from a support vector machine's vectors, as two matrix products."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.estimators.forests import Arrays, softmax


class SupportVectors:
    """One Gaussian-kernel machine for each pair of classes.

    The class that wins most pairs is the likeliest. The probabilities rank the classes and no
    more: they are not calibrated.
    """

    def __init__(self, arrays: Mapping[str, Any], n_features: int, n_classes: int) -> None:
        self.vectors = np.array(arrays["vectors"], float).reshape(-1, n_features)
        n_pairs = n_classes * (n_classes - 1) // 2
        self.weights = np.array(arrays["weights"], float).reshape(len(self.vectors), n_pairs)
        self.offsets = np.array(arrays["offsets"], float).reshape(n_pairs)
        self.gamma = float(arrays["gamma"][0])
        self.first, self.second = (np.eye(n_classes)[k] for k in np.triu_indices(n_classes, 1))

    def __call__(self, rows: FloatArray) -> FloatArray:
        distances = (rows**2).sum(1)[:, None] + (self.vectors**2).sum(1) - 2 * rows @ self.vectors.T
        margins = np.exp(-self.gamma * distances) @ self.weights + self.offsets
        wins = (margins > 0) @ self.first + (margins <= 0) @ self.second
        margin_sum = margins @ (self.first - self.second)
        return softmax(2 * (wins + margin_sum / (3 * (np.abs(margin_sum) + 1))))


def from_svc(machine: Any) -> Arrays:
    """Convert scikit-learn's SVC."""
    if machine.kernel != "rbf":
        raise ValueError(f"only the 'rbf' kernel can be stored, not {machine.kernel!r}")
    n_classes = len(machine.classes_)
    class_of = np.repeat(np.arange(n_classes), machine.n_support_)
    weights = [
        machine.dual_coef_[j - 1] * (class_of == i) + machine.dual_coef_[i] * (class_of == j)
        for i, j in combinations(range(n_classes), 2)
    ]
    # With two classes scikit-learn turns libsvm's sign round.
    sign = -1 if n_classes == 2 else 1
    return {
        "vectors": machine.support_vectors_.astype(np.float32),
        "weights": sign * np.column_stack(weights),
        "offsets": sign * machine.intercept_,
        "gamma": np.array([machine._gamma], float),
    }
