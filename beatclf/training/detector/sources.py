"""The real ECGs with known beats that the detector's network learns from."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import resample_poly

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf.datasets.databases import DS1, PACED, beside, records
from beatclf.detection.adaptive import threshold
from beatclf.detection.adaptive.traces import prepare
from beatclf.io import read
from beatclf.io.annotations import read_annotations

FS = 250
# The patients of nstdb (118, 119), the one who is also in DS2 (201), and two more for testing.
_MITDB_LEFT_OUT = {"118", "119", "201", "122", "217"}
# Every third record of svdb is left out, from the first.
SVDB_LEFT_OUT = slice(None, None, 3)
_VENTRICULAR = ["V", "E", "F", "!"]


class Source(NamedTuple):
    """A signal of (samples, leads) at `FS` Hz, its beats, and which of them are ventricular."""

    signal: FloatArray
    beats: IntArray
    ventricular: BoolArray


def holter_sources() -> list[Source]:
    """Return the training records of mitdb and svdb, with their reference beats."""
    names = set(DS1 + PACED) - _MITDB_LEFT_OUT
    svdb = records("svdb", annotator="atr")
    del svdb[SVDB_LEFT_OUT]
    return [_annotated(path) for path in [*(r for r in records("mitdb") if r.name in names), *svdb]]


def resting_sources() -> Iterator[Source]:
    """Yield the 12-lead ECGs whose beats the thresholds find, on all leads, with no uncertainty."""
    for path in [*records("ptbxl"), *records("chapman")]:
        signal = read_resampled(path)
        traces = prepare(signal, FS)[0]
        places, uncertain = threshold.pick(traces)
        if len(places) > 4 and not uncertain.any() and np.isfinite(signal).all():
            beats = np.rint((places + 0.5 - traces.block) * FS / traces.rate).astype(np.int64)
            yield Source(signal, beats, np.zeros(len(beats), bool))


def read_resampled(record: Path) -> FloatArray:
    recording = read(beside(record, "hea"))
    signal = np.nan_to_num(recording.signal - np.nanmedian(recording.signal, axis=0))
    return resample_poly(signal, FS, round(recording.fs), padtype="line").astype(np.float32)


def _annotated(record: Path) -> Source:
    annotations = read_annotations(record).at_rate(FS)
    # Flutter waves count as beats, so that the fastest ventricular rhythms are among the examples.
    is_beat = np.isin(annotations.sample, annotations.beats().sample) & (annotations.symbol != "+")
    beats = annotations.where(is_beat | (annotations.symbol == "!"))
    return Source(read_resampled(record), beats.sample, np.isin(beats.symbol, _VENTRICULAR))
