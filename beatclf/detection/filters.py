"""From raw samples to the few filtered signals, at 110 to 220 Hz, that the detector works on."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from beatclf.arrays import FloatArray, IntArray, kernel
from beatclf.detection.compiled import inner

_LOWEST_RATE_HZ = 110.0
_MAINS_HZ = (50.0, 60.0)

# Gain at each frequency, joined by straight lines.
_QRS_BAND = {0: 0.0, 3: 0.05, 8: 0.6, 14: 1.0, 22: 1.3, 36: 0.0}
_SHAPE_BAND = {0: 0.0, 3: 1.0, 24: 1.0, 44: 0.0}
_QRS_S = 0.2
_SHAPE_S = 0.27
_SMOOTH_S = 0.135

# How much steeper than its surroundings a pulse of two samples must be to pass for a pacing spike.
_SPIKE = 4.0
# In the raw samples it must also cover this share of its height in this time, as no R wave does.
_SPIKE_RISE = 0.6
_SPIKE_RISE_S = 0.003
# Sampled more slowly than this, a narrow R wave looks the same.
_SPIKE_RATE_HZ = 150.0


@dataclass(frozen=True)
class Filters:
    """The filters for one sampling rate.

    The rows of `taps` take a lead's slope to its shape, take it to the QRS band, and smooth the
    square of that.
    `hum` is a matrix that continues the mains hum in the last samples of a slope beyond its end.
    """

    factor: int
    rate: float
    taps: FloatArray
    hum: FloatArray


@lru_cache(maxsize=32)
def design(fs: float) -> Filters:
    """Return the filters for a signal sampled at `fs` Hz."""
    factor = max(int(fs / _LOWEST_RATE_HZ), 1)
    rate = fs / factor
    half = _SMOOTH_S * rate / 2
    window = np.cos(np.arange(1 - round(half), round(half)) / half * np.pi / 2)
    shape, qrs = _band_pass(_SHAPE_BAND, _SHAPE_S, rate), _band_pass(_QRS_BAND, _QRS_S, rate)
    taps = np.zeros((3, (len(shape) + 7) // 8 * 8), dtype=np.float32)
    for row, values in zip(taps, (shape, qrs, window / window.sum()), strict=True):
        row[len(row) // 2 - (len(values) + 1) // 2 :][: len(values)] = values
    return Filters(factor, rate, taps, _hum_predictor(rate))


def _band_pass(gains: dict[int, float], length_s: float, rate: float) -> FloatArray:
    """Fit a zero-phase filter to `gains` that stops mains hum, wherever sampling has folded it."""
    lags = np.arange(1, round(length_s * rate / 2) + 1)
    hum = np.add.outer(_MAINS_HZ, [-0.4, 0.0, 0.4]).ravel()
    hum = np.abs(hum - rate * np.round(hum / rate))
    hum = hum[hum > 28]  # at rates under 90 Hz it can fold onto the QRS, which must stay
    grid = np.linspace(0, rate / 2, 128)
    wanted = np.r_[np.interp(grid, list(gains), list(gains.values())), np.zeros(len(hum))]
    weights = np.r_[np.ones(len(grid)), np.full(len(hum), 100.0)]
    basis = 2 * np.cos(2 * np.pi * np.outer(np.r_[grid, hum], lags) / rate) - 2
    side = np.linalg.lstsq(basis * weights[:, None], wanted * weights)[0]
    taps = np.r_[side[::-1], -2 * side.sum(), side]
    # Summing by parts gives the taps that do the same to the signal's differences.
    return (-np.cumsum(taps)[:-1]).astype(np.float32)


def _hum_predictor(rate: float) -> FloatArray:
    known, ahead = round(0.2 * rate), round(0.5 * rate)
    phases = 2 * np.pi * np.outer(np.arange(known + ahead), _MAINS_HZ) / rate
    waves = np.c_[np.cos(phases), np.sin(phases)]
    fade = np.cos(np.linspace(-0.6, 1, ahead).clip(0) * np.pi / 2) ** 2
    fit = np.linalg.pinv(waves[:known], rcond=0.05)
    return (fade[:, None] * waves[known:] @ fit).astype(np.float32)


def padded_slope(samples: FloatArray, dead: IntArray, bank: Filters, out: FloatArray) -> None:
    """Write the slope of a lead to `out`, from one second in, with no step at either end."""
    ahead, known = bank.hum.shape
    start = round(bank.rate)
    stop = start + len(samples) // bank.factor
    out[:start] = out[stop:] = 0
    slope(samples, bank.factor, dead, out[start:stop])
    if (fs := bank.rate * bank.factor) >= _SPIKE_RATE_HZ:
        flatten_spikes(out, samples, start, bank.factor, max(round(_SPIKE_RISE_S * fs), 1))
    if stop - start > known:
        out[start + 1 - ahead : start + 1] = (bank.hum @ out[start + known : start : -1])[::-1]
        out[stop : stop + ahead] = bank.hum @ out[stop - known : stop]


@kernel
def slope(samples: FloatArray, factor: int, dead: IntArray, out: FloatArray) -> None:
    """Write the differences between sums of `factor` samples, and zero where they are `dead`.

    Differences lose any offset before float32 can round it, and a zero bridges a gap with no step.
    """
    n = len(out)
    rest, x = out[1:], samples[factor:]
    # With the stride spelled out, the compiler vectorises the common cases.
    if factor == 1:
        for i in range(n - 1):
            rest[i] = x[i] - samples[i]
    elif factor == 2:
        for i in range(n - 1):
            rest[i] = (x[2 * i] - samples[2 * i]) + (x[2 * i + 1] - samples[2 * i + 1])
    else:
        before = 0.0
        for i in range(n):
            total = 0.0
            if factor == 3:
                total = samples[3 * i] + samples[3 * i + 1] + samples[3 * i + 2]
            else:
                for k in range(factor):
                    total += samples[np.uint64(i * factor + k)]
            out[i] = total - before
            before = total
    out[:1] = 0
    for k in range(len(dead)):
        out[dead[k, 0] // factor : (dead[k, 1] - 1) // factor + 2] = 0


@kernel
def flatten_spikes(
    slopes: FloatArray, samples: FloatArray, pad: int, factor: int, lag: int
) -> None:
    """Level the pacing spikes in the `slopes` of `samples`, which begin `pad` places in."""
    chunk = 64
    excess = np.empty(chunk, dtype=np.float32)
    for start in range(0, len(slopes) - chunk - 6, chunk):
        x = slopes[start:]
        found = False
        for i in range(chunk):
            rise = max(x[i + 2], x[i + 3], x[i + 4])
            fall = -min(x[i + 2], x[i + 3], x[i + 4])
            around = max(abs(x[i]), abs(x[i + 1]), abs(x[i + 5]), abs(x[i + 6]))
            excess[i] = min(rise, fall) - np.float32(_SPIKE) * around
            found |= excess[i] > 0
        if found:
            for i in range(chunk):
                at = max(start + i + 1 - pad, 0) * factor
                if excess[i] > 0 and _is_abrupt(samples[at : at + 4 * factor], lag):
                    x[i + 2] = x[i + 3] = x[i + 4] = (x[i + 2] + x[i + 3] + x[i + 4]) / 3


@inner
def _is_abrupt(samples: FloatArray, lag: int) -> bool:
    """Tell whether `samples` cover most of their range within `lag` places."""
    low, high, step = np.inf, -np.inf, 0.0
    for i in range(len(samples)):
        low, high = min(low, samples[i]), max(high, samples[i])
        step = max(step, abs(samples[i] - samples[max(i - lag, 0)]))
    return step > _SPIKE_RISE * (high - low)


@inner
def correlate(signal: FloatArray, taps: FloatArray, out: FloatArray) -> None:
    """Slide `taps` along `signal`, which reaches `len(taps) - 1` samples further than `out`."""
    for i in range(len(out)):
        out[i] = 0
    whole = len(taps) // 8 * 8
    for k in range(0, whole, 8):
        a, b, c, d = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
        e, f, g, h = taps[k + 4], taps[k + 5], taps[k + 6], taps[k + 7]
        x = signal[k:]
        for i in range(len(out)):
            near = a * x[i] + b * x[i + 1] + c * x[i + 2] + d * x[i + 3]
            out[i] += near + e * x[i + 4] + f * x[i + 5] + g * x[i + 6] + h * x[i + 7]
    for k in range(whole, len(taps)):
        a, x = taps[k], signal[k:]
        for i in range(len(out)):
            out[i] += a * x[i]


@kernel
def apply(slopes: FloatArray, taps: FloatArray, shape: FloatArray, energy: FloatArray) -> None:
    """Write the `shape` and the QRS `energy` of padded `slopes`, a cacheful at a time.

    The ends, which the filters cannot reach, are zero.
    """
    n, width, chunk = len(slopes), taps.shape[1], 1024
    shape[:width] = energy[:width] = shape[n - width :] = energy[n - width :] = 0
    band = np.empty(chunk + width, np.float32)
    for start in range(width, n - width, chunk):
        stop = min(start + chunk, n - width)
        _centred(slopes, start, taps[0], shape[start:stop])
        squares = band[: stop - start + width]
        _centred(slopes, start - width // 2, taps[1], squares)
        for i in range(len(squares)):
            squares[i] *= squares[i]
        _centred(squares, width // 2, taps[2], energy[start:stop])


@inner
def _centred(signal: FloatArray, start: int, taps: FloatArray, out: FloatArray) -> None:
    """Filter from `start` on with a row of `Filters.taps`, leaving out the zeros that it can."""
    first = 0
    while taps[first] == 0:
        first += 1
    last = len(taps)
    while taps[last - 1] == 0:
        last -= 1
    length = (last - first + 7) // 8 * 8
    first = min(first, len(taps) - length)
    correlate(signal[start + first - len(taps) // 2 + 1 :], taps[first : first + length], out)
