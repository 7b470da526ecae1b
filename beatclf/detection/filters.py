"""From raw samples to the few filtered signals, at 110 to 220 Hz, that the detector works on."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from beatclf.arrays import FloatArray, IntArray, kernel

_LOWEST_RATE_HZ = 110.0
_MAINS_HZ = (50.0, 60.0)

# Gain at each frequency, joined by straight lines.
_QRS_BAND = {0: 0.0, 3: 0.05, 8: 0.6, 14: 1.0, 22: 1.0, 36: 0.0}
_SHAPE_BAND = {0: 0.0, 4: 1.0, 24: 1.0, 44: 0.0}
_QRS_S = 0.2
_SHAPE_S = 0.27
_SMOOTH_S = 0.135


@dataclass(frozen=True)
class Filters:
    """The filters for one sampling rate. `qrs` and `shape` apply to a lead's `slope`."""

    factor: int
    rate: float
    qrs: FloatArray
    shape: FloatArray
    smooth: FloatArray


@lru_cache(maxsize=32)
def design(fs: float) -> Filters:
    """Return the filters for a signal sampled at `fs` Hz."""
    factor = max(int(fs / _LOWEST_RATE_HZ), 1)
    rate = fs / factor
    half = _SMOOTH_S * rate / 2
    window = np.cos(np.arange(1 - np.ceil(half), np.ceil(half)) / half * np.pi / 2)
    return Filters(
        factor,
        rate,
        _band_pass(_QRS_BAND, _QRS_S, rate),
        _band_pass(_SHAPE_BAND, _SHAPE_S, rate),
        (window / window.sum()).astype(np.float32),
    )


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


@kernel
def slope(samples: FloatArray, factor: int, dead: IntArray) -> FloatArray:
    """Return the differences between sums of `factor` samples, and zero where they are `dead`.

    Differences lose any offset before float32 can round it, and a zero bridges a gap with no step.
    """
    n = len(samples) // factor
    out = np.empty(n, dtype=np.float32)
    out[:1] = 0
    rest, later = out[1:], samples[factor:]
    # With the stride spelled out, the compiler vectorises the common cases.
    if factor == 1:
        for i in range(n - 1):
            rest[i] = later[i] - samples[i]
    elif factor == 2:
        for i in range(n - 1):
            rest[i] = (later[2 * i] - samples[2 * i]) + (later[2 * i + 1] - samples[2 * i + 1])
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
    return out


@kernel
def correlate(signal: FloatArray, taps: FloatArray, square: bool) -> FloatArray:
    """Slide `taps`, centred on tap (len - 1) // 2, along `signal`, or along its square."""
    n, chunk = len(signal), 1024
    centre = (len(taps) - 1) // 2
    padded = np.zeros((len(taps) + 7) // 8 * 8, dtype=np.float32)
    for k in range(len(taps)):
        padded[k] = taps[k]
    out = np.empty(n, dtype=np.float32)
    held = np.empty(chunk + len(padded), dtype=np.float32)
    for start in range(0, n, chunk):
        first = start - centre
        source = signal[max(first, 0) : first + len(held)]
        if len(source) < len(held):
            held[:] = 0
        target = held[max(-first, 0) :]
        for i in range(len(source)):
            target[i] = source[i] * source[i] if square else source[i]
        part = out[start : start + chunk]
        part[:] = 0
        for k in range(0, len(padded), 8):
            a, b, c, d = padded[k], padded[k + 1], padded[k + 2], padded[k + 3]
            e, f, g, h = padded[k + 4], padded[k + 5], padded[k + 6], padded[k + 7]
            x = held[k:]
            for i in range(len(part)):
                near = a * x[i] + b * x[i + 1] + c * x[i + 2] + d * x[i + 3]
                part[i] += near + e * x[i + 4] + f * x[i + 5] + g * x[i + 6] + h * x[i + 7]
    return out
