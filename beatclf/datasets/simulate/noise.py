"""The parts of the simulated signal that are not beats: fibrillation and noise."""

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.datasets.simulate.timing import BREATH_HZ

# No amplifier is silent, and an exactly flat line would read as a lead that came off.
_FLOOR_MV = 0.004


def band(rng: np.random.Generator, time: FloatArray, low_hz: float, high_hz: float) -> FloatArray:
    """Return noise of unit RMS between two frequencies, stronger toward the lower."""
    rate = 16 * high_hz
    elapsed = (time - time[0]) * rate
    size = 1 << int(max(elapsed[-1] + 2, 8 * rate / low_hz)).bit_length()
    hz = np.fft.rfftfreq(size, 1 / rate)
    inside = (hz >= low_hz) & (hz <= high_hz)
    spectrum = np.zeros(len(hz), complex)
    spectrum[inside] = rng.standard_normal((inside.sum(), 2)) @ (1, 1j) / np.sqrt(hz[inside])
    noise = np.fft.irfft(spectrum)
    return np.interp(elapsed, np.arange(size), noise / noise.std())


def atrial_fibrillation(rng: np.random.Generator, time: FloatArray) -> FloatArray:
    """Return the vector of f waves, as (3, samples)."""
    return np.array([mv * _oscillation(rng, time, 6.3, 0.9) for mv in (0.015, 0.03, 0.04)])


def ventricular_fibrillation(rng: np.random.Generator, time: FloatArray) -> FloatArray:
    """Return the vector of coarse ventricular fibrillation, as (3, samples)."""
    return np.array([mv * _oscillation(rng, time, 4.9, 0.55) for mv in (0.4, 0.55, 0.5)])


def electrode(
    rng: np.random.Generator,
    time: FloatArray,
    *,
    wander: float,
    muscle: float,
    motion: float,
    hum: float,
    hum_hz: float,
) -> FloatArray:
    """Return one lead's noise. Each kind has its own stream, so adding one changes no other."""
    streams = rng.spawn(4)
    noise = _FLOOR_MV * rng.standard_normal(len(time))
    if wander:
        breath = np.sin(2 * np.pi * (BREATH_HZ * time + streams[0].random()))
        noise += wander * (0.7 * breath + 0.87 * band(streams[0], time, 0.03, 0.45))
    if muscle:
        effort = np.exp(0.4 * band(streams[1], time, 0.05, 1.0) - 0.16)
        white = streams[1].standard_normal(len(time) + 2)
        noise += muscle * effort * (white[2:] + 0.7 * white[1:-1] - 0.5 * white[:-2]) / 1.32
    if motion:
        bursts = np.maximum(band(streams[2], time, 0.1, 0.8), 0) * np.sqrt(2)
        swings = 0.85 * band(streams[2], time, 0.5, 3) + 0.5 * band(streams[2], time, 3, 12)
        noise += motion * bursts * swings
    if hum:
        noise += hum * np.sin(2 * np.pi * (hum_hz * time + streams[3].random()))
    return noise


def _oscillation(
    rng: np.random.Generator, time: FloatArray, hz: float, spread_hz: float
) -> FloatArray:
    """Return a lopsided wave whose frequency, size and shape wander, fading in and out."""
    frequency = hz + spread_hz * band(rng, time, 0.2, 2.5)
    phase = 2 * np.pi * (np.cumsum(frequency * np.diff(time, prepend=time[0])) + rng.random())
    lean = 0.25 + 0.15 * band(rng, time, 0.3, 3)
    wave = np.sin(phase) + lean * np.sin(2 * phase) + 0.3 * lean * np.sin(3 * phase)
    size = np.exp(0.3 * band(rng, time, 0.15, 1.5))
    fade = np.minimum(np.minimum(time - time[0], time[-1] - time) / 0.1, 1)
    return fade * (size * wave + 0.2 * band(rng, time, 1.5, 9))
