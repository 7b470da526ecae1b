"""Peaks of QRS energy against adaptive thresholds, and the blocks where these are uncertain."""

import numpy as np

from beatclf._utils.arrays import BoolArray, IntArray
from beatclf.detection.adaptive.compiled import inner, kernel, nested
from beatclf.detection.adaptive.traces import Traces, sharpness
from beatclf.detection.adaptive.vector import LANES, lowest_bit, peaks

REFRACTORY_S = 0.2
# How far past either end of the signal the energy of a beat that is cut in two may peak.
OVERHANG_S = 0.05

# Shares of the beats' height: a peak over the first is a beat; one over the second may be.
_THRESHOLD = 0.26
_FLOOR = 0.12
_OVER_NOISE = 1.9

# A peak this soon after or before a stronger one may be its T or P wave. It is if it has less than
# the first share of its height, and is uncertain if it has less than the second of its strength.
_T_WAVE_S = 0.43
_P_WAVE_S = 0.36
_WAVE_HEIGHT = 0.31
_WAVE_STRENGTH = 0.8

# A peak is an early beat, not a T wave, if it is this many times taller than what followed like
# beats at the same delay. So many earlier beats are tried, and are alike within this log.
_UNLIKE_T = 2.0
_EARLIER = 10
_LIKE = 0.15
_LATEST_S = 0.7

# An interval this many times its neighbours, or this long, is searched again.
_GAP = 1.8
_GAP_S = 2.2
# Two intervals that add up to little more than each neighbour have an extra beat between them.
_SPLIT = 1.15
# Between one beat's T wave and the next one's P wave, a peak of this share of the beats' height
# may be a small beat, if it stands this far above the noise.
_BETWEEN_S = (0.42, 0.3)
_SMALLEST, _SMALL_OVER_NOISE = 0.05, 2.5


@kernel
def pick(traces: Traces) -> tuple[IntArray, BoolArray]:
    """Return the places of the clear beats, and which blocks have a peak that could be one."""
    energy, shapes, level, noise, _, _, gains, block, rate = traces
    places = _maxima(traces)
    beats = np.empty(len(places), dtype=np.int64)
    uncertain = np.zeros(len(level), dtype=np.bool_)
    count = first = 0
    for at in places:
        while at - places[first] >= _T_WAVE_S * rate:
            first += 1
        last, hidden = first, False
        while last < len(places) and places[last] - at < _P_WAVE_S * rate and not hidden:
            other = places[last]
            share = 1.0 if abs(other - at) < REFRACTORY_S * rate else _WAVE_HEIGHT**2
            hidden = energy[at] < share * energy[other]
            hidden |= other < at and energy[at] == share * energy[other]
            last += 1
        if hidden:
            continue
        b, height, is_wave = at // block, np.sqrt(energy[at]), False
        for other in places[first:last]:
            if abs(other - at) >= REFRACTORY_S * rate and energy[other] > 0.25 * energy[at]:
                sharper = sharpness(shapes, gains[:, b], at, rate)[0]
                sharper -= sharpness(shapes, gains[:, b], other, rate)[0]
                taller = 0.5 * np.log(energy[at] / energy[other])
                if (taller + sharper) / 2 < np.log(_WAVE_STRENGTH):
                    uncertain[b] = True
                    is_wave |= other > at or not _exceeds_t_wave(traces, beats[:count], at)
        if height > _THRESHOLD * level[b] and not is_wave:
            beats[count] = at
            count += 1
        elif height > _OVER_NOISE * noise[b]:
            uncertain[b] = True
    return beats[:count], uncertain


@inner
def _exceeds_t_wave(traces: Traces, beats: IntArray, at: int) -> bool:
    """Tell whether the peak `at` is too tall to be the T wave of the last of `beats`."""
    energy, rate = traces.energy, traces.rate
    if not len(beats) or at - beats[-1] > _LATEST_S * rate:
        return False
    last, reach = beats[-1], int(0.025 * rate)
    gains = traces.gains[:, last // traces.block]
    curvature, size = sharpness(traces.shapes, gains, last, rate)
    # The second lowest, since some of those beats may have had an early beat after them too.
    lowest = second = np.inf
    for i in range(max(len(beats) - 1 - _EARLIER, 0), len(beats) - 1):
        t_wave = 0.0
        for j in range(beats[i] + at - last - reach, beats[i] + at - last + reach + 1):
            t_wave = max(t_wave, energy[j])
        if t_wave < second and t_wave * _UNLIKE_T**2 < energy[at]:
            other = sharpness(traces.shapes, gains, beats[i], rate)
            if abs(other[0] - curvature) < _LIKE and abs(other[1] - size) < _LIKE:
                lowest, second = min(lowest, t_wave), max(lowest, t_wave)
    return second < np.inf


@nested
def _maxima(traces: Traces) -> IntArray:
    """Return the local maxima of the energy that reach the floor."""
    energy, block = traces.energy, traces.block
    places = np.empty(len(energy) // 2 + 1, dtype=np.int64)
    overhang, count = int(OVERHANG_S * traces.rate), 0
    for b in range(len(traces.level) - 1):
        floor = (_FLOOR * traces.level[b]) ** 2
        stop = (b + 1) * block + 1 + overhang
        # Flags are gathered 64 at a time, so that there are few branches to guess wrong.
        for start in range(max(stop - block, block - overhang), stop, 64):
            flags = 0
            for i in range(start, min(start + 64, stop), LANES):
                flags |= peaks(energy, i, floor) << (i - start)
            while flags:
                places[count] = start + lowest_bit(flags)
                count += places[count] < stop
                flags &= flags - 1
    return places[:count]


@kernel
def flag_odd_intervals(
    places: IntArray, cluster: IntArray, traces: Traces, uncertain: BoolArray
) -> None:
    """Add to `uncertain` the blocks whose intervals suggest a missed or an extra beat."""
    n, block, rate = len(places), traces.block, traces.rate
    for i in range(1, n):
        interval = places[i] - places[i - 1]
        before = places[i - 1] - places[i - 2] if i > 1 else 0
        after = places[i + 1] - places[i] if i < n - 1 else 0
        if interval > min(_GAP * max(before, after), _GAP_S * rate):
            for b in range(places[i - 1] // block, places[i] // block + 1):
                uncertain[b] = True
        start, stop = (
            places[i - 1] + int(_BETWEEN_S[0] * rate),
            places[i] - int(_BETWEEN_S[1] * rate),
        )
        b = places[i] // block
        floor = max(_SMALLEST * traces.level[b], _SMALL_OVER_NOISE * traces.noise[b]) ** 2
        for at in range(start, stop, LANES):
            flags = peaks(traces.energy, at, floor)
            if flags and at + lowest_bit(flags) < stop:
                uncertain[(at + lowest_bit(flags)) // block] = True
        split = i < n - 2 and interval + after < _SPLIT * min(before, places[i + 2] - places[i + 1])
        if split or (interval < _P_WAVE_S * rate and cluster[i] != cluster[i - 1]):
            uncertain[places[i] // block] = True
