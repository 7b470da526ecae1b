"""A small convolutional network that gives the log odds of a beat in each 40 ms frame.

`beatclf.training.detector` fits its weights, and holds the same network in torch.
"""

from functools import cache
from pathlib import Path

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.detection.adaptive.compiled import inner, kernel
from beatclf.detection.adaptive.vector import LANES, larger, load_double, store

WEIGHTS_PATH = Path(__file__).with_name("network.npy")

INPUTS = 8
CHANNELS = 16
# The first layer reads this many frames. Each residual layer reads three, a dilation apart.
FIRST_TAPS = 5
DILATIONS = (1, 2, 4, 8, 8)
# How many frames to either side a score depends on.
REACH = FIRST_TAPS // 2 + sum(DILATIONS)
# The odds of a beat are the sum of those of this many frames.
WINDOW = 5

_NO_BEAT = -30.0
_STEP = 2 * LANES
# Frames are scored so many at a time, which keeps the activations in the cache.
_CHUNK = 48 * _STEP


@cache
def weights() -> FloatArray:
    """Return every layer's weights in a row: for each output, a bias and then (taps, inputs)."""
    return np.load(WEIGHTS_PATH)


@kernel
def score(frames: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the log odds for (INPUTS, n) `frames`. The `REACH` at either end are very low."""
    n = frames.shape[1]
    scores = np.zeros(n, np.float32)
    for i in range(min(REACH, n)):
        scores[i] = scores[n - 1 - i] = _NO_BEAT
    layers = np.zeros((2, CHANNELS, _CHUNK + 2 * REACH + 2 * _STEP), np.float32)
    for start in range(0, n - 2 * REACH, _CHUNK):
        length = min(_CHUNK + 2 * REACH, n - start)
        for row in range(INPUTS):
            source, target = frames[row, start:], layers[1, row]
            for i in range(length):
                target[i] = source[i]
        used = 0
        for k in range(len(DILATIONS) + 1):
            inputs, taps, dilation = (
                (CHANNELS, 3, DILATIONS[k - 1]) if k else (INPUTS, FIRST_TAPS, 1)
            )
            length -= (taps - 1) * dilation
            before = layers[1 - k % 2, :inputs]
            _convolve(before, weights[used:], taps, dilation, k > 0, length, layers[k % 2])
            used += CHANNELS * (1 + taps * inputs)
        last, out = layers[len(DILATIONS) % 2], scores[start + REACH :]
        for channel in range(CHANNELS):
            weight, source = weights[used + 1 + channel], last[channel]
            bias = weights[used] / np.float32(CHANNELS)
            for i in range(length):
                out[i] += weight * source[i] + bias
    return scores


@inner
def _convolve(
    x: FloatArray,
    weights: FloatArray,
    taps: int,
    dilation: int,
    residual: bool,
    length: int,
    out: FloatArray,
) -> None:
    """Write `length` frames of one layer and its ReLU, four channels at a time."""
    size = 1 + taps * len(x)
    for at in range(0, length, _STEP):
        for channel in range(0, CHANNELS, 4):
            wa, wb = weights[channel * size :], weights[(channel + 1) * size :]
            wc, wd = weights[(channel + 2) * size :], weights[(channel + 3) * size :]
            zero = load_double(x[0], at) * 0
            a, b, c, d = zero + wa[0], zero + wb[0], zero + wc[0], zero + wd[0]
            for tap in range(taps):
                for row in range(len(x)):
                    values = load_double(x[np.uint64(row)], at + tap * dilation)
                    k = np.uint64(1 + tap * len(x) + row)
                    a += wa[k] * values
                    b += wb[k] * values
                    c += wc[k] * values
                    d += wd[k] * values
            a, b, c, d = larger(a, 0), larger(b, 0), larger(c, 0), larger(d, 0)
            if residual:
                a += load_double(x[channel], at + dilation)
                b += load_double(x[channel + 1], at + dilation)
                c += load_double(x[channel + 2], at + dilation)
                d += load_double(x[channel + 3], at + dilation)
            store(out[channel], at, a)
            store(out[channel + 1], at, b)
            store(out[channel + 2], at, c)
            store(out[channel + 3], at, d)
