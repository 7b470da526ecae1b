"""The small U-Net that marks waves, written once for NumPy arrays and for PyTorch tensors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.beats.delineation import CHANNELS, MARKS, WAVES

_FINE, _MIDDLE, _COARSE = 32, 48, 64

# Each layer's taps, inputs and outputs. Its weights are (taps * inputs, outputs).
LAYERS = {
    "stem": (5, 2 * CHANNELS, _FINE),
    "fine_in": (3, _FINE, _FINE),
    "down_1": (1, 2 * _FINE, _MIDDLE),
    "middle_in": (3, _MIDDLE, _MIDDLE),
    "share_middle": (1, _MIDDLE, _MIDDLE),
    "down_2": (1, 2 * _MIDDLE, _COARSE),
    "coarse_1": (3, _COARSE, _COARSE),
    "coarse_2": (3, _COARSE, _COARSE),
    "share_coarse": (1, _COARSE, _COARSE),
    "coarse_4": (3, _COARSE, _COARSE),
    "coarse_out": (3, _COARSE, _COARSE),
    "up_2": (1, _COARSE, 2 * _MIDDLE),
    "middle_out": (3, _MIDDLE, _MIDDLE),
    "up_1": (1, _MIDDLE, 2 * _FINE),
    "share_fine": (1, _FINE, _FINE),
    "fine_out": (3, _FINE, _FINE),
    "marks": (1, _FINE, 2 * len(MARKS)),
    "presence": (1, _COARSE, len(WAVES)),
}

# Applies the named layer, with this dilation, to (windows, time, channels).
Layer = Callable[[str, Any, int], Any]


def forward(layer: Layer, relu: Callable[[Any], Any], inputs: Any, shares: Any) -> tuple[Any, Any]:
    """Return the logits of each mark's place, and of each wave's presence.

    `inputs` is (beats, leads, time, channels), and `shares`, (beats, leads), is how much each lead
    tells the others about its beat. The results are (beats, leads, time, marks) and
    (beats, leads, waves).
    """
    n_beats, n_leads, length, _ = inputs.shape
    n = n_beats * n_leads

    def block(name: str, x: Any, dilation: int = 1) -> Any:
        return x + layer(name, relu(x), dilation)

    def share(name: str, x: Any) -> Any:
        # A weighted mean over the leads makes any number and order of them a valid input.
        pooled = shares[:, None] @ relu(x).reshape(n_beats, n_leads, -1)
        told = layer(name, pooled.reshape(n_beats, *x.shape[1:]), 1)
        return (x.reshape(n_beats, n_leads, *x.shape[1:]) + told[:, None]).reshape(x.shape)

    fine = block("fine_in", layer("stem", inputs.reshape(n, length // 2, -1), 1))
    middle = layer("down_1", relu(fine).reshape(n, length // 4, -1), 1)
    middle = share("share_middle", block("middle_in", middle))
    coarse = layer("down_2", relu(middle).reshape(n, length // 8, -1), 1)
    coarse = share("share_coarse", block("coarse_2", block("coarse_1", coarse), 2))
    coarse = relu(block("coarse_out", block("coarse_4", coarse, 4)))
    middle = block("middle_out", middle + layer("up_2", coarse, 1).reshape(middle.shape))
    fine = fine + layer("up_1", relu(middle), 1).reshape(fine.shape)
    fine = block("fine_out", share("share_fine", fine))
    places = layer("marks", relu(fine), 1).reshape(n_beats, n_leads, length, -1)
    return places, layer("presence", coarse.mean(1)[:, None], 1).reshape(n_beats, n_leads, -1)


def convolve(x: FloatArray, weights: FloatArray, dilation: int) -> FloatArray:
    """Correlate (windows, time, channels) along time, with zeros beyond the ends.

    The last row of `weights` is the bias.
    """
    n, length, channels = x.shape
    taps = (len(weights) - 1) // channels
    if taps > 1:
        reach = taps // 2 * dilation
        padded = np.zeros((n, length + 2 * reach, channels), x.dtype)
        padded[:, reach:-reach] = x
        x = np.concatenate([padded[:, k * dilation :][:, :length] for k in range(taps)], axis=2)
    result = x.reshape(n * length, -1) @ weights[:-1]
    result += weights[-1]
    return result.reshape(n, length, -1)
