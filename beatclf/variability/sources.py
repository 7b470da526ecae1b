"""Finding what `hrv` was given, and turning each record into a series of intervals."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from beatclf.analysis import analyze
from beatclf.cohort.outputs import earlier_summaries, is_summary
from beatclf.cohort.saving import load
from beatclf.errors import BeatclfError, UsageError, option
from beatclf.io import find_records, intervals
from beatclf.io.memory import UNNAMED, is_instance_of
from beatclf.io.part import part_seconds
from beatclf.io.source import is_file, is_folder, list_folder
from beatclf.recording import Recording
from beatclf.result import Analysis
from beatclf.variability.series import IntervalSeries

# The options of `analyze` that mean something for an `Analysis` or for intervals too.
_PART = ("start_s", "end_s")
_RATES = ("fs", "default_fs")
# What an Empatica E4 writes beside its IBI.csv.
_E4_FILES = {"acc.csv", "bvp.csv", "eda.csv", "hr.csv", "temp.csv", "tags.csv", "info.txt"}


def find_sources(paths: Iterable[Path]) -> list[Path]:
    """Return each recording and file of intervals. A folder with neither gives its results."""
    sources: list[Path] = []
    for path in paths:
        found = find_records(path)
        if is_folder(path):
            found = [file for file in found if file != path and not _belongs_to_e4(file)]
            found = sorted({*found, *_interval_files(path, set())})
            found = found or [path / f"{name}.json" for name, _ in earlier_summaries(path)]
        sources += found or [path]
    return list(dict.fromkeys(sources))


def _belongs_to_e4(file: Path) -> bool:
    return file.name.lower() in _E4_FILES and is_file(file.with_name("IBI.csv"))


def _interval_files(folder: Path, seen: set[Path]) -> Iterator[Path]:
    seen.add(folder.resolve())
    with suppress(OSError):
        for path in list_folder(folder):
            if path.name.startswith((".", "__MACOSX")) or path.name.endswith(".beats.csv"):
                continue
            if is_folder(path):
                yield from () if path.resolve() in seen else _interval_files(path, seen)
            elif intervals.holds_intervals(path, rate_given=True):
                yield path


def as_series(source: Any, options: Mapping[str, Any], *, correct: bool) -> IntervalSeries:
    """Return the intervals of one record. An ECG is analysed first, with these `options`."""
    options = {name: value for name, value in options.items() if value is not None}
    if isinstance(source, str | os.PathLike) and is_summary(Path(source)):
        source = load(source)
    if isinstance(source, Analysis):
        if unused := [name for name in options if name not in _PART]:
            raise UsageError(
                f"{source.recording.name}: is analysed already, so {option(unused[0])} can have "
                "no effect. Give the ECG itself."
            )
        series = IntervalSeries.of_analysis(source)
    elif given := _as_intervals(source, rate_given=not options.keys().isdisjoint(_RATES)):
        series = IntervalSeries.of_intervals(given, correct=correct)
    else:
        return IntervalSeries.of_analysis(analyze(source, **options))
    start_s, end_s = part_seconds(series.name, series.end_s, *map(options.get, _PART))
    if end_s <= series.start_s:
        raise BeatclfError(f"{series.name}: was analysed only from {series.start_s:g} s on.")
    return series.between(max(start_s, series.start_s), end_s)


def _as_intervals(source: Any, *, rate_given: bool) -> intervals.Intervals | None:
    if isinstance(source, str | os.PathLike):
        is_intervals = intervals.holds_intervals(Path(source), rate_given=rate_given)
        return intervals.read_intervals(Path(source)) if is_intervals else None
    is_foreign = is_instance_of(source, "wfdb", "BaseRecord") or is_instance_of(
        source, "mne", "BaseRaw"
    )
    if rate_given or is_foreign or isinstance(source, Recording):
        return None
    if not isinstance(source, pd.DataFrame | pd.Series):
        return intervals.from_array(source, UNNAMED)
    if named := intervals.from_frame(pd.DataFrame(source), UNNAMED):
        return named
    # What holds no intervals may be an ECG with its times.
    with suppress(BeatclfError):
        return intervals.from_array(source, UNNAMED)
    return None
