"""The trends of the QT interval and the ST level, for a long record's report."""

import math
from itertools import pairwise

import numpy as np

from beatclf.models.waves.trends import WindowWaves, measure_window
from beatclf.plots.clock import Clock
from beatclf.plots.wave_trends import wave_trends
from beatclf.plots.words import length
from beatclf.result import Analysis

MIN_WINDOW_S = 300
MIN_WINDOWS, MAX_WINDOWS = 3, 72

_RUNS = 4
_LEADS_SHOWN = 3
_UNMEASURED = WindowWaves(math.nan, math.nan, {})


def wave_trend(result: Analysis) -> tuple[str, str] | None:
    """Return the picture and its legend, or None if too few windows can be measured."""
    recording, beats = result.recording, result.beats
    window_s = MIN_WINDOW_S * max(round(recording.duration / MAX_WINDOWS / MIN_WINDOW_S + 0.4), 1)
    edges = window_s * np.arange(round(recording.duration / window_s) + 1.0)
    if len(edges) <= MIN_WINDOWS:
        return None
    edges[-1] = recording.duration
    rows = beats["time_s"].searchsorted(edges)
    tables = (beats.iloc[first:stop] for first, stop in pairwise(rows))
    # The arrays are so small that threads would only wait for one another.
    windows = [measure_window(recording, table, runs=_RUNS) or _UNMEASURED for table in tables]
    qt_ms, qtc_ms = np.array([window[:2] for window in windows]).T
    if np.isfinite(qt_ms).sum() < MIN_WINDOWS:
        return None
    levels = {
        lead: np.array([window.st60_mv.get(lead, np.nan) for window in windows])
        for lead in recording.leads
    }
    spreads = {
        lead: np.ptp(mv[np.isfinite(mv)]) for lead, mv in levels.items() if any(np.isfinite(mv))
    }
    shown = sorted(spreads, key=spreads.__getitem__, reverse=True)[:_LEADS_SHOWN]
    picture = wave_trends(
        Clock(recording),
        (edges[1:] + edges[:-1]) / 2,
        {"QTc, Fridericia": qtc_ms, "QT": qt_ms},
        {lead: mv for lead, mv in levels.items() if lead in shown},
    )
    legend = [
        f"A median beat from each {length(window_s)}",
        "ST at J + 60 ms" if shown else "ST is not assessed without a unit",
        "The leads that change most" if len(spreads) > len(shown) else "",
    ]
    return picture, " · ".join(filter(None, legend))
