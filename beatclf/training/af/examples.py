"""Beats in and out of atrial fibrillation to train on."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, IntArray, within
from beatclf.datasets.databases import beside, locate
from beatclf.datasets.label_table import find_table, read_labels
from beatclf.errors import BeatclfError
from beatclf.evaluation import episodes
from beatclf.evidence import label_beats, load_models
from beatclf.features.af import timing as timing_features
from beatclf.io import read
from beatclf.io.annotations import Annotations, read_annotations
from beatclf.models.af import STEP
from beatclf.recording import Recording
from beatclf.rhythm.labelled import LabelledBeats

OTHER, AF, FLUTTER = range(3)

# A table of beats, and the rhythm of each.
Beats = tuple[pd.DataFrame, IntArray]

_AF = (*episodes.AF, "(WPWAF")


@dataclass(frozen=True)
class Intervals:
    """The timing features of every STEPth beat, and the rhythm of every beat."""

    features: FloatArray
    rhythm: IntArray


@dataclass(frozen=True)
class Strip:
    versions: list[Beats]


@dataclass(frozen=True)
class Holter:
    """A labelled record, its reference AF and flutter in seconds, and its beats."""

    labelled: LabelledBeats
    duration: float
    af: FloatArray
    flutter: FloatArray
    versions: list[Beats]


Example = Intervals | Strip | Holter


def read_intervals(record: Path) -> Intervals:
    """Read a record's marks alone. The beats may be in a .qrs file of their own, as in afdb."""
    marks = read_annotations(record)
    beats = (read_annotations(record, "qrs") if beside(record, "qrs").is_file() else marks).beats()
    time = beats.sample / beats.fs
    return Intervals(timing_features(np.diff(time, prepend=np.nan), STEP), _rhythm(time, marks))


def read_holter(record: Path) -> Holter:
    """Label a record as it is, and in its first lead alone, which shows P waves less well."""
    recording, marks = read(record), read_annotations(record)
    labelled = [_label(version) for version in (recording, recording.select([0]))]
    examples = [
        (version.beats, _rhythm(version.beats["time_s"].to_numpy(), marks)) for version in labelled
    ]
    af, flutter = (
        episodes.rhythm_spans(marks, names, recording.n_samples) / recording.fs
        for names in (_AF, episodes.FLUTTER)
    )
    return Holter(labelled[0], recording.duration, af, flutter, examples)


def choose_strips(databases: Sequence[str], others_per_af: float, seed: int) -> dict[Path, int]:
    """Return every strip of AF, and some without: two of another rhythm to one that is normal."""
    labels: dict[Path, str] = {}
    for folder in map(locate, databases):
        if (table := find_table(folder)) is None:
            raise BeatclfError(f"{folder}: has no table of labels, such as REFERENCE.csv.")
        labels |= read_labels(table, folder)
    rng = np.random.default_rng(seed)
    chosen = {file: AF for file, label in labels.items() if label == "af"}
    wanted = others_per_af * len(chosen)
    for name, share in (("other", 2 / 3), ("normal", 1 / 3)):
        files = [file for file, label in labels.items() if label == name]
        chosen |= {files[i]: OTHER for i in rng.permutation(len(files))[: round(share * wanted)]}
    return chosen


def read_strip(file: Path, rhythm: int) -> Strip:
    beats = _label(read(file)).beats
    return Strip([(beats, np.full(len(beats), rhythm))])


def _label(recording: Recording) -> LabelledBeats:
    models = load_models(None)
    return label_beats(recording, models)


def _rhythm(time: FloatArray, marks: Annotations) -> IntArray:
    af, flutter = (
        within(time, episodes.rhythm_spans(marks, names) / marks.fs)
        for names in (_AF, episodes.FLUTTER)
    )
    return np.select([af, flutter], [AF, FLUTTER], OTHER)
