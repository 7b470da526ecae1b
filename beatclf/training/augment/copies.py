"""Altered copies of a training record: as other electrodes, hearts and amplifiers would give it."""

from collections.abc import Sequence

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.recording import Recording
from beatclf.signal.filters import moving_mean, resample

_RATE = 125.0
_CUTOFF_HZ = 48.0


def alter(
    recording: Recording, samples: IntArray, noises: Sequence[Recording], rng: np.random.Generator
) -> tuple[Recording, IntArray]:
    """Return a copy of a recording, and where its beats at `samples` lie in the copy."""
    speed = np.exp(rng.uniform(-0.15, 0.15))
    cutoff_hz = _CUTOFF_HZ if rng.random() < 0.8 else rng.uniform(20, 35)
    leads = resample(recording.signal, recording.fs * speed, _RATE, cutoff_hz=cutoff_hz)
    samples = np.round(samples * _RATE / (recording.fs * speed)).astype(np.int64)
    samples = np.clip(samples, 0, leads.shape[1] - 1)
    leads = _other_leads(leads, samples, rng)
    sizes = _sizes(leads, samples)
    if noises and rng.random() < 0.6:
        shared = _bursts(leads.shape[1], rng)
        for lead, size in zip(leads, sizes, strict=True):
            level = shared if rng.random() < 0.5 else _bursts(len(lead), rng)
            lead += size * level * _noise(noises, len(lead), rng)
    return Recording.from_array(leads.T, _RATE, name=recording.name), samples


def _other_leads(leads: FloatArray, samples: IntArray, rng: np.random.Generator) -> FloatArray:
    """Any sum of leads is itself a lead, so two of them give a whole plane of new ones."""
    count = min(int(rng.choice([1, 1, 2, 2, 2, 3])), len(leads) + 1)
    mixture = rng.standard_normal((count, len(leads)))
    if count <= len(leads) and rng.random() < 0.3:
        return leads[rng.permutation(len(leads))[:count]]
    level = np.nanmedian(leads[:, ::50], axis=1, keepdims=True)
    even = (leads - level) / _sizes(leads, samples)[:, None]
    out = mixture @ even
    if rng.random() < 0.25:
        # The patient turns over or an electrode is moved, and every beat looks different from then.
        moved = rng.integers(out.shape[1])
        out[:, moved:] = rng.standard_normal(mixture.shape) @ even[:, moved:]
    return out.astype(np.float32)


def _sizes(leads: FloatArray, samples: IntArray) -> FloatArray:
    """Return each lead's usual QRS, from trough to peak."""
    around = np.clip(samples[:, None] + np.arange(-8, 9), 0, leads.shape[1] - 1)
    spans = np.nan_to_num(np.ptp(leads[:, around], axis=2))
    return np.maximum(np.median(spans, axis=1), 1e-9)


def _bursts(length: int, rng: np.random.Generator) -> FloatArray:
    """Return a noise level, as a share of the QRS, that is low but for bursts of some seconds."""
    edges = np.cumsum(rng.exponential(12 * _RATE, length // int(3 * _RATE) + 2))
    levels = np.where(rng.random(len(edges) + 1) < 0.25, 0.12, 0.015)
    levels *= np.exp(rng.normal(0, 0.6, len(levels)))
    return moving_mean(levels[np.searchsorted(edges, np.arange(length))].astype(np.float32), 30)


def _noise(noises: Sequence[Recording], length: int, rng: np.random.Generator) -> FloatArray:
    """Return recorded noise whose part above about 1 Hz has an RMS of one."""
    source = noises[int(rng.integers(len(noises)))]
    fs = source.fs * np.exp(rng.uniform(-0.25, 0.25))
    noise = np.nan_to_num(resample(source.signal, fs, _RATE, cutoff_hz=_CUTOFF_HZ)[0])
    noise = (noise - noise.mean()) / (np.std(noise - moving_mean(noise, 40)) + 1e-9)
    # There and back, so that the end joins the start without a step.
    loop = np.concatenate([noise, noise[::-1]])
    return rng.choice([-1, 1]) * np.resize(np.roll(loop, rng.integers(len(loop))), length)
