"""A small convolutional network that gives the log odds of a beat in each 40 ms frame.

`beatclf.training.detector` fits its weights, and holds the same network in torch.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.detection.adaptive.compiled import inner, lean
from beatclf.detection.adaptive.vector import LANES, larger, load_double, store, total, zeros

WEIGHTS_PATH = Path(__file__).with_name("network.npy")

INPUTS = 8
CHANNELS = 2 * LANES
# The first layer reads this many frames. Each residual layer reads three, a dilation apart.
FIRST_TAPS = 5
DILATIONS = (1, 2, 4, 8, 8)
# How many frames to either side a score depends on.
REACH = FIRST_TAPS // 2 + sum(DILATIONS)
# The odds of a beat are the sum of those of this many frames.
WINDOW = 5

_NO_BEAT = -30.0
# Frames are scored so many at a time, which keeps the activations in the cache.
_CHUNK = 720
# Matrices are multiplied so many rows at a time, which fills the registers.
_ROWS = 6

# Winograd's F(4, 3) gives a tile of four outputs from six products, not twelve (Lavin and Gray
# 2016). This takes three taps to their six terms.
_TO_TERMS = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
_TILES = 4 * _ROWS
_TERM = _TILES * CHANNELS
# The last tiles of a layer reach this many frames past its end.
_SLACK = 4 * _TILES + 6 * max(DILATIONS)


class Layers(NamedTuple):
    """Flat (inputs, CHANNELS) matrices, each followed by its biases.

    Each row of `residual` has the matrices of one layer's six terms. `last` has a single output.
    """

    first: FloatArray
    residual: FloatArray
    last: FloatArray


@cache
def weights() -> FloatArray:
    """Return every layer's weights in a row: for each output, a bias and then (taps, inputs)."""
    return np.load(WEIGHTS_PATH)


@cache
def shipped() -> Layers:
    return as_layers(weights())


def as_layers(flat: FloatArray) -> Layers:
    """Arrange `weights` for `score`."""
    first, middle, last = np.split(flat, [CHANNELS * (1 + FIRST_TAPS * INPUTS), -1 - CHANNELS])
    residual = [
        np.append(_TO_TERMS @ layer.T[1:].reshape(3, -1), layer[:, 0])
        for layer in middle.reshape(len(DILATIONS), CHANNELS, -1)
    ]
    first = np.roll(first.reshape(CHANNELS, -1).T, -1, axis=0).ravel()
    return Layers(first, np.array(residual, np.float32), np.roll(last, -1))


def score(frames: FloatArray, layers: Layers) -> FloatArray:
    """Return the log odds for (INPUTS, n) `frames`. The `REACH` at either end are very low."""
    scores = np.full(frames.shape[1], _NO_BEAT, np.float32)
    states = np.zeros((2, (_CHUNK + 2 * REACH + _SLACK) * CHANNELS), np.float32)
    _score(frames, layers, states, np.empty(6 * _TERM, np.float32), scores)
    return scores


@lean
def _score(
    frames: FloatArray, layers: Layers, states: FloatArray, terms: FloatArray, scores: FloatArray
) -> None:
    """The two `states` take turns as a layer's input and output. Each is (frames, CHANNELS)."""
    for start in range(0, len(scores) - 2 * REACH, _CHUNK):
        length = min(_CHUNK + 2 * REACH, len(scores) - start)
        x, out = states[0], states[1]
        for i in range(length):
            for row in range(INPUTS):
                x[i * INPUTS + row] = frames[row, np.uint64(start + i)]
        length -= FIRST_TAPS - 1
        _multiply(x, INPUTS, layers.first, FIRST_TAPS * INPUTS, length, out)
        bias = load_double(layers.first, FIRST_TAPS * INPUTS * CHANNELS)
        for at in range(0, length * CHANNELS, CHANNELS):
            store(out, at, larger(load_double(out, at) + bias, 0))
        for k in range(len(DILATIONS)):
            x, out = out, x
            # What lies past the end cancels in a tile, but only as far as rounding lets it.
            for at in range(length * CHANNELS, (length + _SLACK) * CHANNELS, LANES):
                store(x, at, zeros())
            length -= 2 * DILATIONS[k]
            _residual(x, layers.residual[k], DILATIONS[k], length, terms, out)
        for i in range(length):
            products = load_double(out, i * CHANNELS) * load_double(layers.last, 0)
            scores[start + REACH + i] = total(products) + layers.last[CHANNELS]


@inner
def _residual(
    x: FloatArray, layer: FloatArray, dilation: int, length: int, terms: FloatArray, out: FloatArray
) -> None:
    """Write `length` frames of `x` plus the ReLU of its convolution. `terms` is scratch."""
    step, bias = dilation * CHANNELS, load_double(layer, 6 * CHANNELS * CHANNELS)
    for start in range(0, length * CHANNELS, 4 * _TERM):
        for tile in range(0, _TERM, CHANNELS):
            # A dilation is a power of two, and so many tiles are interleaved.
            at = start + 4 * tile - 3 * (tile & (step - 1))
            a, b, c = load_double(x, at), load_double(x, at + step), load_double(x, at + 2 * step)
            d, e = load_double(x, at + 3 * step), load_double(x, at + 4 * step)
            store(terms, tile, 4 * a - 5 * c + e)
            store(terms, tile + _TERM, (e - 4 * c) + (d - 4 * b))
            store(terms, tile + 2 * _TERM, (e - 4 * c) - (d - 4 * b))
            store(terms, tile + 3 * _TERM, (e - c) + 2 * (d - b))
            store(terms, tile + 4 * _TERM, (e - c) - 2 * (d - b))
            store(terms, tile + 5 * _TERM, 4 * b - 5 * d + load_double(x, at + 5 * step))
        for k in range(6):
            term = terms[k * _TERM :]
            _multiply(term, CHANNELS, layer[k * CHANNELS * CHANNELS :], CHANNELS, _TILES, term)
        for tile in range(0, _TERM, CHANNELS):
            at = start + 4 * tile - 3 * (tile & (step - 1))
            b, c = load_double(terms, tile + _TERM) + bias, load_double(terms, tile + 2 * _TERM)
            d, e = load_double(terms, tile + 3 * _TERM), load_double(terms, tile + 4 * _TERM)
            outputs = (
                (b + c) + (d + e) + load_double(terms, tile),
                (b - c) + 2 * (d - e),
                (b + c) + 4 * (d + e),
                (b - c) + 8 * (d - e) + load_double(terms, tile + 5 * _TERM),
            )
            for output in outputs:
                store(out, at, larger(output, 0) + load_double(x, at + step))
                at += step


@inner
def _multiply(
    x: FloatArray, stride: int, matrix: FloatArray, depth: int, n_rows: int, out: FloatArray
) -> None:
    """Multiply rows of `depth` values, which start `stride` apart in `x`, by the `matrix`."""
    for row in range(0, n_rows, _ROWS):
        a = b = c = d = e = f = load_double(matrix, 0) * 0
        for k in range(depth):
            weight, at = load_double(matrix, k * CHANNELS), row * stride + k
            a = a + x[np.uint64(at)] * weight
            b = b + x[np.uint64(at + stride)] * weight
            c = c + x[np.uint64(at + 2 * stride)] * weight
            d = d + x[np.uint64(at + 3 * stride)] * weight
            e = e + x[np.uint64(at + 4 * stride)] * weight
            f = f + x[np.uint64(at + 5 * stride)] * weight
        at = row * CHANNELS
        for product in a, b, c, d, e, f:
            store(out, at, product)
            at += CHANNELS
