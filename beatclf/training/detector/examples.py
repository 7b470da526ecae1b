"""Training frames: strips are spoiled with noise and sent through the detector's first stage."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf._utils.progress import track
from beatclf.detection.adaptive import describe_everywhere
from beatclf.detection.adaptive.frames import FRAMES_PER_BLOCK
from beatclf.detection.adaptive.traces import prepare
from beatclf.training.augment.draws import log_uniform
from beatclf.training.detector.noise import Noise, pacing_spikes, qrs_band
from beatclf.training.detector.rhythms import Splicer, Strip, excerpt
from beatclf.training.detector.sources import FS, holter_sources, resting_sources

# Strips are passed off as having these rates, which makes the heart slower or faster.
_STATED_RATES = (200, 219, 235, FS, FS, FS, 275, 300, 340)
_SHORT_S, _LONG_S = 10, 36
# A beat's target is a Gaussian over the frames, with this deviation.
_SPREAD_S = 0.02
# A reference beat moves to the centre of the clean QRS complex within this many samples.
_SNAP = round(0.08 * FS)


def make_examples(n_strips: int, seed: int) -> tuple[FloatArray, FloatArray]:
    """Return the (INPUTS, frames) of `n_strips` strips, end to end, and each frame's target."""
    rng = np.random.default_rng(seed)
    holter, resting, noise = holter_sources(), list(resting_sources()), Noise(rng)
    splicer = Splicer(rng, holter + resting[:: len(resting) // 300 + 1])
    examples = []
    for _ in track(range(n_strips), "strips"):
        n_samples = FS * (_LONG_S if rng.random() < 0.2 else _SHORT_S)
        kind, n_leads = rng.random(), 1 + (rng.random() < 0.15)
        if kind < 0.35:
            strip = splicer.strip(n_samples)
        else:
            sources = resting if kind < 0.6 and n_samples == FS * _SHORT_S else holter
            strip = excerpt(rng, sources[rng.integers(len(sources))], n_samples, n_leads)
        if len(strip.beats) > 1:
            examples.append(_example(rng, strip, noise, clean_share=0.55 if kind < 0.35 else 0.3))
    frames, targets = zip(*examples, strict=True)
    return np.concatenate(frames, axis=1), np.concatenate(targets)


def _example(
    rng: Generator, strip: Strip, noise: Noise, clean_share: float
) -> tuple[FloatArray, FloatArray]:
    severity = 0 if rng.random() < clean_share else log_uniform(rng, 0.05, 0.7)
    leads = []
    for lead in strip.signal.T:
        heights = np.abs(qrs_band(lead))[_around(strip.beats + 2, len(lead))].max(axis=1)
        height = float(np.quantile(heights, 0.3))
        if rng.random() < 0.06:
            lead = lead + height * log_uniform(rng, 0.5, 12) * pacing_spikes(
                rng, strip.beats, len(lead)
            )
        leads.append(noise.spoil(lead, height, severity))
    fs = float(rng.choice(_STATED_RATES))
    traces = prepare(np.array(leads).T, fs)[0]
    frames = describe_everywhere(traces)
    beats = _snapped(strip) / fs * traces.rate / traces.block + 1
    times = (np.arange(frames.shape[1]) + 0.5) / FRAMES_PER_BLOCK
    bumps = np.exp(-0.5 * np.minimum(((times[:, None] - beats) / _SPREAD_S) ** 2, 100))
    targets = (bumps / bumps.sum(axis=0)).max(axis=1)
    return frames.astype(np.float16), targets.astype(np.float16)


def _around(beats: IntArray, n_samples: int, reach: int = _SNAP) -> IntArray:
    return (beats[:, None] + np.arange(-reach, reach + 1)).clip(0, n_samples - 1)


def _snapped(strip: Strip) -> FloatArray:
    """Move each beat to the middle of its deflections: some annotators mark the onset instead."""
    lead = strip.signal[:, 0]
    deflections = gaussian_filter1d(lead, 0.006 * FS) - gaussian_filter1d(lead, 0.04 * FS)
    centres = strip.beats.astype(float)
    for reach in _SNAP, _SNAP * 2 // 3:
        places = _around(np.rint(centres).astype(np.int64), len(lead), reach)
        weights = deflections[places].astype(float) ** 4 + 1e-30
        centres = (places * weights).sum(axis=1) / weights.sum(axis=1)
    return centres
