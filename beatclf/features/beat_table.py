"""One row of features for each detected beat of a recording, remembered for the latest ones."""

import hashlib
import os
import threading
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.beats.blocks import blocks
from beatclf.detection import find_peaks
from beatclf.features.beat import extract
from beatclf.io import as_recording, record_files
from beatclf.io.channels.selection import Lead
from beatclf.recording import Recording
from beatclf.signal.quality import dead_stretches

CACHED_RECORDINGS = 128

_HASHED_AT_ONCE = 2**20


@dataclass(frozen=True)
class BeatTable:
    """`values` has a row for the beat at each of `samples`, averaged over the leads."""

    names: tuple[str, ...]
    samples: IntArray
    values: FloatArray
    fs: float
    n_samples: int


_cache: dict[Hashable, BeatTable] = {}
_cache_lock = threading.Lock()


def beat_table(source: Any, families: Sequence[str], *, fs: float | None, lead: Lead) -> BeatTable:
    """Return the features of a file, or of anything else that `analyze` takes."""
    if not isinstance(source, str | os.PathLike):
        source, fs, lead = as_recording(source, fs=fs, lead=lead), None, None
    key = _content_key(source), tuple(families), fs, repr(lead)
    table = _cache.get(key) or _compute(as_recording(source, fs=fs, lead=lead), families)
    with _cache_lock:
        _cache.pop(key, None)
        _cache[key] = table
        if len(_cache) > CACHED_RECORDINGS:
            del _cache[next(iter(_cache))]
    return table


def _content_key(source: Any) -> Hashable:
    """Return what changes with the signal. A search passes copies of arrays, not the same ones."""
    if isinstance(source, Recording):
        digest = hashlib.blake2b()
        for start in range(0, source.n_samples, _HASHED_AT_ONCE):
            stop = min(start + _HASHED_AT_ONCE, source.n_samples)
            digest.update(source.span(start, stop).tobytes())
        return digest.digest(), source.fs, source.leads, source.calibrated
    path = Path(source).absolute()
    return path, *(file.stat().st_mtime_ns for file in record_files(path) if file.is_file())


def _compute(recording: Recording, families: Sequence[str]) -> BeatTable:
    dead = dead_stretches(recording)
    names: tuple[str, ...] = ()
    samples: list[IntArray] = [np.empty(0, np.int64)]
    rows = []
    for block in blocks(recording, find_peaks(recording, unreadable=dead), dead):
        if block.views:
            features = extract(block, families)
            names = features.names
            samples.append(block.samples[block.own])
            rows.append(features.fuse([lead.values for lead in features.leads])[block.own])
    values = np.vstack(rows or [np.empty((0, 0))])
    return BeatTable(names, np.concatenate(samples), values, recording.fs, recording.n_samples)
