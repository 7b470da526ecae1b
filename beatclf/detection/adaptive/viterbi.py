"""The likeliest sequence of beats among scored candidates, by dynamic programming over rhythm."""

from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.detection.adaptive.compiled import inner, kernel
from beatclf.detection.adaptive.threshold import REFRACTORY_S

# Intervals are counted in bins of 4%, from the refractory period to 2.6 s.
BINS = 64
BIN = 0.04
# The score of a beat that is not in question.
CERTAIN = 1000.0

# An interval's density is the sum of three: that of the intervals nearby, a bump around the
# interval before it, and a floor that lets any interval be, though the shortest less readily.
_NEARBY = 1.35
_STEADY = 1.35
_STEADY_WIDTH = 0.09
_ANY = 0.086
_SHORT_S = 0.48
_PAUSE_COST = 3.5
# The floor is lower for an interval that could hold two of the commonest.
_DOUBLE = 1.6
_DOUBLE_SHARE = 0.25
# After an interval under this share of the commonest, there is a bump at the compensatory pause.
_PREMATURE, _COMPENSATORY, _COMPENSATORY_WIDTH = 0.85, 0.3, 0.2

# A candidate follows at most so many others, and none whose total is this far below its best.
_MAX_STATES, _BEAM = 24, 5.0


class Candidates(NamedTuple):
    """Possible beats in order, with their log odds.

    `rhythm` is each one's row of `densities`, the density of the RR intervals nearby, and of
    `commonest`, the commonest of them in seconds.
    """

    places: IntArray
    scores: FloatArray
    rhythm: IntArray
    densities: FloatArray
    commonest: FloatArray


@kernel
def best_route(candidates: Candidates, rate: float) -> IntArray:
    """Return the indices of the candidates that, with the intervals between them, score highest.

    An interval's density depends on the one before it, so a state is a pair of beats. Otherwise a
    fast run would lose at its second beat, before its steadiness could count.
    """
    places, scores, rhythm, densities, commonest = candidates
    n = len(places)
    # Each candidate's best total, and its states, which are those from `firsts[i]` on. A state has
    # a beat, the interval before it, the state before that, and its odds against the beat's best.
    totals, best_state, firsts = np.zeros(n), np.empty(n, np.int64), np.zeros(n + 1, np.int64)
    most = n * (_MAX_STATES + 1)
    beats, previous = np.empty(most, np.int64), np.empty(most, np.int64)
    intervals, odds = np.empty(most), np.empty(most)
    longest = REFRACTORY_S * np.exp(BIN * BINS) * rate - 1
    # The first candidate within reach, and the best state of those before it; -1 is the start.
    first, distant, distant_total, count = 0, -1, _PAUSE_COST, 0
    for i in range(n):
        if i > 1 and scores[i] == scores[i - 1] == scores[i - 2] == CERTAIN:
            beats[count], previous[count], odds[count] = i, best_state[i - 1], 1
            intervals[count] = (places[i] - places[i - 1]) / rate
            totals[i], best_state[i], firsts[i + 1] = totals[i - 1], count, count + 1
            first, distant_total, count = i, -np.inf, count + 1
            continue
        while places[i] - places[first] > longest:
            if totals[first] > distant_total:
                distant, distant_total = best_state[first], totals[first]
            first += 1
        # Until the best is known, `odds` holds the states' totals.
        best, best_state[i] = distant_total - _PAUSE_COST, count
        beats[count], previous[count], intervals[count], odds[count] = i, distant, 0, best
        count += 1
        for j in range(i - 1, first - 1, -1):
            interval = (places[i] - places[j]) / rate
            is_blocked = interval < REFRACTORY_S and not scores[i] == scores[j] == CERTAIN
            if is_blocked or totals[j] + _BEAM < best or count > firsts[i] + _MAX_STATES:
                continue
            usual = commonest[rhythm[i]]
            share = _DOUBLE_SHARE if 0 < _DOUBLE * usual < interval else 1.0
            base = (
                _NEARBY * densities[rhythm[i], max(int(np.log(interval / REFRACTORY_S) / BIN), 0)]
            )
            base += _ANY * share * min(interval / _SHORT_S, 1) ** 3
            likeliest = 0.0
            for state in range(firsts[j], firsts[j + 1]):
                density = odds[state] * (base + _given(interval, intervals[state], usual))
                if density > likeliest:
                    likeliest, previous[count] = density, state
            beats[count], intervals[count], odds[count] = i, interval, totals[j] + np.log(likeliest)
            if odds[count] > best:
                best, best_state[i] = odds[count], count
            count += 1
        for state in range(firsts[i], count):
            odds[state] = np.exp(odds[state] - best) if odds[state] < best else 1
        totals[i], firsts[i + 1] = best + scores[i], count
        if scores[i] == CERTAIN:
            first, distant_total = i, -np.inf
    last, best = -1, 0.0
    for i in range(n):
        if totals[i] >= best:
            last, best = best_state[i], totals[i]
    route = np.empty(n, np.int64)
    while last >= 0:
        n -= 1
        route[n], last = beats[last], previous[last]
    return route[n:]


@inner
def _given(interval: float, before: float, usual: float) -> float:
    """Return what the interval `before` adds to an interval's density."""
    change = 2 * (interval - before) / (interval + before) / _STEADY_WIDTH
    density = _STEADY / (1 + change**2) ** 2
    if 0 < before < _PREMATURE * usual:
        excess = ((interval + before) / usual - 2) / _COMPENSATORY_WIDTH
        density += _COMPENSATORY / (1 + excess**2) ** 2
    return density
