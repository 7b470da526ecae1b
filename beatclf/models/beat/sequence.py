"""A small network that classifies each beat together with its other leads and its neighbours.

It embeds each lead, pools the leads by attention, so that any number of them will do, and then
applies dilated convolutions along the sequence of beats. `xp` is NumPy, or the graph builder that
exports the network.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray, rectify
from beatclf.features.beat import BlockFeatures

# How many beats away each convolution looks. Together they see 15 beats on either side.
REACHES = (1, 2, 4, 8)

Weights = Mapping[str, Any]


def layer_sizes(n_features: int, n_classes: int, width: int) -> dict[str, tuple[int, int]]:
    """Return the inputs and outputs of each layer."""
    return {
        "features": (n_features, 2 * width),
        "code": (2 * width, width + 1),
        "leads": (2 * width, width),
        **{f"reach{reach}": (3 * width, width) for reach in REACHES},
        "classes": (width, n_classes),
    }


def encode(xp: Any, weights: Weights, rows: Any, trust: Any) -> Any:
    """Return, for each beat on one lead, the terms that are summed over its leads."""
    out = _layer(weights, "code", rectify(_layer(weights, "features", rows)))
    code, attention = out[:, :-1], xp.exp(out[:, -1:].clip(-8, 8)) * trust[:, None]
    return xp.concatenate(
        [code * attention, rectify(code), attention, xp.ones_like(attention)], axis=1
    )


def decide(xp: Any, weights: Weights, sums: Any, shift: Callable[[Any, int], Any]) -> Any:
    """Return each beat's logits. `shift` gives the rows of the beats so many places later."""
    width = sums.shape[1] // 2 - 1
    state = sums[:, :width] / (sums[:, -2:-1] + 1e-9)
    plain = sums[:, width:-2] / sums[:, -1:].clip(min=1)
    state = state + _layer(weights, "leads", xp.concatenate([rectify(state), plain], axis=1))
    for reach in REACHES:
        active = rectify(state)
        weight = weights[f"reach{reach}.weight"]
        if weight[width:].any():
            active = xp.concatenate([active, shift(active, -reach), shift(active, reach)], axis=1)
        else:  # a member that ignores the neighbours
            weight = weight[:width]
        state = state + (active @ weight + weights[f"reach{reach}.bias"])
    return _layer(weights, "classes", rectify(state))


def _layer(weights: Weights, name: str, rows: Any) -> Any:
    out = rows @ weights[f"{name}.weight"]
    out += weights[f"{name}.bias"]
    return out


def _shift(rows: FloatArray, by: int) -> FloatArray:
    out = np.zeros_like(rows)
    if by > 0:
        out[:-by] = rows[by:]
    else:
        out[-by:] = rows[:by]
    return out


@dataclass(frozen=True)
class SequenceNetwork:
    """Several networks of one shape, the members. Their logits are averaged."""

    members: Sequence[Mapping[str, FloatArray]]

    @classmethod
    def load(cls, content: bytes, n_classes: int) -> "SequenceNetwork":
        """Read what `dump` wrote. Raises ValueError or KeyError if it is damaged."""
        from safetensors import SafetensorError
        from safetensors.numpy import load

        members: dict[str, dict[str, FloatArray]] = {}
        try:
            for key, array in sorted(load(content).items()):
                number, _, name = key.partition(".")
                members.setdefault(number, {})[name] = array.astype(np.float32)
        except SafetensorError as error:
            raise ValueError(str(error)) from None
        if {each["classes.bias"].shape for each in members.values()} != {(n_classes,)}:
            raise ValueError("its network does not fit its classes")
        return cls(list(members.values()))

    def dump(self) -> bytes:
        from safetensors.numpy import save

        return save(
            {f"{i}.{name}": w for i, each in enumerate(self.members) for name, w in each.items()}
        )

    def __call__(self, block: BlockFeatures) -> FloatArray:
        logits = []
        for weights in self.members:
            terms = [encode(np, weights, lead.values, lead.trust) for lead in block.leads]
            sums = np.zeros((block.n_beats, terms[0].shape[1]), np.float32)
            for lead, rows in zip(block.leads, terms, strict=True):
                sums[slice(None) if len(rows) == len(sums) else lead.beats] += rows
            logits.append(decide(np, weights, sums, _shift))
        mean = np.mean(logits, axis=0)
        odds = np.exp(mean - mean.max(axis=1, keepdims=True))
        return np.where(sums[:, -1:] > 0, odds / odds.sum(axis=1, keepdims=True), np.nan)
