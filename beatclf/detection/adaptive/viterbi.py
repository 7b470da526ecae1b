"""The likeliest sequence of beats among scored candidates, by dynamic programming over rhythm."""

from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray, kernel
from beatclf.detection.adaptive.threshold import REFRACTORY_S

# Intervals are counted in bins of 4%, from the refractory period to 2.6 s.
BINS = 64
BIN = 0.04
# The score of a beat that is beyond doubt.
CERTAIN = 1000.0

# An interval's density is the sum of three: that of the intervals nearby, a bump around the
# interval before it, and a floor that lets any interval be, though the shortest less readily.
_STEADY = 1.8
_STEADY_WIDTH = 0.09
_ANY = 0.086
_SHORT_S = 0.48
_PAUSE_COST = 3.5
# The floor is lower for an interval that could hold two of the commonest.
_DOUBLE = 1.6
_DOUBLE_SHARE = 0.25

# What it costs to follow a beat with a blunter one, which may be its T wave: for each unit of log
# curvature beyond a margin, and fading out by an interval. The same for a smaller one before it.
_T_COST = 7.8
_T_MARGIN = 0.11
_T_WAVE_S = 0.37
_P_COST = 9.5
_P_MARGIN = 0.23
_P_WAVE_S = 0.33
_FADE_S = 0.13


class Candidates(NamedTuple):
    """Possible beats in order, with their log odds and the logs of their curvature and size.

    `surprises` says, from 0 to 1, that one is no T wave. `rhythm` is each one's row of `densities`,
    the density of the intervals nearby, and of `commonest`, the commonest of them in seconds.
    """

    places: IntArray
    scores: FloatArray
    curvatures: FloatArray
    sizes: FloatArray
    surprises: FloatArray
    rhythm: IntArray
    densities: FloatArray
    commonest: FloatArray


@kernel
def best_route(candidates: Candidates, rate: float) -> IntArray:
    """Return the indices of the candidates that, with the intervals between them, score highest."""
    places, scores, curvatures, sizes, surprises, rhythm, densities, commonest = candidates
    n = len(places)
    totals, previous, intervals = np.zeros(n), np.empty(n, np.int64), np.zeros(n)
    longest = REFRACTORY_S * np.exp(BIN * BINS) * rate - 1
    # The first candidate within reach, and the best of those before it; -1 is the start.
    first, distant, distant_total = 0, -1, _PAUSE_COST
    for i in range(n):
        if scores[i] == CERTAIN and i > 0 and scores[i - 1] == CERTAIN:
            totals[i], previous[i] = totals[i - 1], i - 1
            intervals[i] = (places[i] - places[i - 1]) / rate
            first, distant_total = i, -np.inf
            continue
        while places[i] - places[first] > longest:
            if totals[first] > distant_total:
                distant, distant_total = first, totals[first]
            first += 1
        best, previous[i] = distant_total - _PAUSE_COST, distant
        for j in range(first, i):
            interval = (places[i] - places[j]) / rate
            if interval < REFRACTORY_S:
                break
            if totals[j] + 3 < best:
                continue
            change = 2 * (interval - intervals[j]) / (interval + intervals[j]) / _STEADY_WIDTH
            density = densities[rhythm[i], int(np.log(interval / REFRACTORY_S) / BIN)]
            share = _DOUBLE_SHARE if interval > _DOUBLE * commonest[rhythm[i]] else 1.0
            density += _ANY * share * min(interval / _SHORT_S, 1) ** 3
            density += _STEADY / (1 + change**2) ** 2
            blunter = max(curvatures[j] - curvatures[i] - _T_MARGIN, 0) * (1 - surprises[i])
            larger = max(sizes[i] - sizes[j] - _P_MARGIN, 0)
            total = totals[j] + np.log(density)
            total -= _T_COST * blunter * min(max((_T_WAVE_S - interval) / _FADE_S, 0), 1)
            total -= _P_COST * larger * min(max((_P_WAVE_S - interval) / _FADE_S, 0), 1)
            if total > best:
                best, previous[i], intervals[i] = total, j, interval
        totals[i] = best + scores[i]
        if scores[i] == CERTAIN:
            first, distant_total = i, -np.inf
    last, best = -1, 0.0
    for i in range(n):
        if totals[i] >= best:
            last, best = i, totals[i]
    route = np.empty(n, np.int64)
    while last >= 0:
        n -= 1
        route[n], last = last, previous[last]
    return route[n:]
