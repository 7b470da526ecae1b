"""A real patient's P wave, QRS complex and T wave, played in the rhythms of a script.

In real records a rare rhythm belongs to a few patients, and a model learns their looks instead of
the rhythm. Here hundreds of patients have every rhythm.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, IntArray, within
from beatclf.beats.windows import cut
from beatclf.datasets.simulate.noise import band
from beatclf.recording import Recording
from beatclf.rhythm.rate import labels_of
from beatclf.signal.filters import resample
from beatclf.training.augment.draws import log_uniform
from beatclf.training.rhythm import targets
from beatclf.training.rhythm.rhythms import Script
from beatclf.training.rhythm.targets import Beats, one_of

RATE = 250.0
_BEFORE, _AFTER = 90, 150
_TIME = np.arange(-_BEFORE, _AFTER) / RATE
_SHORTEST_CYCLE_S = 0.68


@dataclass(frozen=True)
class Donor:
    """A median beat as (leads, samples), split into its atrial and its ventricular part."""

    p_wave: FloatArray
    qrs_t: FloatArray
    cycle: float


@dataclass
class Clip:
    """A signal as (leads, samples) at RATE, each second's target, and any known beats."""

    signal: FloatArray
    targets: IntArray
    beats: Beats | None


def take_beat(recording: Recording, beats: pd.DataFrame) -> Donor | None:
    """Return the median beat of a strip in steady sinus rhythm; None if it is not so."""
    cycle = float(beats["rr_s"].median()) if len(beats) > 5 else 0.0
    if not cycle > _SHORTEST_CYCLE_S or (labels_of(beats) != "N").any():
        return None
    leads = np.nan_to_num(resample(recording.signal, recording.fs, RATE, cutoff_hz=70))
    positions = beats["time_s"].to_numpy(float)[1:-1] * RATE
    windows = np.array([cut(lead, positions, _BEFORE, _AFTER) for lead in leads])
    beat = np.median(windows - windows.mean(axis=2, keepdims=True), axis=1)
    slope = np.convolve(np.abs(np.gradient(beat, axis=1)).sum(axis=0), np.ones(3), "same")
    quiet = (slope < 0.1 * slope.max()) & (_TIME < -0.03) & (_TIME > -0.14)
    if not quiet.any():
        return None
    onset = _TIME[quiet][-1] - 0.008
    p_wave = _piece(beat, max(onset - 0.24, 0.45 - cycle), onset)
    return Donor(p_wave, _piece(beat, onset, min(0.55, cycle - 0.26)), cycle)


def play(donor: Donor, seconds: int, rng: np.random.Generator) -> Clip:
    """Return up to three of the donor's leads in a random script."""
    script = Script(
        rng, log_uniform(rng, 0.6, 1.25) if rng.random() < 0.88 else rng.uniform(1.2, 1.9)
    )
    script.write(seconds)
    time, labels = map(np.array, zip(*script.beats, strict=True))
    usable = np.flatnonzero(np.ptp(donor.qrs_t, axis=1) > 0)
    leads = rng.choice(usable, min(rng.choice([1, 1, 2, 2, 2, 3]), len(usable)), replace=False)
    grid = np.arange(round(seconds * RATE)) / RATE
    signal = _ventricles(donor, leads, time, labels, grid, rng)
    signal += _atria(donor, leads, script, grid, rng)
    signal *= 1 + log_uniform(rng, 0.02, 0.2) * np.array([band(rng, grid, 0.1, 0.5) for _ in leads])

    classes = np.full(seconds, targets.SINUS)
    for start, stop, allowed in script.stretches:
        targets.paint(classes, np.array([[start, stop]]), allowed, least=0.5)
    inside = (time > 0) & (time < seconds)
    targets.paint_standstill(classes, time[inside])
    return Clip(signal, classes, Beats(time[inside], labels[inside]))


def _piece(beat: FloatArray, start_s: float, stop_s: float) -> FloatArray:
    """Return the beat between these times, less the line that joins its ends; zero elsewhere."""
    inside = np.flatnonzero(within(_TIME, np.array([start_s, stop_s + 1e-9])))
    piece = np.zeros_like(beat)
    line = np.linspace(beat[:, inside[0]], beat[:, inside[-1]], len(inside)).T
    piece[:, inside] = beat[:, inside] - line
    return piece


def _ventricles(
    donor: Donor,
    leads: IntArray,
    time: FloatArray,
    labels: np.ndarray,
    grid: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    rr = np.diff(time, prepend=time[0] - donor.cycle)
    # The QT interval follows the prevailing rate.
    felt = np.convolve(np.pad(np.minimum(rr, 1.4), (3, 0), "edge"), np.full(4, 0.25), "valid")
    conducted = donor.qrs_t[leads] * np.where(_TIME > 0.1, log_uniform(rng, 0.7, 1.8), 1)
    shapes = {"N": conducted, "S": conducted, "V": _wide(donor, leads, rng)}
    shapes["Q"] = _wide(donor, leads, rng)
    spike = rng.normal(0, 1, len(leads)) * np.ptp(shapes["Q"], axis=1)
    shapes["Q"][:, _BEFORE - 19] += spike
    other, mixing = _wide(donor, leads, rng), rng.choice([0, 0.1, 0.5])
    signal = np.zeros((len(leads), len(grid)))
    for at, label, cycle in zip(time, labels, felt, strict=True):
        shape = shapes[label] + (other * rng.normal(0, mixing) if label == "V" else 0)
        _add(signal, shape, at, stretch=(cycle / donor.cycle) ** 0.6)
    return signal


def _wide(donor: Donor, leads: IntArray, rng: np.random.Generator) -> FloatArray:
    """Return a slow QRS complex with an opposite T wave, made of the donor's other leads."""
    width = rng.uniform(1.4, 3.0)
    others = rng.normal(size=(len(leads), len(donor.qrs_t))) ** 3 @ donor.qrs_t
    others *= np.clip((0.09 - _TIME) / 0.04, 0, 1)
    qrs = np.array([np.interp(_TIME / width, _TIME, lead) for lead in others])
    qrs /= np.ptp(qrs, axis=1, keepdims=True) + 1e-12
    t_wave = np.exp(-0.5 * ((_TIME - rng.uniform(0.22, 0.32)) / rng.uniform(0.05, 0.075)) ** 2)
    wave = qrs - np.sign(qrs.sum(axis=1, keepdims=True)) * rng.uniform(0.15, 0.55) * t_wave
    sizes = np.ptp(donor.qrs_t[leads], axis=1, keepdims=True)
    return wave * sizes * np.exp(rng.normal(0.2, 0.45, sizes.shape))


def _atria(
    donor: Donor, leads: IntArray, script: Script, grid: FloatArray, rng: np.random.Generator
) -> FloatArray:
    sinus = donor.p_wave[leads] * log_uniform(rng, 0.7, 1.7)
    slope = np.gradient(sinus, axis=1) * 7
    origins = [sinus] + [
        np.roll(rng.uniform(-1, 1, (len(leads), 1)) * sinus + rng.normal(0, 0.5) * slope, shift, 1)
        for shift in rng.integers(-4, 10, 2)
    ]
    signal = np.zeros((len(leads), len(grid)))
    for at, origin in script.p_waves:
        _add(signal, origins[origin], at)
    sizes = np.ptp(sinus, axis=1, keepdims=True)
    for start, stop, classes in script.stretches:
        inside = (grid >= start) & (grid < stop)
        if inside.sum() > 1 and classes == one_of("flutter"):
            signal[:, inside] += sizes * _flutter(grid[inside], script.flutter_s, len(leads), rng)
        elif inside.sum() > 1 and classes == one_of("af"):
            signal[:, inside] += sizes * _fibrillation(grid[inside], len(leads), rng)
    return signal


def _flutter(time: FloatArray, period: float, n_leads: int, rng: np.random.Generator) -> FloatArray:
    """Return saw teeth or separate humps, about as tall as a P wave or taller."""
    phase = 2 * np.pi * (time / period + rng.random())
    harmonics = np.arange(1, 5)[:, None]
    waves = []
    for _ in range(n_leads):
        shifts = rng.uniform(0, 7, (4, 1)) + harmonics * rng.random()
        wave = (np.sin(harmonics * phase + shifts) / harmonics ** rng.uniform(1, 2.5)).sum(axis=0)
        waves.append(wave / np.ptp(wave) * log_uniform(rng, 0.6, 2.6))
    return np.array(waves)


def _fibrillation(time: FloatArray, n_leads: int, rng: np.random.Generator) -> FloatArray:
    hz, spread = rng.uniform(4.5, 8), rng.uniform(0.15, 0.45)
    waves = [band(rng, time, hz * (1 - spread), hz * (1 + spread)) for _ in range(n_leads)]
    return np.array(waves) * log_uniform(rng, 0.04, 0.4)


def _add(signal: FloatArray, shape: FloatArray, at: float, stretch: float = 1.0) -> None:
    """Add a wave at `at` seconds, with what follows its QRS complex stretched in time."""
    times = np.where(_TIME > 0.06, 0.06 + (_TIME - 0.06) * stretch, _TIME) + at
    first, stop = np.clip(np.ceil(times[[0, -1]] * RATE).astype(int), 0, signal.shape[1])
    for lead, wave in zip(signal, shape, strict=True):
        lead[first:stop] += np.interp(np.arange(first, stop) / RATE, times, wave)
