"""The record's own beats as templates, and a matched filter that looks for them in noise."""

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.detection.adaptive.compiled import inner, kernel, nested
from beatclf.detection.adaptive.fiducials import cut
from beatclf.detection.adaptive.filters import correlate
from beatclf.detection.adaptive.traces import Traces
from beatclf.detection.adaptive.vector import LANES, load, padded, store

_HALF_WIDTH_S = 0.16
# Once a template has this much weight, only one beat in so many is added to it.
_ENOUGH, _THINNING = 24, 7
# The whitening filter's length, and the white noise added to keep it from raising empty bands.
_WHITENER_S = 0.034
_RIDGE = 0.006
# How firmly a beat is expected to have its template's size.
_SIZE_PRIOR = 0.25
# The noise that any window is taken to hold, in multiples of the mean nearby.
_NOISE_PRIOR = 1.4
# Shrunk templates must fit better by this much, or unconducted P waves would pass for beats.
_FADED = 0.45


@inner
def half_width(rate: float) -> int:
    """Return the index of the mark in a template. After as many more samples, it is zero."""
    return int(_HALF_WIDTH_S * rate + 0.5)


@kernel
def average(
    traces: Traces, marks: FloatArray, cluster: IntArray, reliability: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the clusters' mean beats, as (clusters, leads, samples), and their mean heights."""
    n_clusters = 1
    for f in cluster:
        n_clusters = max(n_clusters, f + 1)
    n_leads, width = len(traces.shapes), 2 * half_width(traces.rate) + 1
    templates = np.zeros((n_clusters, n_leads, padded(width) + 2 * LANES), np.float32)
    heights = np.zeros(n_clusters)
    totals = np.zeros((n_clusters, n_leads + 1))
    window = np.empty(padded(width), np.float32)
    for beat in range(len(marks)):
        f, at = cluster[beat], int(marks[beat] + 0.5)
        if reliability[beat] < 1e-6 or (totals[f, -1] > _ENOUGH and beat % _THINNING):
            continue
        totals[f, -1] += reliability[beat]
        heights[f] += (np.sqrt(traces.energy[at]) - heights[f]) * reliability[beat] / totals[f, -1]
        for lead in range(n_leads):
            weight = reliability[beat] * traces.weights[lead, at // traces.block] + 1e-30
            totals[f, lead] += weight
            share, template = np.float32(weight / totals[f, lead]), templates[f, lead]
            cut(traces.shapes[lead], marks[beat], width, window)
            for i in range(0, width, LANES):
                store(
                    template, i, load(template, i) + share * (load(window, i) - load(template, i))
                )
    return templates, heights


@kernel
def whitener(signal: FloatArray, order: int) -> FloatArray:
    """Return the taps that leave what `order` samples cannot predict (Levinson's recursion)."""
    lags = np.zeros(order + 1)
    for k in range(order + 1):
        later, total = signal[k:], np.float32(0)
        for i in range(len(later)):
            total += signal[i] * later[i]
        lags[k] = total
    taps = np.zeros(order + 1, np.float32)
    taps[0] = 1
    error = lags[0] * (1 + _RIDGE)
    for k in range(1, order + 1 if error > 0 else 0):
        reflection = 0.0
        for j in range(k):
            reflection -= taps[j] * lags[k - j] / error
        for j in range(k // 2 + 1):
            near, far = taps[j], taps[k - j]
            taps[j], taps[k - j] = near + reflection * far, far + reflection * near
        error *= 1 - reflection * reflection
    return taps


@nested
def fit(
    traces: Traces,
    start: int,
    stop: int,
    templates: FloatArray,
    chosen: IntArray,
    priors: FloatArray,
) -> FloatArray:
    """Return how much the best `chosen` template explains at each sample of [start, stop).

    That is the log of a window's whitened energy over what is left with the template taken out.
    Being a ratio, it is near zero for an artefact of any size. Each template's prior is added.
    A vector of zeros follows.
    """
    n, width, block = stop - start, 2 * half_width(traces.rate) + 1, traces.block
    order = int(_WHITENER_S * traces.rate + 0.5)
    length = width - order
    white, squares = np.empty(n + length - 1, np.float32), np.empty(n + length - 1, np.float32)
    energy, ratio = np.empty(n, np.float32), np.empty(n, np.float32)
    template, ones = np.empty(length, np.float32), np.ones(length, np.float32)
    explained = np.zeros((len(chosen), n), np.float32)
    middle = (start + stop) // 2 // block
    weights = traces.weights[:, middle]
    # Leads share their noise, so their evidence adds up to less than its sum.
    heaviest = 0.0
    for weight in weights:
        heaviest = max(heaviest, weight)
    for lead in range(len(weights)):
        if weights[lead] < 0.02 * heaviest:
            continue
        shape = traces.shapes[lead]
        taps = whitener(shape[max(start - block // 2, 0) : stop + block // 2], order)
        correlate(shape[start - width // 2 :], taps, white)
        total = np.float32(0)
        for i in range(len(white)):
            squares[i] = white[i] * white[i]
            total += squares[i]
        correlate(squares, ones, energy)
        floor = np.float32(_NOISE_PRIOR * total / len(white) * length)
        for k in range(len(chosen)):
            correlate(templates[chosen[k], lead], taps, template)
            own = np.float32(0)
            for i in range(length):
                template[i] *= traces.fade[middle]
                own += template[i] * template[i]
            if not (own > 0 and floor > 0):
                continue
            correlate(white, template, ratio)
            pull, scale = np.float32(_SIZE_PRIOR * own), np.float32(1 / (own + _SIZE_PRIOR * own))
            for i in range(n):
                match, before = max(ratio[i] + pull, np.float32(0)), floor + energy[i]
                ratio[i] = before / (before + pull - match * scale * match)
            _add_logs(ratio, weights[lead] / np.sqrt(heaviest), explained[k])
    best = np.zeros(n + LANES, np.float32)
    for k in range(len(chosen)):
        prior = np.float32(priors[k] - _FADED * (1 - traces.fade[middle]))
        for i in range(n):
            best[i] = max(best[i], explained[k, i] + prior)
    return best


@inner
def _add_logs(values: FloatArray, weight: float, out: FloatArray) -> None:
    """Add `weight` times the log of each value, to within 0.03, from the bits of the float."""
    bits, scale = values.view(np.int32), np.float32(weight * np.log(2) / 2**23)
    for i in range(len(out)):
        out[i] += scale * np.float32(np.int32(bits[i] - 0x3F7A0000))
