"""Cutting a patient's beats into waves, and bending them into shapes that the record lacks.

Beats are (beats, leads, samples) at the working rate, with the QRS at time zero.
"""

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.signal.filters import WORKING_RATE

BEFORE, AFTER = 56, 72
_TIME = np.arange(-BEFORE, AFTER) / WORKING_RATE
_QRS = np.abs(_TIME) < 0.1


def piece(beats: FloatArray, start_s: float, stop_s: float) -> FloatArray:
    """Return a part of each beat, less the line between its ends, and zero outside."""
    first, last = np.searchsorted(_TIME, [start_s, stop_s])
    low, high = (beats[..., i - 1 : i + 2].mean(axis=-1, keepdims=True) for i in (first, last))
    line = low + (high - low) * np.linspace(0, 1, last - first)
    out = np.zeros_like(beats)
    out[..., first:last] = beats[..., first:last] - line
    return out


def at_rate(complexes: FloatArray, slowing: FloatArray) -> FloatArray:
    """Move each T wave as the heart rate asks; `slowing` is the new cycle over the old."""
    stretch = np.clip(slowing, 0.35, 1.2)[:, None] ** 0.5
    return _read_at(complexes, np.where(_TIME > 0.07, 0.07 + (_TIME - 0.07) / stretch, _TIME))


def widened(complexes: FloatArray, by: float, rng: np.random.Generator) -> FloatArray:
    """Slow the QRS down, and turn the T wave against it, as slow conduction does."""
    edge = 0.06 * by
    source = np.where(np.abs(_TIME) < edge, _TIME / by, _TIME - np.sign(_TIME) * (edge - 0.06))
    return _with_discord(_read_at(complexes, source[None]), min(by - 1, 0.6), rng)


def ventricular(
    complexes: FloatArray, rng: np.random.Generator, *, least_widening: float = 1.15
) -> FloatArray:
    """Return the beats of one ventricular focus: wider, and along another axis."""
    n_leads, departure = complexes.shape[1], rng.uniform(0.3, 1.3)
    sizes = np.ptp(complexes.mean(axis=0), axis=1, keepdims=True) + 1e-9
    turn = np.eye(n_leads) * (1.3 - departure) + departure * rng.normal(0, 0.8, (n_leads, n_leads))
    turned = sizes * (turn @ (complexes / sizes))
    lobe = rng.normal(0, 0.5 * departure, sizes.shape) * _bump(rng.uniform(-0.03, 0.01), 0.016)
    return widened(turned + sizes * lobe, rng.uniform(least_widening, least_widening + 0.9), rng)


def broad(complexes: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Return very wide beats that run into their T waves, so that a fast run is nearly a sine."""
    sizes = np.ptp(complexes.mean(axis=0), axis=1, keepdims=True)
    heights = rng.choice([-1, 1], sizes.shape) * np.exp(rng.normal(-0.1, 0.5, sizes.shape))
    wave = _bump(0, rng.uniform(0.025, 0.055)) - rng.uniform(0.25, 0.8) * _bump(
        rng.uniform(0.16, 0.27), rng.uniform(0.05, 0.08)
    )
    notch = rng.normal(0, 0.3, sizes.shape) * _bump(rng.uniform(-0.05, 0.06), 0.018)
    return sizes * heights * (wave + notch) + rng.uniform(-0.3, 0.3) * widened(complexes, 1.5, rng)


def polymorphic(first: FloatArray, second: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Return beats that drift between the shapes of two foci, and change in size."""
    turn = np.cumsum(rng.normal(0, rng.uniform(0.15, 0.8), len(first)))[:, None, None]
    size = np.exp(rng.normal(0, 0.15, turn.shape))
    return size * (np.abs(np.cos(turn)) * first + np.sin(turn) * second)


def aberrant(complexes: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Block a bundle branch: the QRS starts as it always does, and ends late and slowly."""
    if rng.random() < 0.2:  # the left one, which slows all of it
        return widened(complexes, rng.uniform(1.3, 1.9), rng)
    mean = complexes.mean(axis=0)
    sizes = np.ptp(mean, axis=1, keepdims=True)
    late = rng.normal(0, 0.35, sizes.shape) * _bump(rng.uniform(0.035, 0.06), 0.018)
    fading = 1 - rng.uniform(0, 0.7, sizes.shape) * _bump(0.015, 0.022)
    change = _with_discord((mean * (fading - 1) + sizes * late)[None], 0.4, rng)
    return complexes + change * rng.uniform(rng.choice([0.5, 0.95]), 1, (len(complexes), 1, 1))


def paced(complexes: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Return the beats of a paced ventricle, less their spikes. Pacing both keeps them narrower."""
    if rng.random() < 0.15:
        return widened(complexes, rng.uniform(1.0, 1.5), rng)
    return widened(ventricular(complexes, rng), rng.uniform(1.05, 1.4), rng)


def fused(conducted: FloatArray, ectopic: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Return beats whose ventricles are reached from both sides, each in its own proportion."""
    share = rng.uniform(0.25, 0.65, (len(conducted), 1, 1))
    return (1 - share) * conducted + share * np.roll(ectopic, rng.integers(-2, 3), axis=2)


def onset_s(complexes: FloatArray) -> float:
    """Return when the mean QRS starts, in seconds from its mark."""
    slopes = np.abs(np.diff(complexes.mean(axis=0))).sum(axis=0)
    return float(_TIME[np.argmax(slopes > 0.12 * slopes.max())])


def _with_discord(complexes: FloatArray, share: float, rng: np.random.Generator) -> FloatArray:
    area = complexes[..., _QRS].mean(axis=(0, 2))[:, None]
    return complexes - share * rng.uniform(1, 3) * area * _bump(rng.uniform(0.22, 0.3), 0.065)


def _bump(centre_s: float, width_s: float) -> FloatArray:
    return np.exp(-0.5 * ((_TIME - centre_s) / width_s) ** 2)


def _read_at(complexes: FloatArray, times: FloatArray) -> FloatArray:
    """Interpolate each beat at its row of `times`, or all at one row."""
    source = np.clip(times * WORKING_RATE + BEFORE, 0, len(_TIME) - 1.001)[:, None]
    low, high = (np.take_along_axis(complexes, source.astype(int) + i, axis=2) for i in (0, 1))
    return (low + (high - low) * (source % 1)).astype(np.float32)
