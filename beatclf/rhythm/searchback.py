"""A second search for beats, where the rhythm model sees ventricular tachycardia.

A detector looks for steep complexes on a quiet baseline. Fast VT is nearly a sine wave, so it
loses every second beat there, or more, and the run would seem too slow or too short.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from beatclf._utils.arrays import FloatArray, IntArray, runs
from beatclf._utils.intervals import covered
from beatclf._utils.tables import take_rows
from beatclf.beats.views import detrend
from beatclf.features.excerpts import excerpts
from beatclf.recording import Recording
from beatclf.rhythm.rate import labels_of
from beatclf.signal.filters import WORKING_RATE

MIN_VT_PROBABILITY = 0.4
# 1 is the same shape and size as a ventricular beat that was detected.
MIN_MATCH = 0.7
MIN_INTERVAL_S = 0.2

_HALF_WINDOW = round(0.15 * WORKING_RATE)
_MARGIN_S, _PIECE_S, _MOST_TEMPLATES = 1.0, 10, 4


def with_missed_vt_beats(
    recording: Recording, beats: pd.DataFrame, dead: FloatArray, rhythm: pd.DataFrame
) -> pd.DataFrame:
    """Add the complexes that repeat a V beat nearby. Each takes that beat's row."""
    time, is_ventricular = beats["time_s"].to_numpy(float), labels_of(beats) == "V"
    stretches = runs((rhythm["vt"] + rhythm["vf"]).to_numpy() > MIN_VT_PROBABILITY).astype(float)
    pieces = [
        (s, min(s + _PIECE_S, end))
        for start, end in stretches
        for s in np.arange(start, end, _PIECE_S)
    ]
    spans = np.clip(
        np.reshape(pieces, (-1, 2)) + _MARGIN_S * np.array([-1, 1]), 0, recording.duration
    )
    spans = spans[covered(dead, *spans.T) == 0]
    added: list[float] = []
    sources: list[int] = []
    for part, leads, indices in excerpts(recording, spans):
        for (start_s, end_s), (first, stop) in zip(spans[part], indices, strict=True):
            rows = np.arange(*np.searchsorted(time, [start_s, end_s]))
            rows = rows[is_ventricular[rows]]
            marks = np.round((time[rows] - start_s) * WORKING_RATE).astype(int)
            template, repeats = _repeats(leads[:, first:stop], marks)
            for at in start_s + repeats / WORKING_RATE:
                known = np.r_[time[max(np.searchsorted(time, at) - 1, 0) :][:2], added[-12:]]
                if np.abs(known - at).min() >= MIN_INTERVAL_S:
                    added.append(at)
                    sources.append(rows[template])
    return _inserted(beats, sources, np.array(added), recording.fs) if added else beats


def _repeats(leads: FloatArray, marks: IntArray) -> tuple[int, IntArray]:
    """Return which of the beats at `marks` recurs most often, and where it does."""
    best = 0, np.empty(0, int)
    whole = np.flatnonzero((marks >= _HALF_WINDOW) & (marks < leads.shape[1] - _HALF_WINDOW))
    if not len(whole):
        return best
    windows = np.hstack(
        [detrend(sliding_window_view(lead, 2 * _HALF_WINDOW + 1)) for lead in leads]
    )
    energy = np.sum(windows**2, axis=1) + 1e-20
    for beat in whole[:: (len(whole) - 1) // _MOST_TEMPLATES + 1]:
        own = marks[beat] - _HALF_WINDOW
        match = 2 * (windows @ windows[own]) / (energy + energy[own])
        peaks = _spaced_peaks(match)
        if len(peaks) > len(best[1]):
            best = int(beat), peaks + _HALF_WINDOW
    return best


def _spaced_peaks(match: FloatArray) -> IntArray:
    """Return the good matches, each the best nearby. SciPy's would take a second to import."""
    inner = match[1:-1]
    peaks = 1 + np.flatnonzero((inner > match[:-2]) & (inner >= match[2:]) & (inner >= MIN_MATCH))
    kept = np.ones(len(peaks), bool)
    for i in np.argsort(-match[peaks], kind="stable"):
        if kept[i]:
            kept &= np.abs(peaks - peaks[i]) >= MIN_INTERVAL_S * WORKING_RATE
            kept[i] = True
    return peaks[kept]


def _inserted(beats: pd.DataFrame, sources: list[int], time: FloatArray, fs: float) -> pd.DataFrame:
    samples = np.rint(time * fs)
    copies = beats.iloc[sources].assign(sample=samples.astype(np.int64), time_s=samples / fs)
    copies = copies.assign(rr_s=0.0)
    order = np.argsort(np.r_[beats["sample"], copies["sample"]], kind="stable")
    joined = take_rows([beats, copies], order)
    rr = np.diff(joined["time_s"].to_numpy(), prepend=np.nan)
    return joined.assign(rr_s=np.where(joined["rr_s"].isna(), np.nan, rr))
