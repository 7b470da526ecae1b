"""The QT interval and the ST level in one window of a long recording."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from beatclf.beats.measurements import corrected_qt
from beatclf.beats.median import stack_beats
from beatclf.models.waves.measuring import measure
from beatclf.recording import Recording

RUN_BEATS = 8
MIN_NORMAL_SHARE = 0.5
ST_AFTER_S = 0.06


class WindowWaves(NamedTuple):
    """`qtc_ms` is corrected by Fridericia's formula. `st60_mv` is by lead, and needs a unit."""

    qt_ms: float
    qtc_ms: float
    st60_mv: dict[str, float]


def measure_window(
    recording: Recording, beats: pd.DataFrame, *, runs: int = 12
) -> WindowWaves | None:
    """Measure the median of some `runs` of the window's beats: clean, and at its usual rate."""
    excerpts = _best_runs(beats, runs)
    samples, rr = beats["sample"].to_numpy(np.int64), beats["rr_s"].to_numpy(float)
    stack = stack_beats(recording, samples, rr, excerpts) if excerpts else None
    measured = stack and measure(recording, stack)
    if not measured:
        return None
    qt_ms = measured.median.ms("qrs_on", "t_off")
    levels = zip(recording.leads, measured.median.st_level(ST_AFTER_S).tolist(), strict=True)
    qtc_ms = corrected_qt(qt_ms, measured.rr_ms)["fridericia"]
    return WindowWaves(qt_ms, qtc_ms, dict(levels) if recording.calibrated else {})


def _best_runs(beats: pd.DataFrame, count: int) -> list[slice]:
    """Take one run from each of `count` equal parts of the window, so that all of it counts."""
    n = len(beats) // RUN_BEATS
    columns = (beats["rr_s"], beats["noise"], beats["label"] == "N")
    rr, noise, normal = (
        column.to_numpy(float)[: n * RUN_BEATS].reshape(n, RUN_BEATS).mean(axis=1)
        for column in columns
    )
    fit = np.flatnonzero((normal >= MIN_NORMAL_SHARE) & (rr > 0) & (noise > 0))
    if not len(fit):
        return []
    rr, noise, normal = rr[fit], noise[fit], normal[fit]
    # Twice the noise costs as much as a rate that is 7% off, or as one ectopic beat in six.
    cost = np.log(noise) + 10 * np.abs(rr / np.median(rr) - 1) - 4 * normal
    parts = np.array_split(np.arange(len(fit)), min(count, len(fit)))
    firsts = [int(fit[part[cost[part].argmin()]]) * RUN_BEATS for part in parts]
    return [slice(first, first + RUN_BEATS) for first in firsts]
