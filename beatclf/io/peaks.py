"""R peaks that the user gives in place of detection: an array, a file, or an annotator's name."""

import csv
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beatclf._utils.arrays import IntArray
from beatclf.errors import BeatclfError, option, warn
from beatclf.io import naming
from beatclf.io.annotations import read_annotations
from beatclf.io.discovery import PathLike
from beatclf.io.encoding import decode
from beatclf.io.memory import is_instance_of
from beatclf.labels import BEAT_SYMBOLS
from beatclf.recording import Recording

PeakSource = PathLike | ArrayLike

_ANNOTATOR = re.compile(r"\.?\w+")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def as_peaks(source: PeakSource, recording: Recording) -> IntArray:
    """Return the sample numbers that `source` stands for, in order, checked against `recording`."""
    if is_instance_of(source, "wfdb", "Annotation"):
        source = _beats_of(source, recording.fs)
    if not isinstance(source, str | os.PathLike):
        with naming(option("peaks")):
            return _checked(source, recording)
    path = peak_file(source, recording.origin.path if recording.origin else None)
    if path.suffix.lower() in _TEXT_SUFFIXES:
        with naming(path):
            return _checked(_read_column(path), recording)
    if not path.suffix:
        raise BeatclfError(f"{path}: is not an annotation file such as 100.atr, nor a .csv file.")
    marks = read_annotations(path.with_suffix(""), path.suffix, fs=recording.fs)
    samples = np.unique(marks.at_rate(recording.fs).beats().sample)
    inside = (samples >= 0) & (samples < recording.n_samples)
    if not inside.all():
        warn(f"{path}: {np.sum(~inside):,} beats lie outside the recording, and are left out.")
    return samples[inside]


def peak_file(source: PathLike, record: Path | None) -> Path:
    """Return the file that `source` names. A bare extension names the one beside `record`."""
    if record is not None and is_annotator(source):
        return record.with_suffix("." + os.fspath(source).lstrip("."))
    return Path(source)


def is_annotator(source: PathLike) -> bool:
    return bool(_ANNOTATOR.fullmatch(os.fspath(source)))


def _beats_of(annotation: Any, fs: float) -> IntArray:
    """Return the beats of a `wfdb.Annotation`, without its marks of rhythm and noise."""
    samples = annotation.sample[np.isin(annotation.symbol, list(BEAT_SYMBOLS))]
    return np.rint(samples * fs / (annotation.fs or fs)).astype(np.int64)


def _read_column(path: Path) -> list[float]:
    """Read the only column of a table, or the one headed `sample`, as in NAME.beats.csv."""
    lines = [line for line in decode(path.read_bytes()).splitlines() if line.strip()]
    delimiter = max(",;\t", key="".join(lines[:1]).count)
    try:
        rows = list(csv.reader(lines, delimiter=delimiter)) or [["sample"]]
        header = [cell.strip().lower() for cell in rows[0]]
        column = 0 if len(header) == 1 else header.index("sample")
        has_header = not header[column][:1].isdigit()
        return [float(row[column]) for row in rows[has_header:]]
    except (ValueError, IndexError, csv.Error):
        raise BeatclfError(
            "needs one sample number on each line, or a column of them headed `sample`."
        ) from None


def _checked(given: ArrayLike, recording: Recording) -> IntArray:
    try:
        values = np.atleast_1d(np.squeeze(np.asarray(given, dtype=float)))
    except (TypeError, ValueError):
        raise BeatclfError("must be sample numbers, or the path of an annotation file.") from None
    if values.ndim != 1:
        raise BeatclfError(f"must be one row of sample numbers, not of shape {values.shape}.")
    # NeuroKit2 also gives its peaks as a 1 in a column of zeros.
    if len(values) == recording.n_samples and np.isin(values, (0, 1)).all():
        return np.flatnonzero(values)
    if len(wrong := values[values != np.round(values)]):
        raise BeatclfError(
            f"must be whole sample numbers, not {wrong[0]:g}. "
            f"Multiply seconds by the sampling rate, {recording.fs:g}, and round them."
        )
    if len(wrong := values[(values < 0) | (values >= recording.n_samples)]):
        raise BeatclfError(
            f"sample {wrong[0]:.0f} is outside the recording, "
            f"whose samples are 0 to {recording.n_samples - 1}."
        )
    peaks = np.unique(values).astype(np.int64)
    if len(peaks) < len(values):
        warn(f"{recording.name}: {len(values) - len(peaks):,} peaks are repeats, and count once.")
    return peaks
