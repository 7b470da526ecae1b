"""Resampling at any ratio, and the filtered signal that beats are measured on."""

import math
from functools import lru_cache

import numpy as np

from beatclf._utils.arrays import FloatArray, kernel

# Beats are compared at one rate and in one band, which a 100 Hz recording still holds in full
# and which leaves out mains hum.
WORKING_RATE = 125.0
WORKING_CUTOFF_HZ = 36.0
BASELINE_S = 1.0

_PHASES = 64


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
        # One layout, so that the kernel compiles once.
        samples = np.ascontiguousarray(signal, np.float64).view()
        samples.flags.writeable = False
        for lead in range(n_leads):
            start = max(first * fs / rate - offset, 0.0)
            levels[lead] = _filter_at(samples, lead, taps, start, fs / rate, out[lead])
    return out, levels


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
    signal: FloatArray, lead: int, taps: FloatArray, start: float, step: float, out: FloatArray
) -> float:
    n_samples, width = len(signal), taps.shape[1]
    pad = width // 2 - 1
    level = 0.0
    for i in range(n_samples):
        if np.isfinite(signal[i, lead]):
            level = signal[i, lead]
            break
    # Hold the last value through gaps and past both ends.
    held = np.zeros(n_samples + width, np.float32)
    last = np.float32(0)
    for i in range(n_samples):
        if np.isfinite(signal[i, lead]):
            last = np.float32(signal[i, lead] - level)
        held[i + pad] = last
    held[n_samples + pad :] = last
    for k in range(len(out)):
        position = start + k * step
        i = min(int(position), n_samples - 1)
        phase = min(int((position - i) * _PHASES + 0.5), _PHASES)
        total = np.float32(0)
        weights, piece = taps[phase], held[i : i + width]
        for j in range(width):
            total += weights[j] * piece[j]
        out[k] = total if np.isfinite(signal[i, lead]) else np.nan
    return level


@kernel
def moving_mean(values: FloatArray, half: int) -> FloatArray:
    """Return the mean of the values that exist within `half` places of each; NaN if none do."""
    n = len(values)
    out = np.empty(n, values.dtype)
    total, count = 0.0, 0
    for i in range(-half, n):
        if i + half < n and not np.isnan(values[i + half]):
            total += values[i + half]
            count += 1
        if i > half and not np.isnan(values[i - half - 1]):
            total -= values[i - half - 1]
            count -= 1
        if i >= 0:
            out[i] = total / count if count else np.nan
    return out


@kernel
def moving_quantile(values: FloatArray, half: int, quantile: float) -> FloatArray:
    """Return a quantile of the values that exist within `half` places of each; NaN if none do."""
    n = len(values)
    out = np.empty(n, values.dtype)
    ranked = np.empty(2 * half + 2, values.dtype)
    count = 0
    for i in range(-half, n):
        if i + half < n and not np.isnan(values[i + half]):
            j = count
            while j > 0 and ranked[j - 1] > values[i + half]:
                ranked[j] = ranked[j - 1]
                j -= 1
            ranked[j] = values[i + half]
            count += 1
        if i > half and not np.isnan(values[i - half - 1]):
            count -= 1
            leaving = values[i - half - 1]
            for j in range(count):
                ranked[j] = ranked[j] if ranked[j] < leaving else ranked[j + 1]
        if i >= 0:
            out[i] = np.nan
            if count:
                position = quantile * (count - 1)
                low = int(position)
                high = min(low + 1, count - 1)
                out[i] = ranked[low] + (position - low) * (ranked[high] - ranked[low])
    return out
