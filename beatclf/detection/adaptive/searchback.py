"""Search-back: where the thresholds are uncertain, the network and the rhythm choose the beats."""

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf.detection.adaptive import network, viterbi
from beatclf.detection.adaptive.compiled import inner, kernel, nested
from beatclf.detection.adaptive.frames import MATCH, Beats, argmax, describe, nearby, nearness
from beatclf.detection.adaptive.levels import CLEAR
from beatclf.detection.adaptive.peaks import scored_peaks
from beatclf.detection.adaptive.threshold import REFRACTORY_S
from beatclf.detection.adaptive.traces import Traces
from beatclf.detection.adaptive.viterbi import BIN, BINS, CERTAIN, Candidates

# The density of RR intervals is estimated afresh after this many blocks.
_DENSITY_BLOCKS = 8
# Intervals of less weight than this give way to this density for any usual interval.
_PRIOR_WEIGHT = 0.1
_USUAL = 0.4
# A peak this many times the level of mere noise is beyond what the network has learned to score.
_LONE = 25.0


def search(
    traces: Traces, beats: Beats, uncertain: BoolArray, mean_beats: FloatArray, heights: FloatArray
) -> tuple[IntArray, FloatArray]:
    """Return the places of the beats, the certain ones included, and their scores."""
    blocks = np.flatnonzero(_widen(uncertain))  # the network reads a block to either side
    frames = describe(traces, beats, blocks, mean_beats, heights)
    log_odds = network.score(frames, network.shipped())
    peaks = scored_peaks(traces, beats.places, uncertain, blocks, log_odds, frames[MATCH])
    candidates = _candidates(traces, beats, uncertain, *peaks)
    chosen = viterbi.best_route(candidates, traces.rate)
    return candidates.places[chosen], candidates.scores[chosen]


def compile_kernels() -> None:
    """Search three empty seconds, which compiles the kernels here and none of an earlier stage."""
    block, ones = 125, np.ones(3, np.float32)
    energy = np.zeros(len(ones) * block, np.float32)
    traces = Traces(energy, energy[None], ones, ones, ones, ones[None], ones[None], block, 125.0)
    beats = Beats(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    search(traces, beats, ones > 0, np.zeros((1, 1, block), np.float32), np.ones(1))


def bridge(flags: BoolArray) -> BoolArray:
    """Return `flags` with gaps of one or two filled, which the network reads anyway."""
    return ~_widen(~_widen(flags))


def _widen(flags: BoolArray) -> BoolArray:
    """Return `flags` with the neighbours of each True set too."""
    wide = flags.copy()
    wide[1:] |= flags[:-1]
    wide[:-1] |= flags[1:]
    return wide


@kernel
def _candidates(
    traces: Traces, beats: Beats, uncertain: BoolArray, peaks: IntArray, peak_scores: FloatArray
) -> Candidates:
    """Merge the `beats` of the certain blocks with the network's `peaks` in the others."""
    n_peaks, block = len(peaks), traces.block
    most = len(beats.places) + n_peaks
    places, scores, rhythm = np.empty(most, np.int64), np.empty(most), np.empty(most, np.int64)
    densities = np.zeros((min(n_peaks, len(uncertain) // _DENSITY_BLOCKS) + 2, BINS), np.float32)
    commonest = np.zeros(len(densities))
    bins, weights = _intervals(beats, traces.rate)
    counts = np.empty(BINS + 6)
    beat = peak = count = row = valid_until = 0
    for _ in range(most):
        if peak == n_peaks or (beat < len(beats.places) and beats.places[beat] <= peaks[peak]):
            places[count], scores[count], rhythm[count] = beats.places[beat], CERTAIN, row
            count += not uncertain[places[count] // block] or _is_lone(traces, places[count])
            beat += 1
            continue
        if peaks[peak] >= valid_until:
            row, valid_until = row + 1, peaks[peak] + _DENSITY_BLOCKS * block
            middle = (peaks[peak] + valid_until) // 2
            _density(beats.places, bins, weights, middle, traces.rate, counts, densities[row])
            commonest[row] = REFRACTORY_S * np.exp(BIN * (argmax(densities[row]) + 0.5))
        places[count], scores[count], rhythm[count] = peaks[peak], peak_scores[peak], row
        peak, count = peak + 1, count + 1
    return Candidates(places[:count], scores, rhythm, densities, commonest)


@inner
def _is_lone(traces: Traces, at: int) -> bool:
    """Tell whether the peak `at` is a lone beat in asystole, where the level is the noise's."""
    level, noise = traces.level[at // traces.block], traces.noise[at // traces.block]
    return level < CLEAR * noise and traces.energy[at] > (_LONE * level) ** 2


@nested
def _intervals(beats: Beats, rate: float) -> tuple[IntArray, FloatArray]:
    """Return the histogram bin of the RR interval before each beat, and its weight."""
    places, _, reliability = beats
    bins, weights = np.zeros(len(places), np.int64), np.zeros(len(places))
    for i in range(1, len(places)):
        k = max(np.log((places[i] - places[i - 1]) / rate / REFRACTORY_S) / BIN, 0)
        if k < BINS:
            bins[i], weights[i] = k, min(reliability[i], reliability[i - 1])
    return bins, weights


@inner
def _density(
    places: IntArray,
    bins: IntArray,
    weights: FloatArray,
    at: int,
    rate: float,
    counts: FloatArray,
    density: FloatArray,
) -> None:
    """Write the smoothed `density` of the RR intervals around sample `at`. `counts` is scratch."""
    total = _PRIOR_WEIGHT
    for k in range(len(counts)):
        counts[k] = 0
    since, until = nearby(places, at, rate)
    for i in range(np.uint64(since), np.uint64(until)):
        weight = nearness(places[i] - at, rate) * weights[i]
        counts[np.uint64(bins[i] + 3)] += weight
        total += weight
    for k in range(BINS):
        near = 8 * counts[k + 3] + 6 * (counts[k + 2] + counts[k + 4])
        far = 3 * (counts[k + 1] + counts[k + 5]) + counts[k] + counts[k + 6]
        usual = np.log(0.45 / REFRACTORY_S) < BIN * k < np.log(1.5 / REFRACTORY_S)
        density[k] = ((near + far) / (28 * BIN) + _PRIOR_WEIGHT * _USUAL * usual) / total
