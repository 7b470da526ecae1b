"""A patient's own beats, cut out and joined again in other rhythms.

In real records, a rare rhythm belongs to one or two patients, and a model learns their looks
instead of the rhythm. Here every patient has every rhythm.
"""

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, StrArray
from beatclf.beats.windows import cut
from beatclf.datasets.simulate import noise
from beatclf.recording import Recording
from beatclf.signal.filters import WORKING_RATE, condition
from beatclf.training.augment import complexes, rhythms
from beatclf.training.augment.complexes import AFTER, BEFORE, piece
from beatclf.training.augment.rhythms import Cue, Script

_N_BEATS = 1000


def splice(
    recording: Recording, samples: IntArray, labels: StrArray, rng: np.random.Generator
) -> tuple[Recording, IntArray, StrArray] | None:
    """Return a new recording, its beats and their labels. None without steady normal beats."""
    rr = np.diff(samples, prepend=np.nan) / recording.fs
    after, normal = np.roll(rr, -1), labels == "N"
    steady = normal & np.roll(normal, 1) & np.roll(normal, -1) & (np.abs(after / rr - 1) < 0.1)
    sources = {
        "N": np.flatnonzero(steady & (rr > 0.58)),
        "V": np.flatnonzero((labels == "V") & (after > 0.6) & (rr > 0.36)),
    }
    if len(sources["N"]) < 0.3 * normal.sum() + 10:
        return None
    leads = condition(recording.signal, recording.fs)
    positions = samples * (WORKING_RATE / recording.fs)
    cycle = float(np.median(rr[sources["N"]]))
    own = np.exp(rng.normal(0, 0.2)) * cycle if rng.random() < 0.9 else rng.uniform(1.2, 2.0)
    script = Script(rng, max(own, 0.5))
    cues = script.write(_N_BEATS)
    new_rr, new_labels, atria, aberrant = (np.array(column) for column in zip(*cues, strict=True))
    marks = np.round((1 + np.cumsum(new_rr)) * WORKING_RATE).astype(np.int64)

    def windows(kind: str, count: int) -> FloatArray:
        """Consecutive beats keep the slow changes of shape that breathing brings."""
        chosen = np.resize(np.roll(sources[kind], rng.integers(len(sources[kind]))), count)
        return np.stack([cut(lead, positions[chosen], BEFORE, AFTER) for lead in leads], axis=1)

    beats = windows("N", len(cues))
    p_waves = piece(beats, -min(0.3, cycle - 0.4), -0.07)
    normals = piece(beats, -0.07, min(0.52, cycle - 0.24))
    if len(sources["V"]) >= 5 and rng.random() < 0.5:
        ectopics = piece(windows("V", len(cues)), -0.11, 0.46)
    else:
        ectopics = complexes.ventricular(normals, rng)
    wide, delayed = rng.random(2) < 0.17
    width = rng.uniform(1.2, 1.8) if wide else 1.0
    pieces = _ventricles(normals, ectopics, new_labels, aberrant, width, rng)
    pieces = complexes.at_rate(pieces, np.convolve(new_rr, [0.2] * 5, "same") / cycle)
    # A wide QRS starts earlier, and first-degree block lengthens the PR interval.
    earlier = round(6 * (width - 1)) + delayed * rng.integers(3, 13)
    p_waves = np.roll(p_waves, -earlier, axis=2)
    pieces += _p_waves(p_waves, atria, rng)

    signal = _background(cues, marks, script.flutter_s, p_waves, rng)
    twice = atria == rhythms.TWO_SINUS
    dropped = marks[twice] - (new_rr[twice] * WORKING_RATE / 2).astype(int)
    for mark, beat in zip([*marks, *dropped], [*pieces, *p_waves[twice]], strict=True):
        signal[:, mark - BEFORE : mark + AFTER] += beat
    return Recording.from_array(signal.T, WORKING_RATE, name=recording.name), marks, new_labels


def _ventricles(
    normals: FloatArray,
    ectopics: FloatArray,
    labels: StrArray,
    aberrant: BoolArray,
    width: float,
    rng: np.random.Generator,
) -> FloatArray:
    """Return each beat's QRS and T wave. A `width` above one is a lasting bundle branch block."""
    out = complexes.widened(normals, width, rng)
    if aberrant.any():
        out[aberrant] = complexes.aberrant(out[aberrant], rng)
    if (labels == "Q").any():
        out[labels == "Q"] = complexes.paced(normals[labels == "Q"], rng)
    share = ((labels == "V") + (labels == "F") * rng.uniform(0.3, 0.6, len(labels)))[:, None, None]
    return (1 - share) * out + share * ectopics


def _p_waves(own: FloatArray, atria: IntArray, rng: np.random.Generator) -> FloatArray:
    """Return each beat's P wave. What is not the mean wave is noise, and stays in every beat."""
    sinus = own.mean(axis=0)
    out = own - sinus * ~np.isin(atria, [rhythms.SINUS, rhythms.TWO_SINUS])[:, None, None]
    slope = np.gradient(sinus, axis=1)
    slope *= np.std(sinus) / (np.std(slope) + 1e-12)
    for focus in (rhythms.ECTOPIC, rhythms.OTHER_ECTOPIC):
        size, skew = rng.uniform(-0.9, 1.2, (len(sinus), 1)), rng.normal(0, 0.4, (len(sinus), 1))
        out[atria == focus] += np.roll(size * sinus + skew * slope, rng.integers(-2, 5), axis=1)
    return out


def _background(
    cues: list[Cue],
    marks: IntArray,
    flutter_s: float,
    p_waves: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """Return what lies between the beats: the waves of fibrillation and flutter, and some noise."""
    time = np.arange(marks[-1] + 2 * AFTER) / WORKING_RATE
    atria = np.array([cue.atria for cue in cues])[
        np.minimum(np.searchsorted(marks, np.arange(len(time))), len(marks) - 1)
    ]
    sizes = np.ptp(p_waves.mean(axis=0), axis=1, keepdims=True)
    fibrillation = noise.atrial_fibrillation(rng, time)
    phase = 2 * np.pi * time / flutter_s + rng.uniform(0, 7, (len(sizes), 1))
    waves = (atria == rhythms.FLUTTER) * (np.sin(phase) + 0.4 * np.sin(2 * phase)) + (
        atria == rhythms.FIBRILLATION
    ) * (rng.standard_normal((len(sizes), 3)) @ fibrillation / fibrillation.std() / 3)
    hiss = rng.uniform(0.01, 0.08) * rng.standard_normal(waves.shape)
    return (sizes * (rng.uniform(0.1, 0.6, sizes.shape) * waves + hiss)).astype(np.float32)
