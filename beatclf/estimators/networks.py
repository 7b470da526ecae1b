"""Prediction from a small neural network in NumPy, so that only training needs PyTorch.

Every network is the same chain with some links left out: convolutions and then an LSTM read the
`shaped` columns, and dense layers read their summary beside the `plain` columns.
"""

from collections.abc import Mapping
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beatclf._utils.arrays import FloatArray
from beatclf.estimators.forests import Arrays, softmax

Layers = list[tuple[FloatArray, ...]]


class Network:
    """Weights are laid out as in PyTorch. A series is an image of height one."""

    def __init__(self, arrays: Mapping[str, Any], n_features: int, n_classes: int) -> None:
        self.shaped, self.plain = (np.arange(n_features)[arrays[k]] for k in ("shaped", "plain"))
        self.stride, self.pool = int(arrays["stride"][0]), bool(arrays["pool"][0])
        self.convolutions = _layers(arrays, "convolution", "weight", "bias")
        self.lstms = _layers(arrays, "lstm", "input", "hidden", "bias")
        self.dense = _layers(arrays, "dense", "weight", "bias")
        if self.stride < 1 or self(np.zeros((1, n_features), np.float32)).shape != (1, n_classes):
            raise ValueError("its network does not fit its classes")

    def __call__(self, rows: FloatArray) -> FloatArray:
        x = rows[:, self.plain]
        if self.shaped.size:
            x = np.hstack([self._summary(rows[:, self.shaped]), x])
        for depth, (weight, bias) in enumerate(self.dense):
            x = (np.maximum(x, 0) if depth else x) @ weight.T + bias
        return softmax(x)

    def _summary(self, maps: FloatArray) -> FloatArray:
        for weight, bias in self.convolutions:
            maps = np.maximum(_convolve(maps, weight, self.stride) + bias[:, None, None], 0)
        if self.lstms:
            steps = maps[:, :, 0].transpose(2, 0, 1)
            directions = zip((steps, steps[::-1]), self.lstms, strict=False)
            return np.hstack([_mean_state(ordered, *weights) for ordered, weights in directions])
        return maps.mean(axis=(2, 3)) if self.pool else maps.reshape(len(maps), -1)


def from_logistic(regression: Any) -> Arrays:
    """Convert scikit-learn's logistic regression, which is one dense layer."""
    # With two classes it has one logit, against zero.
    before = len(regression.classes_) - len(regression.coef_)
    return {
        "shaped": np.empty(0, int),
        "plain": np.arange(regression.n_features_in_),
        "stride": np.array([1]),
        "pool": np.array([False]),
        "dense0.weight": np.pad(regression.coef_, ((before, 0), (0, 0))),
        "dense0.bias": np.pad(regression.intercept_, (before, 0)),
    }


def _layers(arrays: Mapping[str, Any], kind: str, *parts: str) -> Layers:
    numbers = takewhile(lambda i: f"{kind}{i}.bias" in arrays, count())
    return [tuple(np.array(arrays[f"{kind}{i}.{p}"], np.float32) for p in parts) for i in numbers]


def _convolve(maps: FloatArray, weight: FloatArray, stride: int) -> FloatArray:
    size = weight.shape[2:]
    padded = np.pad(maps, [(0, 0), (0, 0), *((k // 2, k // 2) for k in size)])
    patches = sliding_window_view(padded, size, axis=(2, 3))[:, :, ::stride, ::stride]
    return np.tensordot(patches, weight, ((1, 4, 5), (1, 2, 3))).transpose(0, 3, 1, 2)


def _mean_state(
    steps: FloatArray, inward: FloatArray, hidden: FloatArray, bias: FloatArray
) -> FloatArray:
    """Run an LSTM along (time, rows, channels), and return the mean of its outputs."""
    state, cell, total = np.zeros((3, hidden.shape[1], steps.shape[1]), np.float32)
    # The logistic function is a shifted tanh, so one call serves all four gates.
    half = np.repeat(np.array([0.5, 0.5, 1, 0.5], np.float32), hidden.shape[1])[:, None]
    weight, offset = half * np.hstack([inward, hidden]), half * bias[:, None]
    for step in steps:
        gates = np.tanh(weight @ np.vstack([step.T, state]) + offset)
        input_gate, forget_gate, candidate, output_gate = np.split(gates, 4)
        cell = ((forget_gate + 1) * cell + (input_gate + 1) * candidate) / 2
        state = (output_gate + 1) * np.tanh(cell) / 2
        total += state
    return total.T / len(steps)
