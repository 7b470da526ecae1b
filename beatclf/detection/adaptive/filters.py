"""The filters that take a lead's slope to its shape and its QRS energy."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.detection.adaptive.compiled import inner, kernel
from beatclf.detection.adaptive.vector import WIDE, load_wide, store

_LOWEST_RATE_HZ = 110.0
_MAINS_HZ = (50.0, 60.0)

# Gain at each frequency, joined by straight lines.
_QRS_BAND = {0: 0.0, 3: 0.05, 8: 0.6, 14: 1.0, 22: 1.3, 36: 0.0}
_SHAPE_BAND = {0: 0.0, 3: 1.0, 24: 1.0, 44: 0.0}
_QRS_S = 0.2
_SHAPE_S = 0.27
_SMOOTH_S = 0.135


@dataclass(frozen=True)
class Filters:
    """The filters for `fs` Hz, which sums of `factor` samples bring down to `rate` Hz.

    The `taps` take a lead's slope to its shape, take it to the QRS band, and smooth the square of
    that. `hum` is a matrix that continues the mains hum in the last samples of a slope.
    """

    fs: float
    factor: int
    rate: float
    taps: tuple[FloatArray, FloatArray, FloatArray]
    hum: FloatArray


@lru_cache(maxsize=32)
def design(fs: float) -> Filters:
    """Return the filters for a signal sampled at `fs` Hz."""
    factor = max(int(fs / _LOWEST_RATE_HZ), 1)
    rate = fs / factor
    half = _SMOOTH_S * rate / 2
    window = np.cos(np.arange(1 - round(half), round(half)) / half * np.pi / 2)
    shape, qrs = _band_pass(_SHAPE_BAND, _SHAPE_S, rate), _band_pass(_QRS_BAND, _QRS_S, rate)
    smooth = (window / window.sum()).astype(np.float32)
    return Filters(fs, factor, rate, (shape, qrs, smooth), _hum_predictor(rate))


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


@inner
def correlate(signal: FloatArray, taps: FloatArray, out: FloatArray) -> None:
    """Slide `taps` along `signal`, which reaches `len(taps) - 1` samples further than `out`."""
    n = len(taps)
    if len(out) < WIDE:
        for i in range(len(out)):
            out[i] = 0
        for k in range(n):
            tap, x = taps[k], signal[k:]
            for i in range(len(out)):
                out[i] += tap * x[i]
        return
    for start in range(0, len(out), WIDE):
        at = min(start, len(out) - WIDE)
        sums = load_wide(signal, at) * 0
        # Taps that lie one register apart share all but one of their loads.
        for group in range(0, n, 16):
            for k in range(group, min(group + 8, n - 8)):
                sums += taps[np.uint64(k)] * load_wide(signal, at + k)
                sums += taps[np.uint64(k + 8)] * load_wide(signal, at + k + 8)
            for k in range(max(group, n - 8), min(group + 8, n)):
                sums += taps[np.uint64(k)] * load_wide(signal, at + k)
        store(out, at, sums)


@kernel
def apply(
    slopes: FloatArray,
    taps: tuple[FloatArray, FloatArray, FloatArray],
    shape: FloatArray,
    energy: FloatArray,
) -> None:
    """Write the `shape` and the QRS `energy` of padded `slopes`, a cacheful at a time.

    The ends, which the filters cannot reach, are zero.
    """
    to_shape, to_band, smooth = taps
    n, edge, chunk = len(slopes), len(to_shape), 32 * WIDE
    shape[:edge] = energy[:edge] = shape[n - edge :] = energy[n - edge :] = 0
    band = np.empty(chunk + len(smooth), np.float32)
    for start in range(edge, n - edge, chunk):
        stop = min(start + chunk, n - edge)
        correlate(slopes[start - len(to_shape) // 2 + 1 :], to_shape, shape[start:stop])
        squares = band[: stop - start + len(smooth) - 1]
        correlate(slopes[start - len(smooth) // 2 - len(to_band) // 2 + 1 :], to_band, squares)
        for i in range(len(squares)):
            squares[i] *= squares[i]
        correlate(squares, smooth, energy[start:stop])
