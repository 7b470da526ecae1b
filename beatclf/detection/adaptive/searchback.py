"""The second look: where the first left doubt, score every peak that could be a beat."""

from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, kernel
from beatclf.detection.adaptive import templates
from beatclf.detection.adaptive.compiled import inner
from beatclf.detection.adaptive.levels import CLEAR
from beatclf.detection.adaptive.threshold import OVERHANG_S, REFRACTORY_S, surprise
from beatclf.detection.adaptive.traces import Traces, sharpness
from beatclf.detection.adaptive.vector import LANES, above, first, load, lowest_bit, peaks
from beatclf.detection.adaptive.viterbi import BIN, BINS, CERTAIN, Candidates

_TILE_BLOCKS = 3

# Beats count as context up to this far away, and half as much at this distance.
_CONTEXT_S = 100.0
_HALF_WEIGHT_S = 60.0
# The families looked for: at most so many, each with this share of the commonest one's weight.
_MOST_FAMILIES = 4
_RAREST = 0.01
# What the fit to a family loses for each unit of log by which it is rarer than the commonest.
_RARITY = 0.16
# Intervals of less weight than this give way to this density for any everyday interval,
# but not in mere noise, where no rhythm should be made up.
_FEW = 0.1
_EVERYDAY = 0.4
# Beats with less trust than this, within this distance, are clutter.
_STRAY = 0.14
_CLUTTER_S = 6.0

# A candidate is a peak of energy of this share of the usual height, or of fit of this much.
_LEAST_HEIGHT = 0.065
_LEAST_FIT = 1.3
_SAME_PEAK_S = 0.04
# The frequency of a QRS complex, for want of a template to measure.
_QRS_HZ = 13

# A candidate's log odds are a weighted sum of: the logs of its height over the beats' and over
# the noise, how far it is fainter than _FAINT, the same times how far it is blunter than the
# usual beat, its surprise, its fit to a template, the energy just before it, and the clutter.
_HEIGHT = 2.4
_CONTRAST = 3.4
_FAINTNESS = 1.5
_FAINT = 0.32
_BLUNTNESS = 9.0
_BLUNT = 0.3
_SURPRISE = 2.0
_FIT = 15.0
_PRECEDED = 1.4
_CLUTTER = 0.7
_HOPELESS = 5.0
# Amid clutter surprise and the odds are shrunk, which leaves more to the rhythm.
_WARY = 2.6
_CAUTION = 0.8


class Beats(NamedTuple):
    """The beats of the first look, their families, and how far each is trusted, from 0 to 1."""

    places: IntArray
    family: IntArray
    trust: FloatArray


class _Tile(NamedTuple):
    """Samples [start, stop), their `fit` with a margin, and what the usual beat is like."""

    start: int
    stop: int
    fit: FloatArray
    usual: float
    keenness: float
    clutter: float


@kernel
def candidates(
    traces: Traces, beats: Beats, doubt: BoolArray, forms: FloatArray, heights: FloatArray
) -> Candidates:
    """Return the `beats` that are not in `doubt`, and what might be a beat in the other blocks.

    `forms` and `heights` are the families' templates and heights.
    """
    block, rate, n_blocks = traces.block, traces.rate, len(doubt)
    most = len(beats.places) + 1
    for b in range(n_blocks):
        most += block * doubt[b]
    places, rhythm = np.empty(most, np.int64), np.empty(most, np.int64)
    scores, curvatures, sizes = np.empty(most), np.empty(most), np.empty(most)
    surprises = np.empty(most)
    densities = np.empty((most // block + 1, BINS), np.float32)
    densities[0] = 0
    commonest = np.empty(len(densities))
    commonest[0] = np.inf
    found = Candidates(places, scores, curvatures, sizes, surprises, rhythm, densities, commonest)
    intervals = _intervals(beats, rate)
    overhang = int(OVERHANG_S * rate)
    beat = b = row = 0
    count = len(places[:0])  # a literal 0 would have numba compile _score twice
    while b < n_blocks:
        end, before = b + 1, count
        while doubt[b] and end < min(n_blocks, b + _TILE_BLOCKS) and doubt[end]:
            end += 1
        while beat < len(beats.places) and beats.places[beat] < end * block:
            if not doubt[b]:
                places[count], scores[count], surprises[count] = beats.places[beat], CERTAIN, 0
                if doubt[max(b - 1, 0)] or doubt[min(end, n_blocks - 1)]:
                    shape = sharpness(traces.shapes, traces.gains[:, b], places[count], rate)
                else:
                    shape = 0.0, 0.0
                curvatures[count], sizes[count] = shape
                count += 1
            beat += 1
        start = max(b * block, block - overhang)
        stop = min(end * block, (n_blocks - 1) * block + overhang)
        if doubt[b] and start < stop:
            row += 1
            middle = (start + stop) // 2
            chosen, priors, clutter = _context(
                traces, beats, intervals, middle, len(heights), densities[row]
            )
            commonest[row] = REFRACTORY_S * np.exp(BIN * (_greatest(densities[row]) + 0.5))
            usual, keenness = np.inf, 2 * np.log(_QRS_HZ)
            if len(chosen):
                form = forms[chosen[0]]
                shape = sharpness(form, traces.gains[:, b], templates.half_width(rate), rate)
                usual, keenness = heights[chosen[0]], shape[0] - shape[1]
            reach = int(_SAME_PEAK_S * rate + 0.5)
            fit = templates.fit(traces, start - reach, stop + reach, forms, chosen, priors)
            tile = _Tile(start, stop, fit, usual, keenness, clutter)
            count = _score(traces, beats.places, tile, found, count)
        rhythm[before:count] = row
        b = end
    return Candidates(
        places[:count], scores, curvatures, sizes, surprises, rhythm, densities, commonest
    )


@kernel
def _intervals(beats: Beats, rate: float) -> tuple[IntArray, FloatArray]:
    """Return the bin of the interval before each beat, and how far it is trusted."""
    places, _, trust = beats
    bins, trusted = np.zeros(len(places), np.int64), np.zeros(len(places))
    for i in range(1, len(places)):
        k = max(np.log((places[i] - places[i - 1]) / rate / REFRACTORY_S) / BIN, 0)
        if k < BINS:
            bins[i], trusted[i] = k, min(trust[i], trust[i - 1])
    return bins, trusted


@kernel
def _context(
    traces: Traces,
    beats: Beats,
    intervals: tuple[IntArray, FloatArray],
    at: int,
    n_families: int,
    density: FloatArray,
) -> tuple[IntArray, FloatArray, float]:
    """Return the families near sample `at`, their priors, and the clutter there.

    The `density` of the intervals nearby is written.
    """
    places, family, trust = beats
    bins, trusted = intervals
    rate, b = traces.rate, at // traces.block
    clear = traces.level[b] > CLEAR * traces.noise[b]
    support, counts = np.zeros(n_families), np.zeros(BINS + 6)
    clutter, total, reach = 0.0, _FEW, int(_CONTEXT_S * rate)
    # Unsigned indices spare a test for counting from the end.
    since, until = _count_before(places, at - reach), _count_before(places, at + reach)
    for i in range(np.uint64(since), np.uint64(until)):
        distance = abs(places[i] - at) / rate
        if distance < _CLUTTER_S and trust[i] < _STRAY:
            clutter += (1 - distance / _CLUTTER_S) / _CLUTTER_S
        weight = 1 / (1 + (distance / _HALF_WEIGHT_S) ** 2)
        support[np.uint64(family[i])] += weight * trust[i]
        counts[np.uint64(bins[i] + 3)] += weight * trusted[i]
        total += weight * trusted[i]
    for k in range(BINS):
        near = 8 * counts[k + 3] + 6 * (counts[k + 2] + counts[k + 4])
        far = 3 * (counts[k + 1] + counts[k + 5]) + counts[k] + counts[k + 6]
        everyday = np.log(0.45 / REFRACTORY_S) < BIN * k < np.log(1.5 / REFRACTORY_S)
        density[k] = ((near + far) / (28 * BIN) + _FEW * _EVERYDAY * everyday * clear) / total
    chosen, priors = np.empty(_MOST_FAMILIES, np.int64), np.empty(_MOST_FAMILIES)
    count, most = 0, 1e-3
    while count < _MOST_FAMILIES:
        best = _greatest(support)
        most = max(most, support[best])
        if support[best] <= _RAREST * most:
            break
        priors[count] = _RARITY * np.log(support[best] / most)
        chosen[count], support[best] = best, 0
        count += 1
    return chosen[:count], priors, clutter


@inner
def _count_before(places: IntArray, at: int) -> int:
    low, high = 0, len(places)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if places[middle] < at else (low, middle)
    return low


@inner
def _greatest(values: FloatArray) -> int:
    """Return the index of the last of the greatest values."""
    best, most = 0, values[0]
    for i in range(len(values)):
        if values[i] >= most:
            best, most = i, values[i]
    return best


@inner
def _peaks(traces: Traces, tile: _Tile, out: IntArray) -> int:
    """Write the peaks of energy or of fit in `tile` that are tall enough; return how many."""
    start, stop, fit, usual, _, _ = tile
    energy, block, count = traces.energy, traces.block, 0
    shift = int(_SAME_PEAK_S * traces.rate + 0.5) - start
    for b in range(start // block, (stop - 1) // block + 1):
        least = (_LEAST_HEIGHT * min(traces.level[b], usual) * max(traces.fade[b], 0.5)) ** 2
        end = min((b + 1) * block, stop)
        for at in range(max(b * block, start), end, LANES):
            flags = peaks(energy, at, 0.0) | peaks(fit, at + shift, _LEAST_FIT)
            flags &= above(first(load(energy, at), end - at), least)
            while flags:
                out[count] = at + lowest_bit(flags)
                flags &= flags - 1
                count += 1
    return count


@inner
def _score(traces: Traces, beats: IntArray, tile: _Tile, found: Candidates, count: int) -> int:
    """Add the candidates in `tile` to the `count` that are `found`, and return the new count."""
    start, _, fit, usual, keenness, clutter = tile
    energy, block, rate = traces.energy, traces.block, traces.rate
    reach = int(_SAME_PEAK_S * rate + 0.5)
    places = found.places[count:]  # each is read before a candidate can take its place
    for i in range(_peaks(traces, tile, places)):
        at = places[i]
        k, b, height = at - start + reach, at // block, np.sqrt(energy[at]) + 1e-30
        level = min(traces.level[b], usual)
        best = fit[k]
        for j in range(k - reach, k + reach + 1):
            best = max(best, fit[j])
        if best > max(fit[k], _LEAST_FIT):
            continue
        relative = min(np.log(height / level), 0)
        faintness = max(np.log(_FAINT) - relative, 0)
        score = _HEIGHT * relative - _FAINTNESS * faintness + _FIT * best
        # A peak gains nothing from being taller than the usual beat: artefacts often are.
        score += _CONTRAST * np.log(min(height, usual) / traces.noise[b])
        score -= _CLUTTER * clutter
        if score < -_HOPELESS:
            continue
        curvature, size = sharpness(traces.shapes, traces.gains[:, b], at, rate)
        score -= _BLUNTNESS * faintness * max(keenness - (curvature - size) - _BLUNT, 0)
        earlier_beats = _count_before(beats, at - int(0.17 * rate))
        found.surprises[count] = surprise(traces, beats[:earlier_beats], at) / (1 + _WARY * clutter)
        score += _SURPRISE * found.surprises[count]
        if energy[at] >= energy[at - 1] and energy[at] > energy[at + 1]:
            # The T wave of a wide beat can be as strong as the beat, but comes second.
            earlier = np.float32(0)
            for j in range(at - int(0.28 * rate), at - int(0.14 * rate)):
                earlier = max(earlier, energy[j])
            score -= _PRECEDED * min(earlier / energy[at], 1)
        found.places[count], found.scores[count] = at, score / (1 + _CAUTION * clutter)
        found.curvatures[count], found.sizes[count] = curvature, size
        count += 1
    return count
