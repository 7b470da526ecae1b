"""Heart rate variability (HRV) by window or named segment, from an ECG or from intervals alone."""

import inspect
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from beatclf._utils.threads import using_cores
from beatclf.analysis import analyze
from beatclf.cohort.names import assign_names
from beatclf.datasets.sources import resolve
from beatclf.errors import BeatclfError, UsageError
from beatclf.io.origin import absolute
from beatclf.io.part import check_part
from beatclf.variability.segments import named_segments
from beatclf.variability.settings import Bands, Settings, check_range
from beatclf.variability.sources import as_series, find_sources
from beatclf.variability.table import joined, tabulate
from beatclf.variability.windows import Window, sliding

_MIN_WINDOW_S, _MIN_STEP_S = 5, 0.1


@using_cores(None)
def hrv(
    source: Any,
    window_s: float | None = 300,
    step_s: float | None = None,
    segments: Any = None,
    *,
    ectopic: str = "leave-out",
    correction: str = "lipponen",
    detrend: str = "none",
    smoothing: float = 500.0,
    spectrum: str = "welch",
    bands: Bands | None = None,
    dfa_split: int = 12,
    min_usable_percent: float = 50.0,
    **options: Any,
) -> pd.DataFrame:
    """Measure heart rate variability, leaving out ectopic beats and noise.

    Parameters
    ----------
    source : ECG, Analysis, intervals, or a list of these
        An ECG is anything that `beatclf.analyze` takes. Intervals are an array in ms, given
        without `fs`, or a file of them. A folder stands for every record in it, as do names such
        as "mitdb", "mitdb/208" and "mitdb:DS2". A dict gives its keys as the names of its records.
    window_s : float or None
        The length of a window in seconds. None gives one row for the whole record.
    step_s : float, optional
        The time from one window's start to the next. The default is `window_s`.
    segments : table, dict, path or "annotations", optional
        Named stretches, as in `{"rest": (0, 300)}`, a table with `name`, `start_s` and `end_s`,
        or the recording's EDF+ or WFDB annotations. Each gets one row, or with `step_s` windows.
    ectopic : {"leave-out", "interpolate"}
        What becomes of the intervals around an ectopic beat or an artefact.
    correction : {"lipponen", "none"}
        How artefacts are found in intervals that come without an ECG.
    detrend : {"none", "smoothness-priors"}
    smoothing : float
        The lambda of smoothness priors. 500 removes what is slower than about 0.035 Hz.
    spectrum : {"welch", "lomb", "ar"}
    bands : dict, optional
        Edges in Hz to change for "vlf", "lf" or "hf", as in `{"hf": (0.15, 1.0)}`.
    dfa_split : int
        The longest box of `dfa_alpha1`, in beats. `dfa_alpha2` takes the longer ones, up to 64.
    min_usable_percent : float
        A window gets no figures unless normal intervals fill this much of it.
    **options
        Passed to `beatclf.analyze`: `fs`, `lead`, `start_s`, `peaks`, `edits` and so on.

    Returns
    -------
    DataFrame
        One row for each window: `start_s`, `end_s`, the columns of `summary["hrv"]`, further
        measures, `usable_percent`, `record`, `segment` and the settings.

    Examples
    --------
    >>> import beatclf
    >>> table = beatclf.hrv([790, 810] * 375, window_s=120)
    >>> table["start_s"].tolist(), table["rmssd_ms"].round().tolist()
    ([0.0, 120.0, 240.0, 360.0, 480.0], [20.0, 20.0, 20.0, 20.0, 20.0])
    """
    settings = Settings(
        ectopic,
        correction,
        detrend,
        smoothing,
        spectrum,
        bands or {},
        dfa_split,
        min_usable_percent,
    )
    request = Request(window_s, step_s, segments, settings, options)
    return joined([request.measure(record, name) for name, record in _records(source)])


@dataclass(frozen=True)
class Request:
    """What to measure in each record, checked once. `options` are those of `analyze`."""

    window_s: float | None
    step_s: float | None
    segments: Any
    settings: Settings
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.window_s is not None:
            check_range("window_s", self.window_s, _MIN_WINDOW_S, math.inf)
        if self.step_s is not None:
            check_range("step_s", self.step_s, _MIN_STEP_S, math.inf)
            if self.window_s is None:
                raise UsageError("the whole record is one window, so it takes no step.")
        inspect.signature(analyze).bind(None, **self.options)
        check_part(self.options.get("start_s"), self.options.get("end_s"))

    def measure(self, source: Any, name: str | None = None) -> pd.DataFrame:
        """Return the rows of one record, under `name` or else its own."""
        series = as_series(source, self.options, correct=self.settings.correction != "none")
        series = replace(series, name=name or series.name)
        if series.end_s <= series.start_s:
            raise BeatclfError(f"{series.name}: has no samples.")
        spans, window_s = [Window(series.start_s, series.end_s)], self.window_s
        if self.segments is not None:
            recording = series.result and series.result.recording
            path = recording.origin.path if recording and recording.origin else _as_path(source)
            fs = recording.fs if recording else None
            spans = named_segments(
                self.segments, name=series.name, path=path, end_s=series.end_s, fs=fs
            )
            window_s = window_s if self.step_s else None
        return tabulate(series, sliding(spans, window_s, self.step_s), self.settings)


def _as_path(source: Any) -> Path | None:
    return absolute(Path(source)) if isinstance(source, str | os.PathLike) else None


def _records(source: Any) -> Sequence[tuple[str | None, Any]]:
    """Return each record of a cohort, with a name if its own may not tell it from the others."""
    if isinstance(source, Mapping) and source:
        return [(str(name), record) for name, record in source.items()]
    is_cohort = isinstance(source, list | tuple) and source and not _is_sample(source[0])
    sources = list(source) if is_cohort else [source]
    if all(map(_as_path, sources)):
        paths = {absolute(path): path for path in find_sources(resolve(sources))}
        names = assign_names(list(paths), kept={}, taken=())
        return [(names[known], path) for known, path in paths.items()]
    names_of = [getattr(getattr(record, "recording", record), "name", None) for record in sources]
    if len(sources) == 1 or (all(names_of) and len(set(names_of)) == len(sources)):
        return [(None, record) for record in sources]
    return [(str(number), record) for number, record in enumerate(sources)]


def _is_sample(item: Any) -> bool:
    """A list of numbers is one record, and so is a list of rows with a number for each lead."""
    is_row = isinstance(item, list | tuple) and len(item) <= 16
    return item is None or isinstance(item, Real) or is_row
