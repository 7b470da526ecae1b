"""The atria's own activity in one lead: P waves wherever they fall, and flutter waves.

Everything is measured on the lead's slope, which has no baseline, with the QRS complexes blanked.
The residual also lacks the T waves, and with them any atrial wave that keeps step with the beats.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, kernel
from beatclf._utils.moving import moving_mean
from beatclf.beats.families import unit
from beatclf.beats.views import rms
from beatclf.beats.windows import cut
from beatclf.features.columns import Columns, dot, shifted
from beatclf.features.rhythm.lead import RATE, Lead
from beatclf.features.rhythm.seconds import log, nearest, over_intervals, stack

_OF_BEATS = (
    *("p_like_neighbours", "p_size", "p_scatter", "p_conducted", "pr", "pr_step", "pr_jump"),
    *("p_halfway", "p_halfway_on_t", "p_at_thirds", "p_elsewhere"),
)
_PERIODIC = (
    *("rms", "peakedness", "flutter", "flutter_s", "flutter_echo", "fibrillation", "half_cycle"),
    *("third_cycle", "quarter_cycle", "whole_cycle", "p_train", "p_train_cycles"),
)
FEATURES = (
    *_OF_BEATS,
    *(f"{view}_{name}" for view in ("blanked", "residual") for name in _PERIODIC),
    "p_in_second",
)

# In samples from the centre of a QRS complex.
_P_START, _P_STOP, _T_STOP, _LONGEST_PR = -40, -8, 58, 66
_P_HALF = 9
_USUAL_SHAPE = 0.8
# Periodicity is measured at half the working rate, over two blocks of 4 s.
_HALF_RATE, _BLOCK_S, _LAGS = RATE / 2, 4, 160
_BLOCK = round(_BLOCK_S * _HALF_RATE)
_FLUTTER_PERIODS_S = np.geomspace(0.16, 0.36, 64)
_FIBRILLATION_LAGS, _P_TRAIN_LAGS = slice(7, 12), slice(28, 85)


class Blanking:
    """`outside` has a weight for each sample, which is 0 within a QRS complex and 1 elsewhere."""

    def __init__(self, time: FloatArray, widths_s: FloatArray, n_seconds: int) -> None:
        reach_s = 0.04 + 0.55 * np.nan_to_num(widths_s.astype(float), nan=0.1)
        self.outside = np.ones(n_seconds * RATE, np.float32)
        _blank(self.outside, time * RATE, np.clip(reach_s, 0.065, 0.12) * RATE)
        blocks = _blocks(self.outside)
        self.counts = blocks.sum(axis=1) + 1
        # Blanking takes more pairs of samples from some lags than from others.
        self.overlap = np.maximum(_autocorrelation(blocks), 0.3)


def atrial_features(lead: Lead, blanking: Blanking) -> FloatArray:
    """Return FEATURES as (seconds, features)."""
    outside = blanking.outside
    blanked = _slope(lead.scaled) * outside
    marks = np.clip(np.round(lead.positions), 0, len(blanked) - 1).astype(np.int64)
    usual = lead.like_usual > _USUAL_SHAPE
    residual = without_t_waves(blanked, marks, usual) * outside
    of_beats = np.full((lead.n_seconds, len(_OF_BEATS)), np.nan, np.float32)
    in_second = np.full(lead.n_seconds, np.nan, np.float32)
    if usual.sum() > 1:
        waves = cut(residual, lead.positions, -_P_START, _P_STOP)
        template = _p_template(waves[usual])
        match, match_on_t = (wave_match(signal, template) for signal in (residual, blanked))
        columns = _before_qrs(waves, usual) | _p_waves(match, match_on_t, marks)
        of_beats = over_intervals(stack(columns, _OF_BEATS), lead.time, lead.n_seconds)
        in_second = match.reshape(-1, RATE).max(axis=1)
    periodic = _periodicity([blanked, residual], blanking, lead.time)
    return np.column_stack([of_beats, periodic, in_second])


def _slope(signal: FloatArray) -> FloatArray:
    """Return the rise over 48 ms, which is greatest for waves of about 10 Hz."""
    rise, slope = signal[6:] - signal[:-6], np.zeros_like(signal)
    slope[4:-4] = (rise[2:] + rise[1:-1] + rise[:-2]) / 3
    return slope


def _before_qrs(waves: FloatArray, usual: BoolArray) -> Columns:
    """Compare what precedes each QRS complex with the mean of its usual neighbours'."""
    weighed = waves * usual[:, None]
    sums = np.cumsum(np.pad(weighed, ((5, 4), (0, 0))), axis=0)
    counts: FloatArray = np.convolve(usual, np.ones(9, np.float32))[4:-4] - usual
    others = (sums[9:] - sums[:-9] - weighed) / np.maximum(counts, 1)[:, None]
    return {
        "p_like_neighbours": dot(unit(waves), unit(others)),
        "p_size": log(rms(others)),
        "p_scatter": log(rms(waves - others)),
    }


def _p_template(waves: FloatArray) -> FloatArray:
    """Return the part of the median wave before the QRS that has the most energy."""
    median = np.median(waves[:: len(waves) // 128 + 1], axis=0)
    pieces = sliding_window_view(np.pad(median, 4), 2 * _P_HALF + 1)
    return pieces[np.argmax(pieces**2 @ np.hanning(2 * _P_HALF + 3)[1:-1])].copy()


def _p_waves(match: FloatArray, match_on_t: FloatArray, marks: IntArray) -> Columns:
    """Find each beat's own P wave, and then those between it and the beat before."""
    previous = np.r_[marks[0] - RATE, marks[:-1]]
    earliest = np.maximum(marks - _LONGEST_PR, np.minimum(previous + RATE // 4, marks - 20))
    at, conducted = best_between(match, earliest, marks + _P_STOP)
    before = np.r_[at[0] - RATE, at[:-1]]
    reach = np.maximum((at - before) // 20, 3)

    def near(signal: FloatArray, share: float) -> FloatArray:
        middle = before + ((at - before) * share).astype(np.int64)
        return best_between(signal, middle - reach, middle + reach)[1]

    pr = ((marks - at) / RATE).astype(np.float32)
    step = np.clip(pr - shifted(pr, -1), -0.15, 0.15)
    return {
        "p_conducted": conducted,
        "pr": pr,
        "pr_step": step,
        "pr_jump": np.log(np.abs(step) + 0.01),
        "p_halfway": near(match, 1 / 2),
        "p_halfway_on_t": near(match_on_t, 1 / 2),
        "p_at_thirds": (near(match, 1 / 3) + near(match, 2 / 3)) / 2,
        "p_elsewhere": best_between(match, previous + RATE // 8, at - RATE // 4)[1],
    }


def _periodicity(signals: list[FloatArray], blanking: Blanking, time: FloatArray) -> FloatArray:
    """Return the _PERIODIC features of each signal, from its autocorrelation."""
    middles = _BLOCK_S * (np.arange(len(blanking.overlap)) + 1.0)
    cycle = np.full(len(middles), _HALF_RATE)
    if len(time) > 1:
        cycle *= np.interp(middles, time[1:], moving_mean(np.diff(time).astype(np.float32), 2))
    features = [_periodic(_blocks(signal), blanking, cycle) for signal in signals]
    return np.concatenate(features, axis=1)[nearest(middles - 0.5, len(signals[0]) // RATE)]


def _blocks(signal: FloatArray) -> FloatArray:
    """Return every second sample, in rows of _BLOCK. There are two rows or more."""
    blocks = np.zeros((max(round(len(signal) / 2 / _BLOCK + 0.01), 2), _BLOCK), np.float32)
    halved = signal[: 2 * blocks.size : 2]
    blocks.ravel()[: len(halved)] = halved
    return blocks


def _in_pairs(values: FloatArray) -> FloatArray:
    return values[1:] + values[:-1]


def _periodic(blocks: FloatArray, blanking: Blanking, cycle: FloatArray) -> FloatArray:
    sizes = np.abs(blocks).sum(axis=1)
    mean_size = _in_pairs(sizes) / _in_pairs(blanking.counts)
    size = np.sqrt(_in_pairs(dot(blocks, blocks)) / _in_pairs(blanking.counts))
    # Clipped, a tall T wave or a spike of noise weighs no more than an atrial wave.
    limit = (2 * sizes / blanking.counts)[:, None]
    echo = _autocorrelation(np.maximum(np.minimum(blocks, limit), -limit)) / blanking.overlap
    rows, flutter = np.arange(len(echo)), echo @ _flutter_comb()
    period_s = _FLUTTER_PERIODS_S[flutter.argmax(axis=1)]
    p_lag = echo[:, _P_TRAIN_LAGS].argmax(axis=1) + _P_TRAIN_LAGS.start

    def at(lags: FloatArray) -> FloatArray:
        return echo[rows, np.minimum(np.round(lags).astype(int), _LAGS - 1)]

    columns = {
        "rms": log(size),
        "peakedness": log(size) - log(mean_size),
        "flutter": flutter.max(axis=1),
        "flutter_s": period_s,
        "flutter_echo": at(period_s * _HALF_RATE),
        "fibrillation": echo[:, _FIBRILLATION_LAGS].max(axis=1),
        "half_cycle": at(cycle / 2),
        "third_cycle": at(cycle / 3),
        "quarter_cycle": at(cycle / 4),
        "whole_cycle": at(cycle),
        "p_train": echo[rows, p_lag],
        "p_train_cycles": np.log(np.maximum(cycle, 1) / p_lag),
    }
    return stack(columns, _PERIODIC)


def _autocorrelation(blocks: FloatArray) -> FloatArray:
    echo = _in_pairs(lag_products(np.pad(blocks.ravel(), (0, _LAGS)), _BLOCK, _LAGS))
    return echo / (echo[:, :1] + np.float32(1e-20))


@cache
def _flutter_comb() -> FloatArray:
    """Return (lags, periods): the mean echo at six multiples of a period, less that between."""
    halves = np.arange(2, 14)
    teeth = halves[:, None, None] / 2 * _FLUTTER_PERIODS_S * _HALF_RATE
    weights = np.maximum(1 - np.abs(np.arange(_LAGS)[:, None] - teeth), 0)
    return np.tensordot(np.where(halves % 2, -0.5, 1) / 6, weights, 1).astype(np.float32)


@kernel
def without_t_waves(signal: FloatArray, marks: IntArray, usual: BoolArray) -> FloatArray:
    """Take from each usual beat the mean T wave of its 16 usual neighbours; blank any other's."""
    out, waves = signal.copy(), np.zeros((len(marks) + 1, _T_STOP), np.float32)
    n_usual = k = 0
    for beat in range(len(marks)):
        for j in range(_T_STOP if usual[beat] else 0):
            sample = signal[marks[beat] + j] if marks[beat] + j < len(signal) else np.float32(0)
            waves[n_usual + 1, j] = waves[n_usual, j] + sample
        n_usual += usual[beat]
    for beat in range(len(marks)):
        stop = marks[beat + 1] if beat + 1 < len(marks) else len(signal)
        length = min(_T_STOP, stop - marks[beat])
        if not usual[beat]:
            out[marks[beat] : marks[beat] + length] = 0
            continue
        first, last = max(k - 8, 0), min(k + 9, n_usual)
        # At a fast rate, the end of the mean T wave is the next P wave, which is to stay.
        length = min(length, max(stop - marks[beat] + _P_START + 10, 25), stop - marks[beat])
        for j in range(length):
            out[marks[beat] + j] -= (waves[last, j] - waves[first, j]) / (last - first)
        k += 1
    return out


@kernel
def best_between(
    values: FloatArray, starts: IntArray, stops: IntArray
) -> tuple[IntArray, FloatArray]:
    """Return where the greatest value from each start to each stop is, and that value or 0."""
    at, best = np.empty(len(starts), np.int64), np.empty(len(starts), np.float32)
    for k in range(len(starts)):
        place, most = (starts[k] + stops[k]) // 2, np.float32(0)
        for i in range(max(starts[k], 0), min(stops[k] + 1, len(values))):
            value = values[np.uint64(i)]
            place, most = i if value > most else place, max(most, value)
        at[k], best[k] = place, most
    return at, best


@kernel
def wave_match(signal: FloatArray, template: FloatArray) -> FloatArray:
    """Return 1 where the signal has the template's shape and size, and less elsewhere."""
    out, own = np.zeros(len(signal), np.float32), np.float32(1e-9)
    for j in range(2 * _P_HALF + 1):
        own += template[j] * template[j]
    inner = out[_P_HALF:]
    for i in range(len(signal) - 2 * _P_HALF):
        product, energy = np.float32(0), own
        for j in range(2 * _P_HALF + 1):
            sample = signal[np.uint64(i + j)]
            product += sample * template[j]
            energy += sample * sample
        inner[i] = np.float32(2) * product / energy
    return out


@kernel
def lag_products(signal: FloatArray, block: int, n_lags: int) -> FloatArray:
    """Return (blocks, lags): the sum of each block's samples times those a lag later."""
    out = np.zeros(((len(signal) - n_lags) // block, n_lags), np.float32)
    # Zeros fill a block up to whole vectors.
    here = np.zeros((block + 31) // 32 * 32, np.float32)
    later = np.zeros(len(here) + n_lags, np.float32)
    for row in range(len(out)):
        for i in range(block + n_lags):
            later[i] = signal[np.uint64(row * block + i)]
        for i in range(block):
            here[i] = later[i]
        for lag in range(0, n_lags, 4):
            a = b = c = d = np.float32(0)
            for i in range(len(here)):
                a += here[i] * later[np.uint64(lag + i)]
                b += here[i] * later[np.uint64(lag + i + 1)]
                c += here[i] * later[np.uint64(lag + i + 2)]
                d += here[i] * later[np.uint64(lag + i + 3)]
            out[row, lag], out[row, lag + 1], out[row, lag + 2], out[row, lag + 3] = a, b, c, d
    return out


@kernel
def _blank(weights: FloatArray, positions: FloatArray, reaches: FloatArray) -> None:
    for k in range(len(positions)):
        first, last = int(positions[k] - reaches[k]) - 1, int(positions[k] + reaches[k]) + 3
        for i in range(max(first, 0), min(last, len(weights))):
            weights[i] *= min(max((abs(i - positions[k]) - reaches[k]) / 2, 0.0), 1.0)
