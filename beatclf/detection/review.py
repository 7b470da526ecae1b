"""The second look: where the first left doubt, score every peak that could be a beat."""

from typing import NamedTuple

import numpy as np

from beatclf.arrays import BoolArray, FloatArray, IntArray, kernel
from beatclf.detection import templates
from beatclf.detection.route import BIN, BINS, CERTAIN, Candidates
from beatclf.detection.threshold import OVERHANG_S, REFRACTORY_S
from beatclf.detection.traces import Traces, sharpness

_TILE_BLOCKS = 3

# Beats count as context up to this far away, and half as much at this distance.
_CONTEXT_S = 100.0
_HALF_WEIGHT_S = 25.0
# The families looked for: at most so many, each with this share of the commonest one's weight.
_MOST_FAMILIES = 4
_RAREST = 0.008
# Beats with less trust than this, within this distance, are clutter.
_STRAY = 0.15
_CLUTTER_S = 5.5

# A candidate is a peak of energy of this share of the usual height, or of fit of this much.
_LEAST_HEIGHT = 0.04
_LEAST_FIT = 0.7
_SAME_PEAK_S = 0.04
# A peak gains nothing from being taller than this many times the usual height.
_TALL = 1.1

# A candidate's log odds are a weighted sum of: the logs of its height over the beats' and over
# the noise, how far it is fainter than _FAINT, the same times how far it is slower than a QRS,
# its fit to a template, the energy just before it, and the clutter around it.
_BIAS = 0.6
_HEIGHT = 1.5
_CONTRAST = 3.4
_FAINTNESS = 1.8
_FAINT = 0.2
_BLUNTNESS = 3.0
_QRS_HZ = 12.0
_FIT = 12.0
_PRECEDED = 2.1
_CLUTTER = 1.2
_HOPELESS = 5.0


class Beats(NamedTuple):
    """The beats of the first look, their families, and how far each is trusted, from 0 to 1."""

    places: IntArray
    family: IntArray
    trust: FloatArray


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
    densities = np.zeros((n_blocks + 1, BINS), np.float32)
    found = Candidates(places, scores, curvatures, sizes, rhythm, densities)
    bins = np.zeros(len(beats.places), np.int64)
    for i in range(1, len(bins)):
        bins[i] = max(
            np.log((beats.places[i] - beats.places[i - 1]) / rate / REFRACTORY_S) / BIN, 0
        )
    overhang = int(OVERHANG_S * rate)
    count = beat = b = row = 0
    while b < n_blocks:
        end, before = b + 1, count
        while doubt[b] and end < min(n_blocks, b + _TILE_BLOCKS) and doubt[end]:
            end += 1
        while beat < len(beats.places) and beats.places[beat] < end * block:
            if not doubt[b]:
                places[count], scores[count] = beats.places[beat], CERTAIN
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
            row = b
            chosen, clutter = _context(beats, bins, start, stop, rate, len(heights), densities[b])
            usual = heights[chosen[0]] if len(chosen) else np.inf
            reach = int(_SAME_PEAK_S * rate + 0.5)
            fit = templates.fit(traces, start - reach, stop + reach, forms, chosen)
            count = _score(traces, start, stop, fit, usual, clutter, found, count)
        rhythm[before:count] = row
        b = end
    return Candidates(places[:count], scores, curvatures, sizes, rhythm, densities)


@kernel
def _context(
    beats: Beats,
    bins: IntArray,
    start: int,
    stop: int,
    rate: float,
    n_families: int,
    density: FloatArray,
) -> tuple[IntArray, float]:
    """Return the families and the clutter near a tile, and write the `density` of its intervals."""
    places, family, trust = beats
    support, counts = np.zeros(n_families), np.zeros(BINS + 6)
    clutter, total = 0.0, 0.3
    for i in range(len(places)):
        distance = abs(places[i] - (start + stop) / 2) / rate
        if distance > _CONTEXT_S:
            continue
        if distance < _CLUTTER_S and trust[i] < _STRAY:
            clutter += (1 - distance / _CLUTTER_S) / _CLUTTER_S
        weight = 1 / (1 + (distance / _HALF_WEIGHT_S) ** 2)
        support[family[i]] += weight * trust[i]
        if i > 0 and bins[i] < BINS:
            weight *= min(trust[i], trust[i - 1])
            counts[bins[i] + 3] += weight
            total += weight
    for k in range(BINS):
        near = 8 * counts[k + 3] + 6 * (counts[k + 2] + counts[k + 4])
        far = 3 * (counts[k + 1] + counts[k + 5]) + counts[k] + counts[k + 6]
        density[k] = (near + far) / (28 * total * BIN)
    chosen = np.empty(_MOST_FAMILIES, np.int64)
    count, least = 0, 1e-5
    while count < _MOST_FAMILIES:
        best = 0
        for f in range(n_families):
            best = f if support[f] > support[best] else best
        if support[best] <= least:
            break
        least = max(least, _RAREST * support[best])
        chosen[count], support[best] = best, 0
        count += 1
    return chosen[:count], clutter


@kernel
def _score(
    traces: Traces,
    start: int,
    stop: int,
    fit: FloatArray,
    usual: float,
    clutter: float,
    found: Candidates,
    count: int,
) -> int:
    """Add the candidates in [start, stop) to the `count` that are `found`; return the new count."""
    energy, block, rate = traces.energy, traces.block, traces.rate
    reach = (len(fit) - (stop - start)) // 2
    for at in range(start, stop):
        k = at - start + reach
        peak = energy[at] >= energy[at - 1] and energy[at] > energy[at + 1]
        if not (peak or (fit[k] > _LEAST_FIT and fit[k] >= fit[k - 1] and fit[k] > fit[k + 1])):
            continue
        b, height = at // block, np.sqrt(energy[at]) + 1e-30
        level = min(traces.level[b], _TALL * usual)
        if height < _LEAST_HEIGHT * level:
            continue
        best = fit[k]
        for j in range(k - reach, k + reach + 1):
            best = max(best, fit[j])
        if best > max(fit[k], _LEAST_FIT):
            continue
        relative = min(np.log(height / level), 0)
        faintness = max(np.log(_FAINT) - relative, 0)
        score = _HEIGHT * relative - _FAINTNESS * faintness + _FIT * best
        score += _CONTRAST * np.log(min(height, _TALL * usual) / traces.noise[b])
        score -= _BIAS + _CLUTTER * clutter
        if score < -_HOPELESS:
            continue
        curvature, size = sharpness(traces.shapes, traces.gains[:, b], at, rate)
        score -= _BLUNTNESS * faintness * max(2 * np.log(_QRS_HZ) - (curvature - size), 0)
        if peak:
            # The T wave of a wide beat can be as strong as the beat, but comes second.
            earlier = np.float32(0)
            for j in range(at - int(0.28 * rate), at - int(0.14 * rate)):
                earlier = max(earlier, energy[j])
            score -= _PRECEDED * min(earlier / energy[at], 1)
        found.places[count], found.scores[count] = at, score
        found.curvatures[count], found.sizes[count] = curvature, size
        count += 1
    return count
