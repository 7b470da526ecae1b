"""Reading a record into examples: itself, spoilt excerpts of it, and its beat in other rhythms."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, IntArray, within
from beatclf._utils.intervals import NONE
from beatclf.datasets.databases import beside, record_id
from beatclf.datasets.strips import read_alarm, strip_rhythms
from beatclf.detection import find_peaks
from beatclf.features.rhythm import MAX_LEADS, Inputs, Timing, rhythm_inputs
from beatclf.io import read
from beatclf.io.annotations import read_annotations
from beatclf.models.beat import BeatModel
from beatclf.models.file import read_once, shipped
from beatclf.recording import Recording
from beatclf.signal.filters import resample
from beatclf.signal.quality import dead_stretches
from beatclf.training.augment.draws import log_uniform
from beatclf.training.rhythm import synthesis, targets
from beatclf.training.rhythm.artefacts import Artefacts, blame_noise
from beatclf.training.rhythm.synthesis import RATE, Clip
from beatclf.training.rhythm.targets import Beats, Somewhere

CLIP_S = 80
# So many clips of noise alone are made for each lead of recorded noise.
_NOISE_CLIPS = 40
# VF on a Holter tape is slow; that of other sources runs up to half as fast again.
_VF_SPEEDS, _SPEEDS = (0.8, 1.5), (0.88, 1.14)


@dataclass(frozen=True)
class Example:
    """`source` is its record's database, or else "excerpt", "script" or "noise"."""

    source: str
    inputs: Inputs
    targets: IntArray
    somewhere: Somewhere | None = None


@dataclass(frozen=True)
class Detected:
    """A recording's beats before any rhythm is known, and its `dead` stretches in seconds."""

    beats: pd.DataFrame
    dead: FloatArray
    duration: float


@dataclass(frozen=True)
class Reader:
    """Makes examples by the path of `analyze`. `noises` are leads of recorded noise, at RATE."""

    beat_model: BeatModel
    timing: Timing
    noises: Sequence[FloatArray]
    seed: int

    @classmethod
    def of(cls, timing: Timing, noise: tuple[Path, ...], seed: int) -> "Reader":
        """Return a reader with the shipped beat model, and the noise of these records."""
        return cls(read_once(BeatModel.load, shipped("beat")), timing, read_noises(noise), seed)

    def detect(self, recording: Recording, *, blind: FloatArray = NONE) -> Detected:
        """Find and label the beats. Those in the `blind` seconds are missed on purpose."""
        dead = dead_stretches(recording)
        peaks = find_peaks(recording, unreadable=dead)
        peaks = peaks[~within(peaks / recording.fs, blind)]
        beats = self.beat_model.label(recording, peaks, dead)
        return Detected(beats, dead / recording.fs, recording.duration)

    def describe(self, recording: Recording, beats: pd.DataFrame) -> Inputs:
        spans = list(rhythm_inputs(recording, beats, self.timing))
        of_beats = np.concatenate([span.beats[span.core] for span in spans])
        of_leads = np.concatenate([span.leads[:, span.core] for span in spans], axis=1)
        return Inputs(of_beats, of_leads, slice(None))

    def original(self, record: Path, recording: Recording, beats: pd.DataFrame) -> Example:
        """Return the record as it is."""
        database, n_seconds = record_id(record).split("/")[0], int(np.ceil(recording.duration))
        known: tuple[IntArray, Somewhere | None]
        if beside(record, "atr").is_file():
            annotations = read_annotations(record)
            classes = targets.of_annotations(annotations, recording.duration, database)
            if reference := _labelled_beats(record):
                wrong = targets.wrong_seconds(reference, beats, n_seconds)
                classes[wrong & (classes == targets.SINUS)] |= targets.NOISE
            else:
                targets.allow_vf_in_fast_vt(classes, beats)
            known = classes, None
        elif alarm := read_alarm(beside(record, "hea")):
            known = targets.of_alarm(alarm, beats, n_seconds)
        else:
            rhythms = strip_rhythms(beside(record, "hea")) or {}
            known = targets.of_strip(rhythms, n_seconds, throughout=database != "afpdb")
        targets.blame_missed_beats(known[0], beats)
        return Example(database, self.describe(recording, beats), *known)

    def excerpts(
        self, record: Path, recording: Recording, classes: IntArray, count: int
    ) -> Iterator[Example]:
        """Yield spoilt excerpts of an annotated record, most of them around what is unusual."""
        rng, reference = self._rng(record), _labelled_beats(record)
        is_vf = classes == targets.VF
        weights = np.where(classes & targets.SINUS, 1.0, 6.0) + 6 * (classes == targets.VT)
        for middle in rng.choice(len(classes), count, p=_normalised(weights)):
            speed = log_uniform(rng, *(_VF_SPEEDS if is_vf[middle] else _SPEEDS))
            length = CLIP_S * speed + 1
            if length < recording.duration:
                start = np.clip(
                    middle - rng.uniform(0.2, 0.8) * length, 0, recording.duration - length
                )
                clip = _excerpt(recording, classes, reference, start, speed, rng)
                yield self._spoilt("excerpt", clip, rng)

    def scripts(
        self, record: Path, recording: Recording, beats: pd.DataFrame, count: int
    ) -> Iterator[Example]:
        """Yield the beat of a strip in sinus rhythm, played in random rhythms and spoilt."""
        rng, donor = self._rng(record), synthesis.take_beat(recording, beats)
        for _ in range(count if donor else 0):
            assert donor
            yield self._spoilt("script", synthesis.play(donor, CLIP_S, rng), rng)

    def noise_alone(self) -> Iterator[Example]:
        """Yield each recorded noise whole, then clips. Repeated knocks can look much like beats."""
        artefacts = Artefacts(self.noises, np.random.default_rng(self.seed))
        clips = (
            artefacts.noise_alone(CLIP_S).signal for _ in range(_NOISE_CLIPS * len(self.noises))
        )
        for signal in chain((lead[None] for lead in self.noises), clips):
            recording = Recording.from_array(signal.T, RATE)
            inputs = self.describe(recording, self.detect(recording).beats)
            yield Example("noise", inputs, np.full(len(inputs.beats), targets.NOISE))

    def _spoilt(self, source: str, clip: Clip, rng: np.random.Generator) -> Example:
        levels = Artefacts(self.noises, rng).spoil(clip)
        if rng.random() < 0.3:
            halved = resample(clip.signal.T, RATE, RATE / 2, cutoff_hz=50)
            recording = Recording.from_array(halved.T, RATE / 2)
        else:
            recording = Recording.from_array(clip.signal.T, RATE)
        # A gap between detections must not pass for standstill by itself.
        start = rng.choice(CLIP_S, p=_normalised(1 + 20 * (clip.targets == targets.VT)))
        blind = np.array([[start, start + rng.uniform(1.5, 5)]]) if rng.random() < 0.25 else NONE
        beats, wrong = self.detect(recording, blind=blind).beats, np.zeros(CLIP_S, bool)
        if clip.beats:
            wrong = targets.wrong_seconds(clip.beats, beats, CLIP_S)
        blame_noise(clip, levels, wrong)
        targets.blame_missed_beats(clip.targets, beats)
        return Example(source, self.describe(recording, beats), clip.targets)

    def _rng(self, record: Path) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(record_id(record).encode())])


@lru_cache(maxsize=1)
def read_noises(records: tuple[Path, ...]) -> list[FloatArray]:
    recordings = [read(record, lead=[0, 1]) for record in records]
    return [lead for r in recordings for lead in resample(r.signal, r.fs, RATE, cutoff_hz=100)]


def _normalised(weights: np.ndarray) -> FloatArray:
    return weights / weights.sum()


def _labelled_beats(record: Path) -> Beats | None:
    """Return the reference beats, unless there are none or, as in cudb, all are called N."""
    beats = targets.reference_beats(read_annotations(record))
    return beats if len(beats.time) and not record_id(record).startswith("cudb/") else None


def _excerpt(
    recording: Recording,
    classes: IntArray,
    reference: Beats | None,
    start: float,
    speed: float,
    rng: np.random.Generator,
) -> Clip:
    """Return CLIP_S seconds played at another speed, in some of the leads or a mixture of them."""
    samples = recording.span(
        int(start * recording.fs), int((start + CLIP_S * speed + 1) * recording.fs)
    )
    samples = pd.DataFrame(samples).interpolate(limit_direction="both").fillna(0).to_numpy()
    leads = resample(samples, recording.fs * speed, RATE, cutoff_hz=100).astype(float)
    leads = rng.permutation(leads[:, : round(CLIP_S * RATE)])[:MAX_LEADS]
    leads -= np.median(leads, axis=1, keepdims=True)
    if rng.random() < 0.4:
        leads = rng.standard_normal((len(leads), len(leads))) @ leads
    # Each new second may be of any class that one of the old seconds within it may be.
    old = (start + speed * (np.arange(CLIP_S)[:, None] + [0.1, 0.5, 0.9])).astype(int)
    allowed = np.bitwise_or.reduce(classes[old], axis=1)
    if not _SPEEDS[0] <= speed <= _SPEEDS[1]:
        # So far from its own speed, a rhythm with beats is no longer the one that was annotated.
        allowed[allowed & targets.VT > 0] |= targets.VF * (
            classes[old[allowed & targets.VT > 0, 1]] & targets.SINUS == 0
        )
        allowed[allowed & targets.SINUS > 0] |= targets.BEATING
    if reference:
        time = (reference.time - start) / speed
        inside = (time > 0) & (time < CLIP_S)
        reference = Beats(time[inside], reference.labels[inside])
    return Clip(leads[: 1 if rng.random() < 0.5 else None], allowed, reference)
