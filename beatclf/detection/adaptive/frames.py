"""The network's input: the waveform, its energy and its match to the templates, in 40 ms frames."""

from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.detection.adaptive import templates
from beatclf.detection.adaptive.compiled import inner, kernel, nested
from beatclf.detection.adaptive.network import INPUTS
from beatclf.detection.adaptive.traces import Traces

FRAMES_PER_BLOCK = 25
# A frame holds this many samples of the waveform, in its first rows. The other rows follow.
WAVEFORM = 4
MATCH, _ENERGY, _NOISE, _TEMPLATE_HEIGHT = range(WAVEFORM, INPUTS)

# Templates are chosen, and the noise is whitened, for so many blocks at a time.
_TILE_BLOCKS = 5
# Beats count as context up to this far away, and half as much at this distance.
_CONTEXT_S = 100.0
_HALF_WEIGHT_S = 60.0
# The clusters looked for: at most so many, each with this share of the commonest one's weight.
_MAX_TEMPLATES = 3
_RAREST = 0.01
# What the match to a cluster loses for each unit of log by which it is rarer than the commonest.
_RARITY = 0.16
# A level over this many times the commonest template's height is an artefact's.
_MOST_LEVEL = 6.0
# The waveform is compressed beyond this share of the beats' height.
_LINEAR = 0.15
# Energy is cut off at this share of the beats', squared.
_FAINTEST = 0.01


class Beats(NamedTuple):
    """The beats that passed the threshold, their clusters, and their weights from 0 to 1."""

    places: IntArray
    cluster: IntArray
    reliability: FloatArray


def describe(
    traces: Traces, beats: Beats, blocks: IntArray, mean_beats: FloatArray, heights: FloatArray
) -> FloatArray:
    """Return the (INPUTS, frames) of the `blocks`, end to end.

    `mean_beats` and `heights` are the clusters' templates and heights.
    """
    frames = np.zeros((INPUTS, len(blocks) * FRAMES_PER_BLOCK), np.float32)
    frames[_ENERGY] = 1
    _describe(traces, beats, blocks, mean_beats, heights, frames)
    # NumPy takes logarithms a vector at a time, and a kernel does not.
    frames[_ENERGY] = 0.25 * np.log(frames[_ENERGY])
    return frames


@kernel
def _describe(
    traces: Traces,
    beats: Beats,
    blocks: IntArray,
    mean_beats: FloatArray,
    heights: FloatArray,
    frames: FloatArray,
) -> None:
    block, last_block = traces.block, len(traces.level) - 1
    support = np.empty(len(heights))
    chosen, priors = np.empty(_MAX_TEMPLATES, np.int64), np.empty(_MAX_TEMPLATES)
    waveform = np.empty(WAVEFORM * FRAMES_PER_BLOCK, np.float32)
    signs = _polarities(traces, beats)
    i = 0
    while i < len(blocks):
        n = 1
        while n < _TILE_BLOCKS and i + n < len(blocks) and blocks[i + n] == blocks[i] + n:
            n += 1
        start, stop = max(blocks[i], 1) * block, min(blocks[i] + n, last_block) * block
        count = _choose_clusters(beats, (start + stop) // 2, traces.rate, support, chosen, priors)
        if start < stop:
            match = templates.fit(traces, start, stop, mean_beats, chosen[:count], priors)
            for k in range(i, i + n):
                b, at = blocks[k], k * FRAMES_PER_BLOCK
                if 0 < b < last_block:
                    height = heights[chosen[0]] if count else traces.level[b]
                    level = min(traces.level[b], _MOST_LEVEL * height)
                    _write_waveform(traces, b, level, signs, waveform, frames, at)
                    _write_levels(traces, b, level, match[b * block - start :], height, frames, at)
        i += n


@nested
def _polarities(traces: Traces, beats: Beats) -> FloatArray:
    """Return the sign that makes each lead's beats point up, so that inverting changes nothing."""
    signs, reach = np.empty(len(traces.shapes), np.float32), int(0.04 * traces.rate)
    for lead in range(len(signs)):
        skew, shape = 0.0, traces.shapes[lead]
        for beat in range(0, len(beats.places), len(beats.places) // 64 + 1):
            cubes = 0.0
            for i in range(beats.places[beat] - reach, beats.places[beat] + reach + 1):
                cubes += np.float64(shape[i]) ** 3
            skew += np.cbrt(cubes)
        signs[lead] = -1 if skew < 0 else 1
    return signs


@inner
def _choose_clusters(
    beats: Beats, at: int, rate: float, support: FloatArray, chosen: IntArray, priors: FloatArray
) -> int:
    """Write the commonest clusters near sample `at` and their log priors; return how many."""
    for f in range(len(support)):
        support[f] = 0
    since, until = nearby(beats.places, at, rate)
    # Unsigned indices spare a test for counting from the end.
    for i in range(np.uint64(since), np.uint64(until)):
        weight = nearness(beats.places[i] - at, rate) * beats.reliability[i]
        support[np.uint64(beats.cluster[i])] += weight
    count, most = 0, 1e-3
    while count < len(chosen):
        best = argmax(support)
        most = max(most, support[best])
        if support[best] <= _RAREST * most:
            break
        priors[count] = _RARITY * np.log(support[best] / most)
        chosen[count], support[best] = best, 0
        count += 1
    return count


@inner
def _write_waveform(
    traces: Traces,
    b: int,
    level: float,
    signs: FloatArray,
    waveform: FloatArray,
    frames: FloatArray,
    at: int,
) -> None:
    """Write block `b` of the best lead, at 100 Hz and in units of the beats' height."""
    lead = 0
    for other in range(len(signs)):
        lead = other if traces.weights[other, b] > traces.weights[lead, b] else lead
    gain = np.sqrt(traces.gains[lead, b] / traces.weights[lead, b]) / level
    scale, half = np.float32(signs[lead] * gain), np.float32(0.5)
    shape, step = (
        traces.shapes[lead, b * traces.block - 1 :],
        np.float32(traces.block / len(waveform)),
    )
    for i in range(len(waveform)):
        place = np.float32(i) * step
        nearest = np.uint32(place + half)
        shift = place - np.float32(nearest)
        before, here, after = (
            shape[nearest],
            shape[nearest + np.uint32(1)],
            shape[nearest + np.uint32(2)],
        )
        waveform[i] = here + half * shift * (
            after - before + shift * (after + before - here - here)
        )
    for i in range(len(waveform)):
        x = scale * waveform[i]
        waveform[i] = min(
            max(x / np.sqrt(abs(x) + np.float32(_LINEAR)), np.float32(-4)), np.float32(4)
        )
    for row in range(WAVEFORM):
        out = frames[row, at:]
        for i in range(FRAMES_PER_BLOCK):
            out[i] = waveform[WAVEFORM * i + row]


@inner
def _write_levels(
    traces: Traces,
    b: int,
    level: float,
    match: FloatArray,
    height: float,
    frames: FloatArray,
    at: int,
) -> None:
    """Write the other rows of block `b`, which vary by about 1 once the energy is a logarithm."""
    block = traces.block
    energy, scale = traces.energy[b * block :], np.float32(1 / (_FAINTEST * level) ** 2)
    noise = 0.5 * np.log(traces.noise[b] / level) + 1
    relative_height = min(max(np.log(height / level + 1e-9), -2), 2)
    for i in range(FRAMES_PER_BLOCK):
        start, stop = i * block // FRAMES_PER_BLOCK, (i + 1) * block // FRAMES_PER_BLOCK
        best, frame = np.float32(0), np.uint64(at + i)
        for j in range(np.uint64(start), np.uint64(stop)):
            best = max(best, match[j])
        frames[MATCH, frame] = 2 * best
        strength = np.float32(1) + scale * energy[np.uint64((start + stop) // 2)]
        frames[_ENERGY, frame] = min(strength, np.float32(1e6))
        frames[_NOISE, frame], frames[_TEMPLATE_HEIGHT, frame] = noise, relative_height


@inner
def nearby(places: IntArray, at: int, rate: float) -> tuple[int, int]:
    """Return the [start, stop) of the `places` that count as context for sample `at`."""
    reach = int(_CONTEXT_S * rate)
    return count_before(places, at - reach), count_before(places, at + reach)


@inner
def nearness(distance: int, rate: float) -> float:
    """Return the weight as context of a beat that is `distance` samples away."""
    return 1 / (1 + (distance / (rate * _HALF_WEIGHT_S)) ** 2)


@inner
def count_before(places: IntArray, at: int) -> int:
    low, high = 0, len(places)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if places[middle] < at else (low, middle)
    return low


@inner
def argmax(values: FloatArray) -> int:
    """Return the index of the last of the greatest values."""
    best, most = 0, values[0]
    for i in range(len(values)):
        if values[i] >= most:
            best, most = i, values[i]
    return best
