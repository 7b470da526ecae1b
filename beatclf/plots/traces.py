"""A stretch of signal made ready to draw: level, thinned and scaled to the paper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.plots.style import MM_PER_MV
from beatclf.recording import Recording
from beatclf.rhythm.rate import running_rate
from beatclf.signal.leads import standard_name

# Three moving means of this length follow wander below 0.3 Hz. They shift no phase, so taking
# them away leaves the ST segment as it was.
_WANDER_S = 1.6
_WANDER_PASSES = 3
_TALLEST_MM = 50.0
_UNCALIBRATED_MM = 14.0
_RHYTHM_LEADS = ("II", "V1", "V5")


@dataclass(frozen=True)
class Excerpt:
    """Samples of some leads, as (samples, leads), and the time of each."""

    time_s: FloatArray
    signal: FloatArray
    leads: tuple[str, ...]

    def between(self, start_s: float, stop_s: float) -> "Excerpt":
        rows = slice(*np.searchsorted(self.time_s, [start_s, stop_s + 1e-9]))
        return Excerpt(self.time_s[rows], self.signal[rows], self.leads)


def excerpt(recording: Recording, start_s: float, stop_s: float) -> Excerpt:
    """Read a stretch and take the baseline wander out of it. Missing samples stay missing."""
    fs = recording.fs
    half = max(round(_WANDER_S * fs / 2), 1)
    start = max(math.ceil(start_s * fs), 0)
    stop = max(min(math.floor(stop_s * fs) + 1, recording.n_samples), start)
    offset = max(start - _WANDER_PASSES * half, 0)
    signal = np.array(recording.span(offset, stop + _WANDER_PASSES * half).T, order="C")
    known = np.isfinite(signal)
    signal[~known] = 0
    weight = np.maximum(_moving_sum(known, half), 1)
    wander = signal
    for _ in range(_WANDER_PASSES):
        wander = _moving_sum(wander, half) / weight * known
    level = np.where(known, signal - wander, np.nan).T[start - offset : stop - offset]
    return Excerpt((start + np.arange(len(level))) / fs, level, recording.leads)


def _moving_sum(rows: np.ndarray, half: int) -> FloatArray:
    padded = np.zeros((len(rows), rows.shape[1] + 2 * half + 1))
    padded[:, half + 1 : -half] = rows
    total = padded.cumsum(axis=1)
    return total[:, 2 * half + 1 :] - total[:, : -2 * half - 1]


def thinned(values: FloatArray, most: int) -> IntArray:
    """Return the indices of about `most` values that keep every peak, trough and gap."""
    size = math.ceil(2 * len(values) / max(most, 1))
    if size <= 2:
        return np.arange(len(values))
    bins = np.concatenate([values, np.full(-len(values) % size, values[-1])]).reshape(-1, size)
    missing = np.isnan(bins)
    extremes = [np.where(missing, np.inf, sign * bins).argmin(axis=1) for sign in (1, -1)]
    return (np.sort(extremes, axis=0).T + size * np.arange(len(bins))[:, None]).ravel()


def swing(signal: FloatArray, fs: float) -> FloatArray:
    """Return each lead's usual range over two seconds, which one artefact does not move."""
    starts = np.arange(0, len(signal), max(round(2 * fs), 1))
    if not len(starts):
        return np.zeros(signal.shape[1])
    ranges = np.fmax.reduceat(signal, starts) - np.fmin.reduceat(signal, starts)
    live = [lead[lead > 1e-9 * np.nan_to_num(lead).max()] for lead in ranges.T]
    return np.array([np.median(lead) if len(lead) else 0.0 for lead in live])


def gain(size: float, *, calibrated: bool, room_mm: float = _TALLEST_MM) -> float:
    """Return millimetres per unit for waves of this `size`.

    As on an electrocardiograph, that is 10 mm/mV, halved until they fit. Without a unit they
    are brought to a size that reads well.
    """
    if not calibrated:
        return _UNCALIBRATED_MM / size if size > 1e-12 else 0.0
    return MM_PER_MV / 2 ** math.ceil(math.log2(max(size * MM_PER_MV / room_mm, 1)))


def rhythm_leads(names: Sequence[str], most: int = 3) -> list[int]:
    """Return which leads to draw a rhythm on: all of a few, and the customary ones of many."""
    if len(names) <= most:
        return list(range(len(names)))
    standard = [standard_name(name) for name in names]
    customary = [standard.index(lead) for lead in _RHYTHM_LEADS if lead in standard]
    return list(dict.fromkeys([*customary, *range(most)]))[:most]


@dataclass(frozen=True)
class Marks:
    """The beats and episodes of a record as plain arrays, which are quick to slice."""

    time_s: FloatArray
    label: np.ndarray
    rr_s: FloatArray
    rate_bpm: FloatArray
    start_s: FloatArray
    end_s: FloatArray
    kind: np.ndarray

    @classmethod
    def of(cls, beats: pd.DataFrame, episodes: pd.DataFrame) -> "Marks":
        return cls(
            beats["time_s"].to_numpy(float),
            _words(beats["label"]),
            beats["rr_s"].to_numpy(float),
            running_rate(beats),
            episodes["start_s"].to_numpy(float),
            episodes["end_s"].to_numpy(float),
            _words(episodes["kind"]),
        )

    def beats_between(self, start_s: float, stop_s: float) -> range:
        return range(*np.searchsorted(self.time_s, [start_s, stop_s]))

    def episodes_between(self, start_s: float, stop_s: float) -> list[tuple[str, float, float]]:
        """Return the kind, start and end of each episode, cut to these times."""
        return [
            (str(self.kind[i]), max(self.start_s[i], start_s), min(self.end_s[i], stop_s))
            for i in np.flatnonzero((self.end_s > start_s) & (self.start_s < stop_s))
        ]


def _words(column: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(column)
    return np.array([*map(str, distinct), "?"])[codes]
