"""Altered copies of a training record: as other electrodes, hearts and amplifiers would give it."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf._utils.moving import moving_mean
from beatclf.datasets.simulate.noise import electrode
from beatclf.recording import Recording
from beatclf.signal.filters import resample

# A spike, and the noise beside it, look different at each rate.
_RATES = (100.0, 128.0, 128.0, 128.0, 250.0, 360.0, 500.0)
_QRS_S = 0.064


def alter(
    recording: Recording,
    samples: IntArray,
    noises: Sequence[Recording],
    rng: np.random.Generator,
    spikes_s: FloatArray | None = None,
) -> tuple[Recording, IntArray]:
    """Return a copy of a recording, and where its beats at `samples` lie in the copy.

    The copy has other leads, another speed, rate and bandwidth, bursts of `noises`, and a pacing
    spike at each of the recording's times `spikes_s`.
    """
    speed, rate = np.exp(rng.uniform(-0.15, 0.15)), float(rng.choice(_RATES))
    cutoff_hz = 0.4 * rate if rng.random() < 0.8 else rng.uniform(20, 40)
    leads = resample(recording.signal, recording.fs * speed, rate, cutoff_hz=cutoff_hz)
    samples = np.round(samples * rate / (recording.fs * speed)).astype(np.int64)
    samples = np.clip(samples, 0, leads.shape[1] - 1)
    leads = _other_leads(leads, samples, rate, rng)
    sizes, length = _sizes(leads, samples, rate), leads.shape[1]
    if spikes_s is not None and len(spikes_s):
        _add_spikes(leads, sizes, spikes_s / speed, rate, rng)
    if noises and rng.random() < 0.6:
        shared = _bursts(length, rate, rng)
        for lead, size in zip(leads, sizes, strict=True):
            level = shared if rng.random() < 0.6 else _bursts(length, rate, rng)
            lead += size * level * _noise(noises, length, rate, rng)
    leads += sizes[:, None] * _hiss(leads.shape, samples, rate, rng)
    return Recording.from_array(leads.T, rate, name=recording.name), samples


@cache
def simulated_noises() -> list[Recording]:
    """Return wander, muscle noise and electrode motion, for training without recorded noise."""
    rng, rate = np.random.default_rng(0), 250
    time = np.arange(600 * rate) / rate
    mixtures = ((1, 0.05, 0.15), (0.3, 1, 0.2), (0.5, 0.1, 1))
    signals = (
        electrode(rng, time, wander=wander, muscle=muscle, motion=motion, hum=0, hum_hz=0)
        for wander, muscle, motion in mixtures
    )
    return [Recording.from_array(signal, rate) for signal in signals]


def _hiss(
    shape: tuple[int, ...], samples: IntArray, rate: float, rng: np.random.Generator
) -> FloatArray:
    """Return white noise, as a share of the QRS."""
    level = np.full(shape[1], np.exp(rng.uniform(np.log(3e-4), np.log(0.01))), np.float32)
    if rate > 200 and rng.random() < 0.2:
        # Some carts filter out muscle noise everywhere but around the QRS, where it mimics spikes.
        reach = round(rng.uniform(0.06, 0.1) * rate)
        around = np.clip(samples[:, None] + np.arange(-reach, reach), 0, len(level) - 1)
        level /= 2
        level[around] = rng.uniform(0.003, 0.025)
        return level * rng.random((shape[0], 1)) ** 2 * rng.standard_normal(shape, np.float32)
    return level * rng.standard_normal(shape, np.float32)


def _add_spikes(
    leads: FloatArray, sizes: FloatArray, times: FloatArray, rate: float, rng: np.random.Generator
) -> None:
    """Add an impulse as a recorder's filter leaves it: sharp, or smeared and ringing."""
    band_hz = 0.47 * rate if rng.random() < 0.7 else rng.uniform(35, 47)
    at = np.round(times * rate).astype(int)[:, None] + np.arange(-0.06 * rate, 0.06 * rate).astype(
        int
    )
    at = np.clip(at, 0, leads.shape[1] - 1)
    lag = at / rate - times[:, None]
    cycles = 2 * band_hz * lag
    # The charge flows back at once, or slowly as a tail.
    impulse = np.sinc(cycles) - rng.choice([0, 0.4, 1]) * np.sinc(cycles - 1)
    impulse *= np.exp(-((cycles / rng.uniform(1.2, 5)) ** 2))
    impulse -= rng.choice([0, 0.25]) * (lag > 0) * np.exp(-np.abs(lag) / 0.015)
    # One lead at least shows it, or every wide QRS would be taken for a paced one.
    heights = rng.standard_normal(len(leads))
    heights *= np.exp(rng.uniform(np.log(0.14), np.log(1.5))) / np.abs(heights).max()
    for lead, height in zip(leads, sizes * heights, strict=True):
        lead[at] += height * impulse


def _other_leads(
    leads: FloatArray, samples: IntArray, rate: float, rng: np.random.Generator
) -> FloatArray:
    """Any sum of leads is itself a lead, so two of them give a whole plane of new ones."""
    count = min(int(rng.choice([1, 1, 2, 2, 2, 3])), len(leads) + 1)
    mixture = rng.standard_normal((count, len(leads)))
    if count <= len(leads) and rng.random() < 0.3:
        return leads[rng.permutation(len(leads))[:count]]
    level = np.nanmedian(leads[:, ::50], axis=1, keepdims=True)
    even = (leads - level) / _sizes(leads, samples, rate)[:, None]
    out = mixture @ even
    if rng.random() < 0.25:
        # The patient turns over or an electrode is moved, and every beat looks different from then.
        moved = rng.integers(out.shape[1])
        out[:, moved:] = rng.standard_normal(mixture.shape) @ even[:, moved:]
    return out.astype(np.float32)


def _sizes(leads: FloatArray, samples: IntArray, rate: float) -> FloatArray:
    """Return each lead's usual QRS, from trough to peak."""
    reach = round(_QRS_S * rate)
    around = np.clip(samples[:, None] + np.arange(-reach, reach + 1), 0, leads.shape[1] - 1)
    spans = np.nan_to_num(np.ptp(leads[:, around], axis=2))
    return np.maximum(np.median(spans, axis=1), 1e-9)


def _bursts(length: int, rate: float, rng: np.random.Generator) -> FloatArray:
    """Return a noise level, as a share of the QRS: low, but for bursts and short, hard jolts."""
    kinds = rng.choice(3, length // int(2 * rate) + 2, p=[0.65, 0.2, 0.15])
    edges = np.cumsum(rng.exponential(np.array([12, 10, 1.5])[kinds] * rate))
    levels = np.array([0.015, 0.11, 0.3])[kinds] * np.exp(rng.normal(0, 0.5, len(kinds)))
    level = levels[np.searchsorted(edges[:-1], np.arange(length))].astype(np.float32)
    return moving_mean(level, round(0.2 * rate))


def _noise(
    noises: Sequence[Recording], length: int, rate: float, rng: np.random.Generator
) -> FloatArray:
    """Return recorded noise whose part above about 1 Hz has an RMS of one."""
    source = noises[int(rng.integers(len(noises)))]
    fs = source.fs * np.exp(rng.uniform(-0.25, 0.25))
    needed = min(int((length / rate + 1) * fs), source.n_samples)
    start = rng.integers(source.n_samples - needed + 1)
    stretch = source.signal[start : start + needed]
    noise = np.nan_to_num(resample(stretch, fs, rate, cutoff_hz=0.4 * rate)[0])
    noise = (noise - noise.mean()) / (np.std(noise - moving_mean(noise, round(rate / 3))) + 1e-9)
    # There and back, so that the end joins the start without a step.
    return rng.choice([-1, 1]) * np.resize(np.concatenate([noise, noise[::-1]]), length)
