"""Training examples: the features that inference computes, joined to reference labels."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from beatclf._utils.arrays import IntArray, StrArray
from beatclf.beats.blocks import blocks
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
from beatclf.training.augment.copies import alter
from beatclf.training.augment.splice import splice
from beatclf.training.beat.settings import Settings

# The label of a beat that is there as a neighbour only.
UNUSED = ""

_STRIP_S = (10, 10, 10, 20, 30, 30, 60)
_STRIPS = 4


@dataclass(frozen=True)
class Example:
    """A block of beats, with the label to learn for each."""

    features: BlockFeatures
    labels: StrArray
    record: Path = Path()
    spliced: bool = False


def open_record(path: Path, settings: Settings) -> tuple[Recording, Beats]:
    """Return a record and its reference beats, labelled with the classes that `settings` name."""
    lead = list(settings.leads) or None
    recording, annotations = read_annotated(path, settings.reference, lead=lead)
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
    found = list(_examples(recording, beats.samples, labels, settings))
    n_copies = (settings.copies + settings.rhythms) * bool(len(labels))
    noises = noise_records(settings) if n_copies else []
    for copy in range(n_copies):
        # Each record draws its own numbers, whatever the others are and whichever process runs it.
        rng = np.random.default_rng([settings.seed, copy, zlib.crc32(beats.samples.tobytes())])
        if copy < settings.copies:
            found += _altered(
                recording, Beats(beats.samples, labels, beats.vf), noises, settings, rng
            )
        elif spliced := splice(recording, beats.samples, labels, rng):
            script = Beats(spliced[1], _wanted(spliced[2], settings), beats.vf[:0])
            made = _altered(spliced[0], script, noises, settings, rng)
            found += [replace(example, spliced=True) for example in made]
    return [replace(example, record=path) for example in found]


def noise_records(settings: Settings) -> list[Recording]:
    """Return pure noise: the first signal of each record of `noise` that has no annotations."""
    if settings.noise is None:
        return []
    paths = [p for p in records(settings.noise) if not beside(p, settings.reference).is_file()]
    if not paths:
        raise BeatclfError(f"{settings.noise}: has no record without annotations to use as noise.")
    return [read(beside(path, "hea"), lead=0) for path in paths]


def _wanted(labels: StrArray, settings: Settings) -> StrArray:
    return np.where(np.isin(labels, CLASS_SETS[settings.classes] or labels), labels, UNUSED)


def _examples(
    recording: Recording, peaks: IntArray, labels: StrArray, settings: Settings
) -> Iterator[Example]:
    for block in blocks(recording, peaks, dead_stretches(recording)):
        if block.views:
            own = np.full(len(block.samples), UNUSED, labels.dtype)
            own[block.own] = labels[np.searchsorted(peaks, block.samples[block.own])]
            yield Example(extract(block, settings.features), own)


def _altered(
    recording: Recording,
    beats: Beats,
    noises: Sequence[Recording],
    settings: Settings,
    rng: np.random.Generator,
) -> Iterator[Example]:
    """Yield the examples of an altered copy, on detected beats: whole, and as short strips."""
    marks = np.concatenate([beats.samples, beats.vf.ravel().clip(0, recording.n_samples)])
    altered, marks = alter(recording, marks, noises, rng)
    samples, vf = np.split(marks, [len(beats.samples)])
    peaks, labels = _detected(altered, Beats(samples, beats.labels, vf.reshape(-1, 2)))
    yield from _examples(altered, peaks, labels, settings)
    for strip, start in _strips(altered, peaks, rng):
        inside = (peaks >= start) & (peaks < start + strip.n_samples)
        yield from _examples(strip, peaks[inside] - start, labels[inside], settings)


def _detected(recording: Recording, reference: Beats) -> tuple[IntArray, StrArray]:
    """Return the peaks that the detector finds, labelled as the reference beats that they match."""
    peaks = find_peaks(recording)
    labels = np.full(len(peaks), NOT_A_BEAT, "U16")
    ours, theirs = match(reference.samples, peaks, recording.fs)
    labels[theirs] = reference.labels[ours]
    for start, stop in reference.vf:
        labels[(peaks >= start) & (peaks < stop)] = UNUSED
    return peaks, labels


def _strips(
    recording: Recording, peaks: IntArray, rng: np.random.Generator
) -> Iterator[tuple[Recording, int]]:
    """Yield short strips and their starts. A strip has few beats to compare each one with."""
    for seconds in rng.choice(_STRIP_S, _STRIPS if len(peaks) else 0):
        start = int(rng.choice(peaks)) - int(rng.uniform(0, seconds) * recording.fs)
        stop = start + int(seconds * recording.fs)
        if start >= 0 and stop <= recording.n_samples:
            yield Recording.from_array(recording.span(start, stop), recording.fs), start
