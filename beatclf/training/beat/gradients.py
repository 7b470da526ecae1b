"""The sequence network's gradients, and the optimiser that follows them.

The network is so small that NumPy trains it as fast as PyTorch does, and needs no extra.
"""

from dataclasses import dataclass

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.models.beat.sequence import REACHES

Weights = dict[str, FloatArray]

_MOMENTUM, _SQUARE_MOMENTUM = 0.9, 0.99
_MAX_GRADIENT_NORM = 1.0


@dataclass(frozen=True)
class Batch:
    """Stretches of consecutive beats, end to end."""

    rows: FloatArray  # the features of one beat on one lead
    trust: FloatArray  # of each row
    slots: IntArray  # (beats, leads): each beat's rows, numbered in order, or -1
    stretch: IntArray  # a beat's neighbours are those of the same stretch
    targets: IntArray  # each beat's class
    emphasis: FloatArray  # each beat's weight in the loss


def gradients(weights: Weights, batch: Batch) -> Weights:
    """Return the gradient of the batch's weighted mean cross-entropy, by backpropagation.

    The forward pass is that of `models.beat.sequence`, with what the backward pass needs kept.
    """
    inputs: Weights = {}
    out: Weights = {}

    def forward(name: str, rows: FloatArray) -> FloatArray:
        inputs[name] = rows
        result = rows @ weights[f"{name}.weight"]
        result += weights[f"{name}.bias"]
        return result

    def backward(name: str, error: FloatArray) -> FloatArray:
        out[f"{name}.weight"], out[f"{name}.bias"] = inputs[name].T @ error, _column_sums(error)
        return error if name == "features" else error @ weights[f"{name}.weight"].T

    beat = np.nonzero(batch.slots >= 0)[0]
    hidden = _relu(forward("features", batch.rows))
    encoded = forward("code", hidden)
    code, score = np.ascontiguousarray(encoded[:, :-1]), encoded[:, -1]
    attention = (np.exp(score.clip(-8, 8)) * batch.trust)[:, None]
    attention /= _sum_leads(attention, batch.slots)[beat] + np.float32(1e-9)
    even = (1 / np.bincount(beat).clip(1)[beat, None]).astype(np.float32)
    pooled = _sum_leads(code * attention, batch.slots)
    plain = _sum_leads(_relu(code) * even, batch.slots)
    state = pooled + forward("leads", np.hstack([_relu(pooled), plain]))
    width = state.shape[1]
    # A network of single beats has no weights for the neighbours.
    sees_neighbours = len(weights[f"reach{REACHES[0]}.weight"]) > width
    for reach in REACHES:
        active = _relu(state)
        around = _beside_neighbours(active, reach, batch.stretch) if sees_neighbours else active
        state += forward(f"reach{reach}", around)
    logits = forward("classes", _relu(state))

    error = np.exp(logits - logits.max(axis=1, keepdims=True))
    error /= error.sum(axis=1, keepdims=True)
    error[np.arange(len(error)), batch.targets] -= 1
    error *= (batch.emphasis / len(error))[:, None]

    error = backward("classes", error) * (state > 0)
    for reach in reversed(REACHES):
        by_active = backward(f"reach{reach}", error)
        if sees_neighbours:
            by_active = _back_to_neighbours(by_active, reach, batch.stretch)
        error += by_active * (inputs[f"reach{reach}"][:, :width] > 0)
    by_pooled, by_plain = np.hsplit(backward("leads", error), 2)
    by_pooled = (error + by_pooled * (pooled > 0))[beat] * attention
    by_code = by_pooled + by_plain[beat] * even * (code > 0)
    by_score = np.einsum("ij,ij->i", by_pooled, code - pooled[beat]) * (np.abs(score) < 8)
    backward("features", backward("code", np.column_stack([by_code, by_score])) * (hidden > 0))
    return out


class AdamW:
    """Adam with decoupled weight decay (Loshchilov and Hutter 2019), on clipped gradients."""

    def __init__(self, weights: Weights, decay: float) -> None:
        self._weights, self._decay, self._steps = weights, decay, 0
        self._means = {name: np.zeros_like(w) for name, w in weights.items()}
        self._squares = {name: np.zeros_like(w) for name, w in weights.items()}

    def step(self, slopes: Weights, rate: float) -> None:
        """Change the weights in place."""
        self._steps += 1
        norm = sum(float(np.vdot(slope, slope)) for slope in slopes.values()) ** 0.5
        clipping = _MAX_GRADIENT_NORM / max(norm, _MAX_GRADIENT_NORM)
        unbiased = (1 - _SQUARE_MOMENTUM**self._steps) ** 0.5 / (1 - _MOMENTUM**self._steps)
        for name, weight in self._weights.items():
            slope, mean, square = slopes[name] * clipping, self._means[name], self._squares[name]
            mean += (1 - _MOMENTUM) * (slope - mean)
            square += (1 - _SQUARE_MOMENTUM) * (slope * slope - square)
            weight *= 1 - rate * self._decay
            weight -= rate * unbiased * mean / (np.sqrt(square) + 1e-8)


def _relu(values: FloatArray) -> FloatArray:
    return np.maximum(values, np.zeros(values.shape[1], values.dtype))


def _column_sums(rows: FloatArray) -> FloatArray:
    return np.ones(len(rows), rows.dtype) @ rows


def _sum_leads(rows: FloatArray, slots: IntArray) -> FloatArray:
    padded = np.vstack([rows, np.zeros_like(rows[:1])])
    total = padded.take(slots[:, 0], axis=0)
    for column in slots.T[1:]:
        total += padded.take(column, axis=0)
    return total


def _beside_neighbours(rows: FloatArray, reach: int, stretch: IntArray) -> FloatArray:
    """Join each row to those `reach` beats before and after it, or to zeros beyond its stretch."""
    out = np.zeros((len(rows), 3, rows.shape[1]), rows.dtype)
    out[:, 0], out[reach:, 1], out[:-reach, 2] = rows, rows[:-reach], rows[reach:]
    ends = np.flatnonzero(stretch[:-reach] != stretch[reach:])
    out[ends + reach, 1] = out[ends, 2] = 0
    return out.reshape(len(rows), -1)


def _back_to_neighbours(error: FloatArray, reach: int, stretch: IntArray) -> FloatArray:
    """Return the error of each row, from that of the joined rows. Changes `error`."""
    parts = error.reshape(len(error), 3, -1)
    ends = np.flatnonzero(stretch[:-reach] != stretch[reach:])
    parts[ends + reach, 1] = parts[ends, 2] = 0
    out = parts[:, 0].copy()
    out[:-reach] += parts[reach:, 1]
    out[reach:] += parts[:-reach, 2]
    return out
