"""The table of figures, with a row for each window."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf._utils.intervals import covered, of_kind
from beatclf.cohort.outputs import review_state
from beatclf.errors import BeatclfError, warn
from beatclf.features.hrv import poincare, ratio, segment_statistics, time_domain
from beatclf.models.waves.trends import measure_window
from beatclf.rhythm.rate import labels_of
from beatclf.variability.breathing import breathing_rate, qrs_sizes
from beatclf.variability.nonlinear import DFA_SCALES, capacities, dfa_exponent, sample_entropy
from beatclf.variability.series import IntervalSeries
from beatclf.variability.settings import Settings
from beatclf.variability.spectrum import detrended, frequency_domain
from beatclf.variability.turbulence import turbulence
from beatclf.variability.windows import Window

# Fewer differences between successive normal intervals give no figure, however short the window.
MIN_DIFFERENCES = 5

# The columns of `summary["hrv"]` come first.
_FIRST = (
    *("start_s", "end_s", "nn_count", "mean_nn_ms", "sdnn_ms", "rmssd_ms", "sdsd_ms"),
    *("pnn50_percent", "pnn20_percent", "triangular_index", "sdann_ms", "sdnn_index_ms"),
    *("vlf_ms2", "lf_ms2", "hf_ms2", "lf_hf", "sd1_ms", "sd2_ms", "sd1_sd2"),
)
_FROM_ECG = (
    *("turbulence_onset_percent", "turbulence_slope_ms", "turbulence_beats"),
    *("breathing_per_min", "qt_ms", "qtc_fridericia_ms"),
)


def tabulate(series: IntervalSeries, windows: Sequence[Window], settings: Settings) -> pd.DataFrame:
    measurer = _Measurer(series, settings)
    table = pd.DataFrame([measurer.row(window) for window in windows])
    return table[[*_FIRST, *(name for name in table if name not in _FIRST)]]


def joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack the tables of several records, and keep the ST levels of all their leads together."""
    table = pd.concat(tables, ignore_index=True)
    levels = [name for name in table if name.startswith("st60_mv_")]
    others = [name for name in table if name not in levels]
    at = others.index(_FROM_ECG[-1]) + 1
    return table[[*others[:at], *levels, *others[at:]]]


class _Measurer:
    def __init__(self, series: IntervalSeries, settings: Settings) -> None:
        self.series, self.settings = series, settings
        self.nn = series.nn(interpolate=settings.ectopic == "interpolate")
        ends = series.time[series.normal]
        starts = np.maximum(ends - series.rr[series.normal], np.r_[-np.inf, ends[:-1]])
        self.normal_time = np.column_stack([starts, ends])

    def row(self, window: Window) -> dict[str, Any]:
        series, (start, end) = self.series, np.array([[window.start_s], [window.end_s]])
        # The last interval of a file ends with the record, and belongs to the window that does.
        last = window.end_s + (1e-6 if window.end_s >= series.end_s else -1e-9)
        rows = slice(*np.searchsorted(series.time, (window.start_s - 1e-9, last)))
        time, nn, normal = series.time[rows], self.nn[rows], series.normal[rows]
        usable = min(100 * covered(self.normal_time, start, end).item() / (end - start).item(), 100)
        enough = round(usable, 6) >= self.settings.min_usable_percent
        enough &= np.sum(normal[1:] & normal[:-1]) >= MIN_DIFFERENCES
        figures = self._of_intervals(time - window.start_s, nn if enough else nn * np.nan)
        figures |= self._of_ecg(rows if enough else slice(0, 0))
        return {
            "start_s": window.start_s,
            "end_s": window.end_s,
            **figures,
            "nn_count": int(np.isfinite(nn).sum()),
            "usable_percent": usable,
            "excluded_count": int(np.sum(np.isfinite(series.rr[rows]) & np.isnan(nn))),
            "interpolated_count": int(np.sum(np.isfinite(nn) & ~normal)),
            **self._burdens(start, end),
            "reviewed": review_state(series.result.summary) if series.result else "no",
            "record": series.name,
            "segment": window.name,
            **self.settings.columns(from_ecg=series.result is not None),
        }

    def _of_intervals(self, time: FloatArray, nn: FloatArray) -> dict[str, float]:
        settings = self.settings
        # These two measure the slow changes that detrending removes.
        slow = segment_statistics(np.maximum(time, 0), nn)
        if settings.detrend != "none":
            nn = detrended(time, nn, settings.smoothing)
        figures = time_domain(np.where(nn > 0, nn, np.nan)) | slow | poincare(nn)
        return figures | {
            "mean_bpm": ratio(60_000, figures["mean_nn_ms"]),
            **frequency_domain(time, nn, settings.spectrum, settings.bands),
            "dfa_alpha1": dfa_exponent(nn, DFA_SCALES[0], settings.dfa_split),
            "dfa_alpha2": dfa_exponent(nn, settings.dfa_split + 1, DFA_SCALES[1]),
            "sample_entropy": sample_entropy(nn),
            **capacities(nn),
        }

    def _of_ecg(self, rows: slice) -> dict[str, float]:
        series, result = self.series, self.series.result
        figures = dict.fromkeys(_FROM_ECG, np.nan)
        if result is None:
            return figures
        recording, beats = result.recording, result.beats.iloc[rows]
        rr, normal = series.rr[rows], series.normal[rows]
        figures |= {f"st60_mv_{lead}": np.nan for lead in recording.leads if recording.calibrated}
        if len(beats):
            figures |= turbulence(rr, normal, labels_of(beats) == "V")
        if len(beats) and self._qrs_sizes is not None:
            nn, sizes = np.where(normal, rr, np.nan), self._qrs_sizes[rows]
            figures["breathing_per_min"] = breathing_rate(series.time[rows], nn, sizes)
            if waves := measure_window(recording, beats):
                figures |= {"qt_ms": waves.qt_ms, "qtc_fridericia_ms": waves.qtc_ms}
                figures |= {f"st60_mv_{lead}": level for lead, level in waves.st60_mv.items()}
        return figures

    @cached_property
    def _qrs_sizes(self) -> FloatArray | None:
        """None for loaded results whose signal is not at hand."""
        assert self.series.result is not None
        result = self.series.result
        with suppress(BeatclfError):
            return qrs_sizes(result.recording, result.beats["sample"].to_numpy(np.int64))
        warn(
            f"{self.series.name}: its signal cannot be opened, so breathing rate, QT and ST are "
            "left empty. Give it with beatclf.load(..., recording=)."
        )
        return None

    def _burdens(self, start: FloatArray, end: FloatArray) -> dict[str, float]:
        """Return the two commonest reasons for a window to be unusable."""
        result, length = self.series.result, (end - start).item()
        return {
            f"{kind}_percent": 100
            * covered(of_kind(result.episodes, kind), start, end).item()
            / length
            if result
            else np.nan
            for kind in ("unreadable", "af")
        }
