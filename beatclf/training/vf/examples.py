"""Windows of beats, ventricular fibrillation and noise to train on."""

import zlib
from pathlib import Path

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf.evaluation.episodes import overlaps, rhythm_spans, vf_spans
from beatclf.features.vf import FEATURES, LENGTH, window_features
from beatclf.io import read
from beatclf.io.annotations import read_annotations
from beatclf.models.vf import BEATS, NOISE, VF
from beatclf.signal.filters import WORKING_RATE, condition

Examples = tuple[FloatArray, IntArray]

# Fibrillation on a Holter tape is slow; that of other sources runs up to twice as fast.
_VF_SPEEDS = (0.85, 1.0, 1.2, 1.45, 1.75)
# Faster VT shades into flutter, and annotators draw that line in different places.
_CLEAR_VT_HZ = 2.9
_WINDOWS_PER_LEAD = 120
_NOISE_WINDOWS = 12_000


def annotated_examples(record: Path, noise: FloatArray, seed: int) -> Examples:
    """Return examples from each lead of a record with rhythm marks, some with `noise` added."""
    rng = np.random.default_rng([seed, zlib.crc32(record.name.encode())])
    recording, marks = read(record), read_annotations(record)
    end = recording.n_samples
    vf = vf_spans(marks, end) / recording.fs
    vt, unclear = (
        rhythm_spans(marks, names, end) / recording.fs for names in (["(VT"], ["(NOISE", "(ASYS"])
    )
    examples = []
    for speed in _VF_SPEEDS if len(vf) else ():
        for lead in condition(recording.signal, recording.fs * speed):
            starts = np.arange(0, len(lead) - LENGTH, LENGTH // 3)
            starts = starts[_overlap(starts, vf / speed) > 0.8]
            starts = rng.permutation(starts)[:400]
            if len(starts):
                examples.append(_examples(window_features(lead, starts), VF))
                examples.append(_examples(_mixed(lead, starts[::3], noise, (6, 18), rng), VF))
    for speed in (1.0, rng.uniform(1.15, 1.5)):
        for lead in condition(recording.signal, recording.fs * speed):
            starts = np.arange(0, len(lead) - LENGTH, LENGTH // 2)
            starts = starts[_overlap(starts, vf / speed) + _overlap(starts, unclear / speed) == 0]
            if not len(starts):
                continue
            features = window_features(lead, starts)
            fast = features[:, FEATURES.index("peak_hz")] > _CLEAR_VT_HZ
            kept = ~(fast & (_overlap(starts, vt / speed) > 0.5) & _sinusoidal(features))
            starts, features = starts[kept], features[kept]
            examples.append(_examples(features[_hard_and_random(features, rng)], BEATS))
            for snr_db, label in (((0, 12), BEATS), ((-18, -9), NOISE)):
                some = rng.permutation(starts)[: _WINDOWS_PER_LEAD // 4]
                examples.append(_examples(_mixed(lead, some, noise, snr_db, rng), label))
    return join(examples)


def strip_examples(record: Path) -> Examples:
    """Return the windows of a short record that is known to hold beats and no fibrillation."""
    recording = read(record)
    lead = condition(recording.signal, recording.fs)[len(record.name) % len(recording.leads)]
    return _examples(window_features(lead, np.arange(0, len(lead) - LENGTH, LENGTH)), BEATS)


def noise_examples(noise: FloatArray, rng: np.random.Generator) -> Examples:
    starts = rng.integers(len(noise) - LENGTH, size=_NOISE_WINDOWS)
    return _examples(window_features(noise, starts), NOISE)


def noise_track(records: list[Path], rng: np.random.Generator) -> FloatArray:
    """Return conditioned noise: that of these records at several speeds, and made-up noise."""
    pieces = [_made_up_noise(rng) for _ in range(600)]
    for record in records:
        recording = read(record, lead=[0, 1])
        for speed in (1.0, 1.6):
            pieces += list(condition(recording.signal, recording.fs * speed))
    return np.concatenate([piece / piece.std() for piece in pieces], dtype=np.float32)


def join(examples: list[Examples]) -> Examples:
    features, classes = zip(*examples, strict=True)
    return np.concatenate(features), np.concatenate(classes)


def _made_up_noise(rng: np.random.Generator) -> FloatArray:
    """Return 20 s of hiss or of electrode knocks, with a random colour and loudness."""
    n = round(20 * WORKING_RATE)
    hz = np.fft.rfftfreq(n, 1 / WORKING_RATE)
    source = rng.normal(size=n)
    if rng.random() < 0.6:
        source *= rng.random(n) < np.exp(rng.uniform(np.log(4), np.log(40))) / WORKING_RATE
    colour = (1 + (hz / np.exp(rng.uniform(np.log(0.5), np.log(12)))) ** 2) ** -rng.uniform(0, 1.5)
    loudness = np.interp(np.arange(n), np.linspace(0, n, 20), rng.normal(0, rng.random() / 2, 20))
    noise = np.fft.irfft(np.fft.rfft(source) * colour, n) * np.exp(loudness)
    return condition(noise[:, None], WORKING_RATE)[0]


def _mixed(
    lead: FloatArray,
    starts: IntArray,
    noise: FloatArray,
    snr_db: tuple[float, float],
    rng: np.random.Generator,
) -> FloatArray:
    if not len(starts):
        return np.empty((0, len(FEATURES)), np.float32)
    offsets = np.arange(LENGTH)
    clean = lead[starts[:, None] + offsets]
    added = noise[rng.integers(len(noise) - LENGTH, size=len(starts))[:, None] + offsets]
    gain = clean.std(axis=1) / added.std(axis=1) / 10 ** (rng.uniform(*snr_db, len(starts)) / 20)
    mixed = (clean + gain[:, None] * added).astype(np.float32)
    return window_features(mixed.ravel(), np.arange(len(starts)) * LENGTH)


def _sinusoidal(features: FloatArray) -> BoolArray:
    return features[:, FEATURES.index("slope_kurtosis")] < 4


def _hard_and_random(features: FloatArray, rng: np.random.Generator) -> IntArray:
    """Choose the windows that look least like plain beats, and as many others at random."""
    order = np.argsort(features[:, FEATURES.index("slope_kurtosis")])
    half = _WINDOWS_PER_LEAD // 2
    return np.r_[order[:half], rng.permutation(order[half:])[:half]]


def _overlap(starts: IntArray, spans: FloatArray) -> FloatArray:
    windows = (starts[:, None] + [0, LENGTH]) / WORKING_RATE
    return overlaps(windows, spans) * WORKING_RATE / LENGTH


def _examples(features: FloatArray, label: int) -> Examples:
    features = features[~np.isnan(features).any(axis=1)]
    return features, np.full(len(features), label)
