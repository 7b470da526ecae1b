"""Named segments, from a table, from EDF+ annotations or from WFDB annotations."""

import io
import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beatclf.errors import BeatclfError, option
from beatclf.io import naming
from beatclf.io.annotations import read_annotations
from beatclf.io.discovery import record_name
from beatclf.io.encoding import decode
from beatclf.io.peaks import is_annotator, peak_file
from beatclf.variability.windows import Window

# The value of `segments` that asks for the recording's own annotations.
OWN_ANNOTATIONS = "annotations"

_EDF_SUFFIXES = (".edf", ".bdf")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
# The headings that each column may have, less any unit. BIDS has onset, duration and trial_type.
_HEADINGS = {
    "start": ("start", "onset", "begin", "from"),
    "end": ("end", "stop", "offset", "to"),
    "duration": ("duration", "length"),
    "name": ("segment", "name", "label", "trial_type", "condition", "description", "event", "kind"),
    "record": ("record", "file", "recording"),
}
_UNIT_WORDS = ("time", "s", "sec", "seconds")


def named_segments(
    segments: Any, *, name: str, path: Path | None, end_s: float, fs: float | None
) -> list[Window]:
    """Return the segments of the record called `name`, which was read from `path`."""
    if isinstance(segments, str | os.PathLike):
        file = _file(segments, path)
        if file.suffix.lower() in _EDF_SUFFIXES:
            windows = _from_edf(file, end_s)
        elif file.suffix.lower() in _TABLE_SUFFIXES:
            with naming(file):
                windows = _from_table(_read_table(file), name, path, end_s)
        else:
            windows = _from_wfdb(file, end_s, fs)
        label = str(file)
    else:
        with naming(label := option("segments")):
            windows = _from_table(_as_table(segments), name, path, end_s)
    if not windows:
        raise BeatclfError(f"{label}: names no segment of {name}.")
    return windows


def _file(segments: str | os.PathLike[str], record: Path | None) -> Path:
    if not is_annotator(segments):
        return Path(segments)
    if record is None:
        raise BeatclfError(
            f"{option('segments', segments)} needs a recording that was read from a file. "
            "Give the path of the annotations, or a table."
        )
    if os.fspath(segments) != OWN_ANNOTATIONS:
        return peak_file(segments, record)
    return record if record.suffix.lower() in _EDF_SUFFIXES else record.with_suffix(".atr")


def _from_edf(file: Path, end_s: float) -> list[Window]:
    from beatclf.io.formats.edf import read_events

    with naming(file):
        events = read_events(file)
    return _until_next(
        [(e.onset_s, e.onset_s + (e.duration_s or math.nan), e.text) for e in events], end_s
    )


def _from_wfdb(file: Path, end_s: float, fs: float | None) -> list[Window]:
    """Each change of rhythm, and each comment, starts a segment."""
    marks = read_annotations(file.with_suffix(""), file.suffix, fs=fs)
    marks = marks.where(np.isin(marks.symbol, ("+", '"')) & (marks.aux != ""))
    texts = (text.strip("\0 ").removeprefix("(") for text in marks.aux.tolist())
    starts = (marks.sample / marks.fs).tolist()
    return _until_next(
        [(at, math.nan, text) for at, text in zip(starts, texts, strict=True)], end_s
    )


def _until_next(events: Sequence[tuple[float, float, str]], end_s: float) -> list[Window]:
    """Let each event without an end last until the next event, or the end of the record."""
    onsets = np.unique([*(start for start, _, _ in events), math.inf])
    windows = []
    for start, end, text in events:
        if math.isnan(end):
            end = min(float(onsets[np.searchsorted(onsets, start, "right")]), end_s)
        if end > start:
            windows.append(Window(start, end, text))
    return windows


def _read_table(file: Path) -> pd.DataFrame:
    text = decode(file.read_bytes())
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    try:
        return pd.read_csv(
            io.StringIO(text), sep=delimiter, dtype=str, keep_default_na=False, index_col=False
        )
    except ValueError as error:
        raise BeatclfError(f"is not a table of segments ({str(error).strip()}).") from None


def _as_table(segments: Any) -> pd.DataFrame:
    if isinstance(segments, pd.DataFrame):
        return segments.reset_index() if segments.index.name else segments
    try:
        if isinstance(segments, Mapping):
            if _column(list(segments), "start") and _column(list(segments), "name"):
                return pd.DataFrame(segments)
            return pd.DataFrame(
                [(name, start, end) for name, (start, end) in segments.items()],
                columns=["name", "start", "end"],
            )
        rows = list(segments)
        if rows and isinstance(rows[0], Mapping):
            return pd.DataFrame(rows)
        # A row is (start, end), with its name before or after.
        rows = [(*row[1:], row[0]) if isinstance(row[0], str) else (*row, "")[:3] for row in rows]
        return pd.DataFrame(rows, columns=["start", "end", "name"])
    except (TypeError, ValueError, IndexError):
        raise BeatclfError('must be a table, a path, or like {"rest": (0, 300)}.') from None


def _from_table(table: pd.DataFrame, name: str, path: Path | None, end_s: float) -> list[Window]:
    columns = {role: _column(list(table), role) for role in _HEADINGS}
    if columns["start"] is None:
        raise BeatclfError("has no column start_s. Head the columns: name, start_s, end_s.")
    if columns["record"] is not None:
        table = table[[_is_record(cell, name, path) for cell in table[columns["record"]]]]
    events = []
    for number, row in enumerate(table.to_dict("records"), 1):
        start, end, duration = (_seconds(row.get(columns[k])) for k in ("start", "end", "duration"))
        title = str(row.get(columns["name"], "")).strip() or str(number)
        if not start >= 0 or end <= start:
            raise BeatclfError(f"segment {title!r} must start at 0 s or later, and end after that.")
        events.append((start, start + (duration or math.nan) if math.isnan(end) else end, title))
    return _until_next(events, end_s)


def _column(headings: Sequence[Any], role: str) -> Any:
    words = (re.findall("[a-z]+", str(heading).lower()) for heading in headings)
    plain = ["_".join(word for word in heading if word not in _UNIT_WORDS) for heading in words]
    return next((headings[plain.index(name)] for name in _HEADINGS[role] if name in plain), None)


def _is_record(cell: object, name: str, path: Path | None) -> bool:
    """A cell may hold the record's name, or the end of its path, with or without the extension."""
    text = str(cell).strip().replace("\\", "/")
    if text == name or path is None:
        return text == name
    forms = (path.as_posix(), (path.parent / record_name(path)).as_posix())
    return any(f"/{form}".endswith(f"/{text}") for form in forms)


def _seconds(cell: object) -> float:
    """Read seconds, or a time since the start such as 5:00 or 1:05:00."""
    if isinstance(cell, pd.Timedelta):
        return cell.total_seconds()
    text = "" if cell is None or cell is pd.NA else str(cell).strip().lower()
    if text in ("", "n/a", "nan", "nat"):
        return math.nan
    try:
        parts = [float(part) for part in text.replace(",", ".").split(":")]
    except ValueError:
        parts = [math.inf]
    seconds = sum(part * 60**place for place, part in enumerate(reversed(parts)))
    if not math.isfinite(seconds):
        raise BeatclfError(f"{cell!r} is not a time in seconds from the recording's start.")
    return seconds
