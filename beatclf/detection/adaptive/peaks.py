"""Candidate beats from the network's output, and how strongly the evidence favours each."""

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf.detection.adaptive import network
from beatclf.detection.adaptive.compiled import inner, kernel
from beatclf.detection.adaptive.frames import FRAMES_PER_BLOCK, count_before
from beatclf.detection.adaptive.threshold import OVERHANG_S
from beatclf.detection.adaptive.traces import Traces, sharpness

# A peak of the network's log odds is a candidate from this value up.
_LEAST_LOG_ODDS = -4.0
# Candidates may lie this many frames outside the uncertain blocks, as a beat on the line may.
_SPILL = 3

# The evidence for a peak is its log odds, plus its template match with this weight, plus this bias.
_MATCH_WEIGHT, _BIAS = 1.25, 0.8
# This near the end, the network misses a wide beat's T wave, so the thresholds' last beat gains.
_CUT_OFF_S, _CUT_OFF_BONUS = 0.35, 2.0
# The weight of the evidence against the rhythm falls from the first value to the second as the
# network rejects more peaks within this distance. At this count it is halfway.
_CLEAN_WEIGHT, _NOISY_WEIGHT = 3.5, 0.3
_NOISE_REACH_S, _HALFWAY = 2.5, 1.15

# Amid this many rejected peaks, the signal is pure noise unless so many peaks within this distance
# have this much evidence. A peak with more than the last value stands by itself.
_NOISY_COUNT, _SUPPORT_COUNT, _SUPPORT_REACH_S = 3, 2, 10.0
_SUPPORTING, _SELF_EVIDENT = 2.3, 3.5
_REJECTED = -20.0

# A peak under this share of the beats' height, and under this match, may be a blocked P wave.
# It is checked where the beats are this many times the noise.
_SMALL, _UNMATCHED, _QUIET = 0.35, 0.5, 5.0
# It is one if a wave this far ahead of one of so many beats to either side leaves less than this
# share of it unexplained. It then loses this much evidence.
_PR_RANGE_S, _P_BEATS, _P_RESIDUAL, _P_PENALTY = (0.08, 0.3), 4, 0.4, 5.0
_P_HALF_WIDTH_S = 0.055
# A wave of a higher frequency than this is a small QRS complex.
_FASTEST_P_HZ = 15.0


@kernel
def scored_peaks(
    traces: Traces,
    beats: IntArray,
    uncertain: BoolArray,
    blocks: IntArray,
    log_odds: FloatArray,
    match: FloatArray,
) -> tuple[IntArray, FloatArray]:
    """Return the places of the peaks of `log_odds` in the uncertain blocks, and their scores."""
    most = len(log_odds) // 2 + 1
    places, scores = np.empty(most, np.int64), np.empty(most)
    rejected, evidence = np.zeros(most, np.int64), np.empty(most)
    count, block, overhang = 0, traces.block, OVERHANG_S * traces.rate
    end = (len(uncertain) - 1) * block - _CUT_OFF_S * traces.rate
    for frame in range(network.REACH, len(log_odds) - network.REACH):
        top = log_odds[frame]
        rise, fall = top - log_odds[frame - 1], top - log_odds[frame + 1]
        if top < _LEAST_LOG_ODDS or rise <= 0 or fall < 0:
            continue
        before, after = (frame - _SPILL) // FRAMES_PER_BLOCK, (frame + _SPILL) // FRAMES_PER_BLOCK
        if not (uncertain[blocks[before]] or uncertain[blocks[after]]):
            continue
        # The top of the parabola through three frames.
        offset = frame % FRAMES_PER_BLOCK + 0.5 + 0.5 * (rise - fall) / (rise + fall)
        at = (blocks[frame // FRAMES_PER_BLOCK] + offset / FRAMES_PER_BLOCK) * block
        odds = np.float32(0)
        for near in range(frame - network.WINDOW // 2, frame + network.WINDOW // 2 + 1):
            odds += np.exp(log_odds[near] - top)
        if not block - overhang <= at < (len(uncertain) - 1) * block + overhang:
            continue
        place, best = int(at), max(match[frame - 1], match[frame], match[frame + 1])
        places[count], rejected[count] = place, top + np.log(odds) < 0
        evidence[count] = top + np.log(odds) + _MATCH_WEIGHT * best + _BIAS
        if place > end and len(beats) and abs(place - beats[-1]) < _P_HALF_WIDTH_S * traces.rate:
            evidence[count] += _CUT_OFF_BONUS
        level, noise = traces.level[place // block], traces.noise[place // block]
        is_small = traces.energy[place] < (_SMALL * level) ** 2 and level > _QUIET * noise
        if is_small and best < _UNMATCHED and evidence[count] > -1:
            evidence[count] -= _P_PENALTY * _is_p_wave(traces, beats, place)
        count += 1
    _weigh(places[:count], evidence, rejected, traces.rate, scores)
    return places[:count], scores


@inner
def _is_p_wave(traces: Traces, beats: IntArray, at: int) -> bool:
    """Tell whether the wave at sample `at` is like one just before the `beats` nearby."""
    half, after, b = int(_P_HALF_WIDTH_S * traces.rate), count_before(beats, at), at // traces.block
    curvature, size = sharpness(traces.shapes, traces.gains[:, b], at, traces.rate)
    if curvature - size > 2 * np.log(_FASTEST_P_HZ):
        return False
    for beat in range(max(after - _P_BEATS, 0), min(after + _P_BEATS, len(beats))):
        for lag in range(int(_PR_RANGE_S[0] * traces.rate), int(_PR_RANGE_S[1] * traces.rate)):
            energy = residual = np.float32(0)
            for lead in range(len(traces.shapes)):
                # Slopes, because the filters leave a slow swing around each QRS complex.
                x, y = (
                    traces.shapes[lead, at - half :],
                    traces.shapes[lead, beats[beat] - lag - half :],
                )
                for i in range(2 * half):
                    slope = x[i + 1] - x[i]
                    energy += traces.gains[lead, b] * slope * slope
                    residual += traces.gains[lead, b] * (slope - y[i + 1] + y[i]) ** 2
            if residual < _P_RESIDUAL * energy:
                return True
    return False


@inner
def _weigh(
    places: IntArray, evidence: FloatArray, rejected: IntArray, rate: float, scores: FloatArray
) -> None:
    """Write each peak's score, which outweighs the rhythm in a clean signal and not in noise.

    Noise shows as peaks nearby that the network has `rejected`. A ventricular run has none.
    """
    start = stop = total = 0
    for i in range(len(places)):
        while stop < len(places) and places[stop] < places[i] + _NOISE_REACH_S * rate:
            total, stop = total + rejected[stop], stop + 1
        while places[start] < places[i] - _NOISE_REACH_S * rate:
            total, start = total - rejected[start], start + 1
        others = total - rejected[i]
        weight = _NOISY_WEIGHT + (_CLEAN_WEIGHT - _NOISY_WEIGHT) / (1 + others / _HALFWAY)
        is_noise = others >= _NOISY_COUNT and not _is_supported(places, evidence, i, rate)
        scores[i] = _REJECTED if is_noise else weight * evidence[i]


@inner
def _is_supported(places: IntArray, evidence: FloatArray, i: int, rate: float) -> bool:
    """Tell whether there is an ECG around peak `i`, lest the rhythm make beats of mere noise."""
    count = 0
    for step in (1, -1):
        j = i if step > 0 else i - 1
        while 0 <= j < len(places) and abs(places[j] - places[i]) < _SUPPORT_REACH_S * rate:
            count += evidence[j] > _SUPPORTING
            if count >= _SUPPORT_COUNT:
                return True
            j += step
    return evidence[i] > _SELF_EVIDENT
