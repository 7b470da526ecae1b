"""Running a detector that takes one unbroken lead on a recording of any length."""

import warnings
from collections.abc import Callable

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray, within
from beatclf.errors import require
from beatclf.recording import Recording
from beatclf.signal.quality import dead_in_lead

# Enough for thresholds that adapt to have settled by the time a span's own samples begin.
_MARGIN_S = 60.0
_SPAN_S = 3600.0
_SHORTEST_S = 1.0
_SAME_BEAT_S = 0.1


def on_first_lead(find: Callable[[FloatArray, float], IntArray], recording: Recording) -> IntArray:
    """Return the beats that `find` gives for the first lead, with its dead stretches drawn in."""
    fs = recording.fs
    found: list[IntArray] = [np.empty(0, dtype=np.int64)]
    latest = -np.inf
    for span in recording.select([0]).spans(margin_s=_MARGIN_S, length_s=_SPAN_S):
        lead = span.signal[:, 0]
        dead = dead_in_lead(lead, fs)
        live = np.flatnonzero(~within(np.arange(len(lead)), dead))
        if len(live) < _SHORTEST_S * fs:
            continue
        # Starting on a dead stretch would set the thresholds to zero.
        whole = np.interp(np.arange(live[0], live[-1] + 1), live, lead[live])
        peaks = np.unique(find(whole, fs)) + live[0]
        peaks = span.own(peaks[~within(peaks, dead)])
        found.append(peaks[peaks > latest + _SAME_BEAT_S * fs])
        latest = found[-1][-1] if len(found[-1]) else latest
    return np.concatenate(found)


def neurokit(lead: FloatArray, fs: float) -> IntArray:
    """Return the beats that NeuroKit2 finds with its default cleaning and its default detector."""
    with warnings.catch_warnings():
        # Its notices are about its own dependencies, or about finding nothing.
        warnings.simplefilter("ignore")
        library = require("neurokit2", extra="neurokit", purpose="The neurokit detector")
        cleaned = library.ecg_clean(lead, sampling_rate=fs)
        peaks = library.ecg_findpeaks(cleaned, sampling_rate=fs)["ECG_R_Peaks"]
    return np.asarray(peaks, dtype=np.int64)
