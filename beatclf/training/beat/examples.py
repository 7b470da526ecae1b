"""Training examples: the features that inference computes, joined to reference labels."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache
from pathlib import Path

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, StrArray
from beatclf.beats.blocks import MAX_LEADS, blocks
from beatclf.datasets.databases import beside, records
from beatclf.datasets.references import read_annotated
from beatclf.detection import find_peaks
from beatclf.errors import BeatclfError
from beatclf.evaluation.beats import Beats
from beatclf.evaluation.matching import match
from beatclf.features.beat import BlockFeatures, extract
from beatclf.io import read
from beatclf.labels import CLASS_SETS
from beatclf.models.beat import NOT_A_BEAT
from beatclf.recording import Recording
from beatclf.signal.quality import dead_stretches
from beatclf.training.augment.copies import alter, simulated_noises
from beatclf.training.augment.splice import splice
from beatclf.training.beat.settings import Settings

# The label of a beat that is there as a neighbour only.
UNUSED = ""

# A copy is of a part of its record: many short copies teach more than a few long ones.
_COPY_S = 600.0
_STRIP_S = (10, 10, 10, 20, 30, 30, 60)


class Origin(IntEnum):
    """What an example was made from."""

    RECORD, COPY, SPLICED, STRIP, SPLICED_STRIP = range(5)


@dataclass(frozen=True)
class Example:
    """A block of beats, with the label to learn for each."""

    features: BlockFeatures
    labels: StrArray
    record: Path = Path()
    origin: Origin = Origin.RECORD


def open_record(path: Path, settings: Settings) -> tuple[Recording, Beats]:
    """Return a record and its reference beats, labelled with the classes that `settings` name."""
    lead = list(settings.leads) or None
    recording, annotations = read_annotated(path, settings.reference, fs=settings.fs, lead=lead)
    beats = Beats.annotated(annotations, reference_mapping(settings))
    samples, first = np.unique(beats.samples, return_index=True)
    inside = (samples >= 0) & (samples < recording.n_samples)
    return recording, Beats(samples[inside], beats.labels[first[inside]], beats.vf)


def reference_mapping(settings: Settings) -> str | None:
    return None if settings.classes == "symbols" else settings.mapping


def examples_of(path: Path, settings: Settings) -> list[Example]:
    """Return a record's examples: its own, on reference beats, then those of its altered copies."""
    recording, beats = open_record(path, settings)
    labels = _wanted(beats.labels, settings)
    examples = list(_examples(recording, beats.samples, labels, settings, Origin.RECORD))
    for copy in range((settings.copies + settings.rhythms) * bool(len(labels))):
        # Each record draws its own numbers, whatever the others are and whichever process runs it.
        rng = np.random.default_rng([settings.seed, copy, zlib.crc32(beats.samples.tobytes())])
        part, marks = _excerpt(recording, Beats(beats.samples, labels, beats.vf), rng)
        if copy < settings.copies:
            examples += _altered(part, marks, settings, rng, Origin.COPY)
        else:
            examples += _spliced(part, marks, settings, rng, Origin.SPLICED)
    return [replace(example, record=path) for example in examples]


def strip_examples(path: Path, settings: Settings) -> list[Example]:
    """Return the examples of a strip whose beats are all N. Every other one is also spliced."""
    recording = read(path)
    peaks = find_peaks(recording)
    beats = Beats(peaks, np.full(len(peaks), "N"), np.empty((0, 2), np.int64))
    examples = list(_examples(recording, peaks, beats.labels, settings, Origin.STRIP))
    rng = np.random.default_rng([settings.seed, zlib.crc32(peaks.tobytes())])
    if settings.rhythms and len(peaks) and rng.random() < 0.5:
        leads = recording.select(rng.permutation(len(recording.leads))[:MAX_LEADS].tolist())
        examples += _spliced(leads, beats, settings, rng, Origin.SPLICED_STRIP)
    return [replace(example, record=path) for example in examples]


def noise_records(settings: Settings) -> list[Recording]:
    """Return the first signal of each record of `noise` without annotations, or simulated noise."""
    if settings.noise is None:
        return simulated_noises()
    paths = [p for p in records(settings.noise) if not beside(p, settings.reference).is_file()]
    if not paths:
        raise BeatclfError(f"{settings.noise}: has no record without annotations to use as noise.")
    return [_noise_record(beside(path, "hea")) for path in paths]


@cache
def _noise_record(header: Path) -> Recording:
    return read(header, lead=0)


def _wanted(labels: StrArray, settings: Settings) -> StrArray:
    return np.where(np.isin(labels, CLASS_SETS[settings.classes] or labels), labels, UNUSED)


def _examples(
    recording: Recording, peaks: IntArray, labels: StrArray, settings: Settings, origin: Origin
) -> Iterator[Example]:
    for block in blocks(recording, peaks, dead_stretches(recording)):
        if block.views:
            wanted = np.full(len(block.samples), UNUSED, labels.dtype)
            wanted[block.own] = labels[np.searchsorted(peaks, block.samples[block.own])]
            features = extract(block, settings.features)
            if origin != Origin.RECORD:
                wanted[(wanted == "Q") & _without_spike(features)] = UNUSED
                features = _half_precision(features)
            yield Example(features, wanted, origin=origin)


def _without_spike(features: BlockFeatures) -> BoolArray:
    """A copy may lose its spikes. Its paced beats would then teach that any wide beat is paced."""
    lost = np.full(features.n_beats, "spike_family_score" in features.names)
    for lead in features.leads if lost.any() else ():
        lost[lead.beats] &= lead.values[:, features.names.index("spike_family_score")] == 0
    return lost


def _half_precision(features: BlockFeatures) -> BlockFeatures:
    """Copies outnumber the records several times over, and would fill the memory."""
    limit = np.finfo(np.float16).max
    leads = (
        replace(lead, values=lead.values.clip(-limit, limit).astype(np.float16, order="C"))
        for lead in features.leads
    )
    return replace(features, leads=tuple(leads))


def _excerpt(
    recording: Recording, beats: Beats, rng: np.random.Generator
) -> tuple[Recording, Beats]:
    """Return a random part that holds one of the beats at least."""
    length = min(round(_COPY_S * recording.fs), recording.n_samples)
    start = np.clip(rng.choice(beats.samples) - length // 2, 0, recording.n_samples - length)
    inside = (beats.samples >= start) & (beats.samples < start + length)
    part = Recording.from_array(recording.span(start, start + length), recording.fs)
    vf = (beats.vf - start).clip(0, length)
    return part, Beats(beats.samples[inside] - start, beats.labels[inside], vf)


def _spliced(
    recording: Recording, beats: Beats, settings: Settings, rng: np.random.Generator, origin: Origin
) -> Iterator[Example]:
    if made := splice(recording, beats.samples, beats.labels, rng):
        marks = Beats(made.samples, _wanted(made.labels, settings), beats.vf[:0])
        yield from _altered(made.recording, marks, settings, rng, origin, made.spikes_s)


def _altered(
    recording: Recording,
    beats: Beats,
    settings: Settings,
    rng: np.random.Generator,
    origin: Origin,
    spikes_s: FloatArray | None = None,
) -> Iterator[Example]:
    """Yield the examples of an altered copy, on detected beats: whole, and as short strips."""
    marks = np.concatenate([beats.samples, beats.vf.ravel()])
    altered, marks = alter(recording, marks, noise_records(settings), rng, spikes_s)
    samples, vf = np.split(marks, [len(beats.samples)])
    peaks, labels = _detected(altered, Beats(samples, beats.labels, vf.reshape(-1, 2)))
    yield from _examples(altered, peaks, labels, settings, origin)
    for strip, start in _strips(altered, peaks, 1 if origin == Origin.SPLICED_STRIP else 2, rng):
        inside = (peaks >= start) & (peaks < start + strip.n_samples)
        yield from _examples(strip, peaks[inside] - start, labels[inside], settings, origin)


def _detected(recording: Recording, reference: Beats) -> tuple[IntArray, StrArray]:
    """Return the peaks that the detector finds, labelled as the reference beats that they match."""
    peaks = find_peaks(recording)
    labels = np.full(len(peaks), NOT_A_BEAT, "U10")
    ours, theirs = match(reference.samples, peaks, recording.fs)
    labels[theirs] = reference.labels[ours]
    for start, stop in reference.vf:
        labels[(peaks >= start) & (peaks < stop)] = UNUSED
    return peaks, labels


def _strips(
    recording: Recording, peaks: IntArray, count: int, rng: np.random.Generator
) -> Iterator[tuple[Recording, int]]:
    """Yield short strips and their starts. A strip has few beats to compare each one with."""
    for seconds in rng.choice(_STRIP_S, count if len(peaks) else 0):
        start = int(rng.choice(peaks)) - int(rng.uniform(0, seconds) * recording.fs)
        stop = start + int(seconds * recording.fs)
        if start >= 0 and stop <= recording.n_samples:
            yield Recording.from_array(recording.span(start, stop), recording.fs), start
