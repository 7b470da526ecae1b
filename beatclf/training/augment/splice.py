"""A patient's own beats, cut out and joined again in other rhythms.

In real records, a rare rhythm belongs to one or two patients, and a model learns their looks
instead of the rhythm. Here every patient has every rhythm.
"""

from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, StrArray
from beatclf.beats.windows import cut
from beatclf.datasets.simulate import noise
from beatclf.recording import Recording
from beatclf.signal.filters import WORKING_RATE, condition
from beatclf.training.augment import complexes, rhythms
from beatclf.training.augment.complexes import AFTER, BEFORE, piece
from beatclf.training.augment.rhythms import RhythmGenerator

_N_BEATS = 700
# A strip has too few beats to fill a long copy.
_REPEATS = 25
# Fibrillatory waves are slow to make, so they repeat after this many samples.
_F_WAVE_SAMPLES = 3000


class Spliced(NamedTuple):
    """A new recording and its beats. `spikes_s` are when a pacemaker fires: see `copies.alter`."""

    recording: Recording
    samples: IntArray
    labels: StrArray
    spikes_s: FloatArray


def splice(
    recording: Recording, samples: IntArray, labels: StrArray, rng: np.random.Generator
) -> Spliced | None:
    """Join a record's beats in random rhythms. None without steady normal beats."""
    rr = np.diff(samples, prepend=np.nan) / recording.fs
    after, normal = np.roll(rr, -1), labels == "N"
    steady = normal & np.roll(normal, 1) & np.roll(normal, -1) & (np.abs(after / rr - 1) < 0.1)
    sources = {
        "N": np.flatnonzero(steady & (rr > 0.58)),
        "V": np.flatnonzero((labels == "V") & (after > 0.6) & (rr > 0.36)),
    }
    if len(sources["N"]) < 0.3 * normal.sum() + 3:
        return None
    cycle = float(np.median(rr[sources["N"]]))
    resting = np.exp(rng.normal(0, 0.2)) * cycle if rng.random() < 0.88 else rng.uniform(1.2, 2.0)
    generator = RhythmGenerator(rng, max(resting, 0.5))
    planned = generator.generate(min(_N_BEATS, _REPEATS * len(sources["N"])))
    new_rr, new_labels, atria, aberrant = map(np.array, zip(*planned, strict=True))
    marks = np.round((1 + np.cumsum(new_rr)) * WORKING_RATE).astype(np.int64)
    leads = condition(recording.signal, recording.fs)
    positions = samples * (WORKING_RATE / recording.fs)

    def windows(kind: str) -> FloatArray:
        """Consecutive beats keep the slow changes of shape that breathing brings."""
        chosen = np.resize(np.roll(sources[kind], rng.integers(len(sources[kind]))), len(marks))
        return np.stack([cut(lead, positions[chosen], BEFORE, AFTER) for lead in leads], axis=1)

    beats = windows("N")
    p_waves = piece(beats, -min(0.3, cycle - 0.4), -0.07)
    normals = piece(beats, -0.07, min(0.52, cycle - 0.24))
    real_ectopics = len(sources["V"]) >= 5 and rng.random() < 0.65
    ectopics = piece(windows("V"), -0.11, 0.46) if real_ectopics else None
    wide, delayed = rng.random(2) < 0.17
    width = rng.uniform(1.2, 1.8) if wide else 1.0
    pieces = _ventricles(normals, ectopics, new_labels, aberrant, width, rng)
    spikes_s = _spike_times(marks / WORKING_RATE, pieces, new_labels, atria, rng)
    slowing = np.convolve(new_rr, [0.2] * 5, "same") / cycle
    pieces = complexes.at_rate(pieces, slowing)
    # A wide QRS starts earlier, and first-degree block lengthens the PR interval.
    earlier = round(6 * (width - 1)) + delayed * rng.integers(3, 13)
    p_waves = np.roll(p_waves, -earlier, axis=2)
    atrial = _p_waves(p_waves, atria, slowing, rng)
    for label, shift in (("F", 2), ("Q", -6)):
        atrial[new_labels == label] = np.roll(atrial[new_labels == label], shift, axis=2)
    pieces += atrial

    signal = _background(atria, marks, generator.flutter_s, p_waves, rng)
    twice = atria == rhythms.TWO_SINUS
    dropped = marks[twice] - (new_rr[twice] * WORKING_RATE / 2).astype(int)
    for mark, beat in zip([*marks, *dropped], [*pieces, *p_waves[twice]], strict=True):
        signal[:, mark - BEFORE : mark + AFTER] += beat
    spliced = Recording.from_array(signal.T, WORKING_RATE, name=recording.name)
    return Spliced(spliced, marks, new_labels, spikes_s)


def _ventricles(
    normals: FloatArray,
    ectopics: FloatArray | None,
    labels: StrArray,
    aberrant: BoolArray,
    width: float,
    rng: np.random.Generator,
) -> FloatArray:
    """Return each beat's QRS and T wave. A `width` above one is a lasting bundle branch block."""
    out = complexes.widened(normals, width, rng) if width > 1 else normals.copy()
    if aberrant.any():
        out[aberrant] = complexes.aberrant(out[aberrant], rng)
    if (paced := labels == "Q").any():
        out[paced] = complexes.paced(normals[paced], rng)
    if (ventricular := np.isin(labels, ("V", "F"))).any():
        # With few conducted beats to compare with, only its width shows that a beat is V.
        least = (1.6 if ventricular.mean() > 0.3 else 1.1) * width**0.5
        in_runs = bool(np.mean(np.roll(ventricular, 1)[ventricular]) > 0.5)
        focus = _focus(normals[ventricular], least, in_runs, rng)
        if ectopics is not None and not (in_runs and rng.random() < 0.4):
            focus = ectopics[ventricular]
        if rng.random() < (0.45 if in_runs else 0.1):
            other = _focus(normals[ventricular], least, in_runs, rng)
            focus = complexes.polymorphic(focus, other, rng)
        fusion = (labels[ventricular] == "F")[:, None, None]
        out[ventricular] = np.where(fusion, complexes.fused(out[ventricular], focus, rng), focus)
    return out


def _focus(
    normals: FloatArray, least_widening: float, in_runs: bool, rng: np.random.Generator
) -> FloatArray:
    if rng.random() < (0.5 if in_runs else 0.15):
        return complexes.broad(normals, rng)
    return complexes.ventricular(normals, rng, least_widening=least_widening)


def _spike_times(
    times: FloatArray,
    pieces: FloatArray,
    labels: StrArray,
    atria: IntArray,
    rng: np.random.Generator,
) -> FloatArray:
    """A spike comes just before a paced QRS, and another before a paced P wave."""
    paced = labels == "Q"
    onset = complexes.onset_s(pieces[paced]) if paced.any() else -0.04
    ventricular = times[paced] + onset - rng.uniform(0, 0.025)
    atrial = times[atria == rhythms.PACED] + onset - rng.uniform(0.14, 0.22)
    return np.concatenate([ventricular, atrial])


def _p_waves(
    waves: FloatArray, atria: IntArray, slowing: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Return each beat's P wave. What is not the mean wave is noise, and stays in every beat."""
    sinus = waves.mean(axis=0)
    from_sinus = np.isin(atria, [rhythms.SINUS, rhythms.TWO_SINUS, rhythms.PACED])[:, None, None]
    slope = np.gradient(sinus, axis=1)
    slope *= np.std(sinus) / (np.std(slope) + 1e-12)
    # As the sinus node speeds up, its P wave grows and the PR interval shortens.
    change = rng.normal(0.4, 0.4, (len(sinus), 1)) * sinus - rng.uniform(0, 0.8) * slope
    with_rate = -np.log(np.clip(slowing, 0.5, 1.4))[:, None, None] * change
    out = waves + np.where(from_sinus, with_rate, -sinus)
    for focus in (rhythms.ECTOPIC, rhythms.OTHER_ECTOPIC):
        size, skew = rng.uniform(-0.9, 1.2, (len(sinus), 1)), rng.normal(0, 0.4, (len(sinus), 1))
        out[atria == focus] += np.roll(size * sinus + skew * slope, rng.integers(-3, 5), axis=1)
    return out


def _background(
    atria: IntArray,
    marks: IntArray,
    flutter_s: float,
    p_waves: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """Return what lies between the beats: the waves of fibrillation and flutter, and some noise."""
    time = np.arange(marks[-1] + 2 * AFTER) / WORKING_RATE
    now = atria[np.minimum(np.searchsorted(marks, np.arange(len(time))), len(marks) - 1)]
    sizes = np.ptp(p_waves.mean(axis=0), axis=1, keepdims=True)
    waves = np.zeros((len(sizes), len(time)))
    flutter, fibrillation = now == rhythms.FLUTTER, now == rhythms.FIBRILLATION
    phase = 2 * np.pi * time[flutter] / flutter_s + rng.uniform(0, 7, sizes.shape)
    waves[:, flutter] = np.sin(phase) + 0.4 * np.sin(2 * phase)
    if fibrillation.any():
        vector = noise.atrial_fibrillation(rng, time[:_F_WAVE_SAMPLES])
        f_waves = rng.standard_normal((len(sizes), 3)) @ vector / vector.std() / 3
        waves[:, fibrillation] = f_waves[:, np.arange(fibrillation.sum()) % f_waves.shape[1]]
    hiss = rng.uniform(0.01, 0.08) * rng.standard_normal(waves.shape, np.float32)
    return (sizes * (rng.uniform(0.1, 0.6, sizes.shape) * waves + hiss)).astype(np.float32)
