"""Resampling at any ratio, and the filtered signal that beats are measured on."""

import math
from functools import lru_cache

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, as_kernel_input, kernel
from beatclf._utils.moving import moving_mean

# Beats are compared at one rate and in one band, which a 100 Hz recording still holds in full
# and which leaves out mains hum.
WORKING_RATE = 125.0
WORKING_CUTOFF_HZ = 36.0
BASELINE_S = 1.0

_PHASES = 64
# The places of so many outputs are worked out together, which vectorises.
_BATCH = 256


def first_index(offset: int, fs: float, rate: float) -> int:
    """Return the k of the first instant k / rate that is not before sample `offset`."""
    return math.ceil(offset * rate / fs - 1e-9)


def resample(
    signal: FloatArray, fs: float, rate: float, *, cutoff_hz: float, offset: int = 0
) -> FloatArray:
    """Low-pass (samples, leads) without delay, and return it at `rate` as float32 (leads, samples).

    The signal starts at sample `offset` of its recording and the result at `first_index`, so all
    spans of a recording share one grid. Missing samples stay missing, and do not spread.
    """
    relative, levels = _resample_relative(signal, fs, rate, cutoff_hz, offset)
    relative += levels[:, None]
    return relative


def condition(signal: FloatArray, fs: float, *, offset: int = 0) -> FloatArray:
    """Return (leads, samples) at the working rate, free of hum and baseline; zero where missing."""
    leads, _ = _resample_relative(signal, fs, WORKING_RATE, WORKING_CUTOFF_HZ, offset)
    half = round(BASELINE_S * WORKING_RATE / 2)
    for lead in leads:
        lead -= moving_mean(moving_mean(lead, half), half)
        lead[np.isnan(lead)] = 0
    return leads


def _resample_relative(
    signal: FloatArray, fs: float, rate: float, cutoff_hz: float, offset: int
) -> tuple[FloatArray, FloatArray]:
    """Resample each lead less a level of its own, so that a large offset costs no precision."""
    n_samples, n_leads = signal.shape
    first = first_index(offset, fs, rate)
    n_out = max(math.floor((offset + n_samples - 1) * rate / fs + 1e-9) - first + 1, 0)
    out = np.empty((n_leads, n_out if n_samples else 0), np.float32)
    levels = np.zeros(n_leads, np.float32)
    if out.size:
        taps = _polyphase(fs, min(cutoff_hz, 0.45 * fs))
        start, step, width = max(first * fs / rate - offset, 0.0), fs / rate, taps.shape[1]
        for k, lead in enumerate(np.asarray(signal, np.float64).T):
            held, levels[k], known = _held(lead, width)
            _filter_at(held, taps.ravel(), width, start, step, out[k])
            if known is not None:
                places = np.minimum((start + np.arange(n_out) * step).astype(int), n_samples - 1)
                out[k, ~known[places]] = np.nan
    return out, levels


def _held(lead: FloatArray, width: int) -> tuple[FloatArray, float, BoolArray | None]:
    """Return a lead less its first value, and held through gaps and `width` samples past its ends.

    Also returns that value, and which samples are known if any is not.
    """
    held = np.empty(len(lead) + width, np.float32)
    pad, level, known = width // 2 - 1, lead[0], None
    inner = held[pad : pad + len(lead)]
    if not _subtract(as_kernel_input(lead), level, inner):
        known = np.isfinite(lead)
        level = lead[known.argmax()] if known.any() else 0.0
        _subtract(as_kernel_input(np.where(known, lead, level)), level, inner)
        inner[:] = inner[np.maximum.accumulate(np.arange(len(lead)) * known)]
    held[:pad], held[pad + len(lead) :] = 0, inner[-1]
    return held, level, known


@kernel
def _subtract(lead: FloatArray, level: float, out: FloatArray) -> bool:
    """Write `lead` less `level` to `out`, and say whether all of it is finite."""
    total = 0.0
    for i in range(len(lead)):
        out[i] = lead[i] - level
        total += lead[i]
    return abs(total) < np.inf


@lru_cache(maxsize=32)
def _polyphase(fs: float, cutoff_hz: float) -> FloatArray:
    """Return a Kaiser-windowed sinc for each fraction of a sample; it stops from 4/3 the cutoff."""
    half = 8 * math.ceil(2.4 * fs / cutoff_hz / 8)
    lags = np.arange(1 - half, half + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(5.0 * np.sqrt(1 - (lags / half) ** 2))
    taps = np.sinc(2 * cutoff_hz / fs * lags) * window
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def _filter_at(
    held: FloatArray, taps: FloatArray, width: int, start: float, step: float, out: FloatArray
) -> None:
    """Filter from each position `start + k * step` on, with the `width` taps of its phase."""
    firsts, rows = np.empty(_BATCH, np.uint32), np.empty(_BATCH, np.uint32)
    sums, last = np.empty(_BATCH, np.float32), np.float64(len(held) - width - 1)
    for batch in range(0, len(out), _BATCH):
        count, origin = min(_BATCH, len(out) - batch), np.floor(min(start + batch * step, last))
        for k in range(_BATCH):
            position = start + (np.float64(batch) + np.int32(k)) * step
            whole = np.floor(position if position < last else last)
            phase = (position - whole) * _PHASES + 0.5
            firsts[k] = np.int32(whole - origin)
            rows[k] = np.int32(phase if phase < _PHASES else _PHASES) * width
        # Four sums at once do not wait for one another. Unsigned indices need no test of sign.
        x = held[int(origin) :]
        for k in range(0, count, 4):
            a = b = c = d = np.float32(0)
            for j in range(np.uint64(width)):
                a += taps[rows[k] + j] * x[firsts[k] + j]
                b += taps[rows[k + 1] + j] * x[firsts[k + 1] + j]
                c += taps[rows[k + 2] + j] * x[firsts[k + 2] + j]
                d += taps[rows[k + 3] + j] * x[firsts[k + 3] + j]
            sums[k], sums[k + 1], sums[k + 2], sums[k + 3] = a, b, c, d
        for k in range(count):
            out[np.uint64(batch + k)] = sums[k]
