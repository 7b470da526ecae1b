"""From a recording and its beats to a marked median beat, at a cost that length does not raise."""

from dataclasses import replace

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, within
from beatclf.beats.delineation import MARKS, RATE, across_leads, beating
from beatclf.beats.measurements import Measurements, MedianBeat
from beatclf.beats.median import LEAST_BEATS, QRS, Stack, median, stack_beats
from beatclf.models.waves import WaveModel
from beatclf.recording import Recording

# A recording up to this long is used whole.
WHOLE_S = 150.0

_EXCERPTS = 24
_EXCERPT_BEATS = 8


def stack_record(recording: Recording, beats: pd.DataFrame, af: FloatArray) -> Stack | None:
    """Stack every beat of a short recording, or typical excerpts of a long one."""
    if len(beats) < LEAST_BEATS:
        return None
    whole = recording.duration <= WHOLE_S
    excerpts = [slice(None)] if whole else _excerpts(beats, af)
    if not excerpts:
        return None
    samples, rr = beats["sample"].to_numpy(np.int64), beats["rr_s"].to_numpy(float)
    return stack_beats(recording, samples, rr, excerpts)


def measure(recording: Recording, stack: Stack) -> Measurements | None:
    """Mark the waves of a stack's median beat. None if it shows no QRS complex."""
    template, rr_s = stack.template, _usual_rr(stack)
    shown = np.isfinite(template[:, QRS]).all(axis=1)
    windows = np.nan_to_num(template)[None]
    neighbours = np.array([[-1, 1]]) * np.nan_to_num(rr_s, nan=1.0) * RATE
    usable = beating(windows) & shown
    offsets, present = WaveModel.load().locate(windows, windows, neighbours, usable)
    found = across_leads(np.where(present.repeat(3, axis=-1), offsets, np.nan))[0] / RATE
    marks = {name: float(s) for name, s in zip(MARKS, found, strict=True) if np.isfinite(s)}
    if "qrs_on" not in marks:
        return None
    beat = MedianBeat.of(template, recording.leads, marks)
    return Measurements(beat, int(stack.timely.sum()), 1000 * rr_s, recording.calibrated)


def without_p_wave(measurements: Measurements) -> Measurements:
    """Drop the P wave: in AF, what is left of the f waves in a median beat may look like one."""
    marks = {name: s for name, s in measurements.median.marks.items() if not name.startswith("p_")}
    return replace(measurements, median=replace(measurements.median, marks=marks))


def _usual_rr(stack: Stack) -> float:
    """Return the median interval between two typical beats, or the mean if few are paired."""
    paired = stack.rr[1:][stack.typical[1:] & stack.typical[:-1]]
    if np.isfinite(paired).sum() >= LEAST_BEATS:
        return float(median(paired))
    known = stack.rr[np.isfinite(stack.rr)]
    return float(known.mean()) if len(known) else np.nan


def _excerpts(beats: pd.DataFrame, af: FloatArray) -> list[slice]:
    """Spread runs of beats over the recording: normal, outside AF, clean and at the usual rate.

    Each demand is dropped if too few runs meet it. One rate keeps the T wave from blurring.
    """
    n = len(beats) // _EXCERPT_BEATS

    def runs(values: np.ndarray) -> np.ndarray:
        return values[: n * _EXCERPT_BEATS].reshape(n, _EXCERPT_BEATS)

    rr = runs(beats["rr_s"].to_numpy(float)).mean(axis=1)
    kept = np.flatnonzero(rr < 3)
    if not len(kept):
        return []
    normal = runs((beats["label"] == "N").to_numpy()).mean(axis=1) >= 0.5
    sinus = runs(within(beats["time_s"].to_numpy(float), af)).sum(axis=1) == 0
    for wanted in (normal, sinus):
        if wanted[kept].mean() >= 0.1:
            kept = kept[wanted[kept]]
    noise = runs(beats["noise"].to_numpy(float)).mean(axis=1)
    off_rate = np.abs(rr - np.median(rr[kept]))
    for cost in (off_rate, noise):
        kept = kept[np.argsort(cost[kept], kind="stable")[: max(len(kept) // 3, _EXCERPTS)]]
    chosen = np.sort(kept)[:: -(-len(kept) // _EXCERPTS)] * _EXCERPT_BEATS
    return [slice(first, first + _EXCERPT_BEATS) for first in chosen]
