"""The features of short records, computed afresh or taken from a cache."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError, BeatclfWarning
from beatclf.evidence import label_beats, load_models
from beatclf.features.record import FAMILIES, describe_strip
from beatclf.features.record.strip import view_strip
from beatclf.io import read
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.training.cache import cached
from beatclf.training.records import for_each_record

# One label says little about more than this, and some features cost the square of the length.
LONGEST_S = 600.0


@dataclass(frozen=True)
class Example:
    """`row` is None where there are too few beats for features. A cache has no `labelled` beats."""

    label: str
    duration: float
    labelled: LabelledBeats | None
    names: tuple[str, ...]
    row: FloatArray | None


def read_examples(
    labels: Mapping[Path, str], families: Sequence[str], fs: float | None, *, jobs: int
) -> dict[Path, Example]:
    calls = {file: partial(_read, file, label, families, fs) for file, label in labels.items()}
    return for_each_record(calls, "reading", jobs=jobs)


def cached_examples(
    cache: Path, labels: Mapping[Path, str], families: Sequence[str], fs: float | None, *, jobs: int
) -> dict[Path, Example]:
    """Finding the beats costs more than all the families together, so the cache has them all."""
    files = list(labels)

    def compute() -> dict[str, Any]:
        by_file = read_examples(labels, tuple(FAMILIES), fs, jobs=jobs)
        examples = by_file.values()
        return {
            "index": np.flatnonzero([file in by_file for file in files]),
            "durations": np.array([example.duration for example in examples]),
            "has_row": np.array([example.row is not None for example in examples]),
            "names": np.array(next((e.names for e in examples if e.names), ()), str),
            "rows": np.array([example.row for example in examples if example.row is not None]),
        }

    stored = cached(cache, files, fs, compute)
    family_of = np.array([name.partition(".")[0] for name in stored["names"]], str)
    columns = np.concatenate([np.flatnonzero(family_of == family) for family in families])
    names, rows = tuple(stored["names"][columns].tolist()), (row[columns] for row in stored["rows"])
    entries = zip(stored["index"], stored["durations"], stored["has_row"], strict=True)
    return {
        files[i]: Example(labels[files[i]], duration, None, names, next(rows) if has_row else None)
        for i, duration, has_row in entries
    }


def _read(file: Path, label: str, families: Sequence[str], fs: float | None) -> Example:
    models = load_models(None)
    with warnings.catch_warnings(action="ignore", category=BeatclfWarning):
        recording = read(file, fs=fs)
        if recording.duration > LONGEST_S:
            raise BeatclfError(
                f"{file}: lasts {recording.duration:.0f} s; the limit is {LONGEST_S:.0f} s."
            )
        labelled = label_beats(recording, models)
    strip = view_strip(recording, labelled.beats, labelled.noise_probability, labelled.rhythm)
    features = describe_strip(strip, families) if strip else {}
    row = np.array(list(features.values()), np.float32) if features else None
    return Example(label, labelled.duration, labelled, tuple(map(sys.intern, features)), row)
