"""Files that hold the intervals between beats and no ECG, as heart rate straps and watches write.

Plain lists, tables with an RR or IBI column, Polar's .hrm, Movesense's JSON, and Empatica's files.
"""

import csv
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.io.channels.likeness import has_qrs_complexes
from beatclf.io.channels.names import SECONDS, is_ecg, names_intervals, unit_in
from beatclf.io.discovery import record_name
from beatclf.io.encoding import decode
from beatclf.io.limits import MAX_DAYS, MAX_DOCUMENT_BYTES, check_limit
from beatclf.io.reader import naming
from beatclf.io.source import is_file, locate, plain_name

SUFFIXES = (".txt", ".csv", ".tsv", ".hrm", ".json", ".rr", ".ibi")
# The median interval of any series of heartbeats lies in this range.
USUAL_S = (0.2, 3.0)
# Clock times that jump by this much more than the intervals add up to show a break.
MIN_BREAK_S = 2.0

_HEAD_BYTES = 2**17
_HEADER_LINES = 40
_SAMPLES_TRIED = 20_000
_MIN_QRS_PERSISTENCE, _MIN_QRS_KURTOSIS = 0.1, 6.0
_HRM_INTERVALS = "238"
_POLAR_FLOW_HEADER = ["duration", "offline"]
_JSON_KEY = re.compile(r"rr(data|s|sms|_?intervals?)?", re.IGNORECASE)
# NAME.json and hrv.csv name intervals, and hold no series of them.
_OWN_OUTPUT = re.compile(r'\{\s*"format": "beatclf-|record,segment,start_s,end_s,')
_PEAK_TIMES = re.compile(r"systolic_peak_timestamp", re.IGNORECASE)
_CLOCK = re.compile(r"time|date|^t$", re.IGNORECASE)
_NUMBER = r"\d+\.?\d*(?:[eE][-+]?\d+)?"


@dataclass(frozen=True, eq=False)
class Intervals:
    """`rr_s` is the interval that ends at each `time_s`. It is NaN across a break."""

    name: str
    time_s: FloatArray
    rr_s: FloatArray


def holds_intervals(path: Path, *, rate_given: bool = False) -> bool:
    """Tell from its start whether a file holds intervals. With a rate, bare numbers are an ECG."""
    suffix = plain_name(path).suffix.lower()
    if suffix not in SUFFIXES or not is_file(path):
        return False
    with suppress(BeatclfError, OSError):
        head = decode(locate(path).head(_HEAD_BYTES))
        if _OWN_OUTPUT.match(head):
            return False
        if suffix == ".json":
            return any(map(_JSON_KEY.fullmatch, re.findall(r'"(\w+)"\s*:', head)))
        if suffix == ".hrm" or _header(lines := _lines(head)):
            return True
        if suffix in (".rr", ".ibi"):
            return head.isascii() and "\0" not in head
        return not rate_given and _are_intervals(_bare_columns(lines[:-1] or lines)[0])
    return False


def read_intervals(path: Path) -> Intervals:
    suffix = plain_name(path).suffix.lower()
    with naming(path):
        text = decode(locate(path).read_bytes(MAX_DOCUMENT_BYTES))
        if suffix == ".hrm":
            return _timed(record_name(path), _hrm(text))
        if suffix == ".json":
            return _timed(record_name(path), _json(text))
        return _from_text(record_name(path), text)


def from_array(milliseconds: ArrayLike, name: str) -> Intervals:
    """Take intervals in ms. Each NaN stands for one that is not known."""
    try:
        values = np.squeeze(np.asarray(milliseconds, dtype=float))
    except (TypeError, ValueError):
        values = np.empty((0, 0))
    if values.ndim != 1 or not _are_intervals(values, units=(1000,)):
        raise BeatclfError(
            f"{name}: is not a row of RR intervals in ms, whose median is {1000 * USUAL_S[0]:g} to "
            f"{1000 * USUAL_S[1]:g}. Multiply intervals in seconds by 1000. "
            "A Series named RR is always taken for intervals. For an ECG, give fs=."
        )
    with naming(name):
        return _timed(name, values)


def from_frame(frame: pd.DataFrame, name: str) -> Intervals | None:
    """Read a table with a column of intervals as a file is read. None if it has none, or an ECG."""
    if not _header([",".join(map(str, frame.columns))]):
        return None
    with naming(name):
        return _from_text(name, frame.to_csv(index=frame.index.dtype.kind == "M"))


def _lines(text: str) -> list[str]:
    return [line for line in map(str.strip, text.splitlines()) if line and line[0] not in "#%"]


def _header(lines: Sequence[str]) -> tuple[int, str, list[str]] | None:
    """Return the number, delimiter and cells of the line that heads a column of intervals."""
    for number, line in enumerate(lines[:_HEADER_LINES]):
        delimiter = max(";\t,", key=line.count)
        names = [cell.strip(" \"'") for cell in line.split(delimiter)]
        if names == _POLAR_FLOW_HEADER:
            return number, delimiter, ["RR", *names[1:]]
        if any(is_ecg(name, "") for name in names if not names_intervals(name)):
            return None
        if any(names_intervals(name) or _PEAK_TIMES.fullmatch(name) for name in names):
            below = lines[number + 1 : number + 2]
            if not any(re.match(r"[\"']?[^\W\d]", cells) and ":" in line for cells in below):
                return number, delimiter, names
    return None


def _from_text(name: str, text: str) -> Intervals:
    lines = _lines(text)
    if not (header := _header(lines)):
        return _timed(name, *_bare_columns(lines))
    number, delimiter, names = header
    try:
        rows = list(csv.reader(lines[number + 1 :], delimiter=delimiter))
    except csv.Error as error:
        raise BeatclfError(f"is not a table ({error}).") from None

    def column(index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in rows]

    for index in (i for i, heading in enumerate(names) if _PEAK_TIMES.fullmatch(heading)):
        return _timed(name, np.diff(_clock_seconds(column(index))))
    chosen = next(index for index, heading in enumerate(names) if names_intervals(heading))
    # Empatica's E4 heads the seconds since its start with the time of that start.
    is_e4 = len(names) == 2 and bool(re.match(r"\d{4}", names[0]))
    clocks = [i for i, heading in enumerate(names) if i != chosen and _CLOCK.search(heading)]
    if is_e4:
        return _timed(name, *_paired(column(chosen), _numbers(column(0))), from_zero=True)
    clock = _clock_seconds(column(clocks[0]), names[clocks[0]]) if clocks else None
    cells = column(chosen)
    if delimiter != "," and not any("[" in cell for cell in cells[:_HEADER_LINES]):
        cells = [cell.replace(",", ".") for cell in cells]
    return _timed(name, *_paired(cells, clock))


def _paired(cells: Sequence[str], clock: FloatArray | None) -> tuple[FloatArray, FloatArray | None]:
    """A logger's cell may hold no interval, or several."""
    found = [re.findall(f"-?{_NUMBER}", cell) for cell in cells]
    values = np.array([number for numbers in found for number in numbers], float)
    return values, None if clock is None else np.repeat(clock, list(map(len, found)))


def _bare_columns(lines: Sequence[str]) -> tuple[FloatArray, FloatArray | None]:
    """Read numbers with no heading: a column, one long row, or beat times beside intervals."""
    rows = [re.split(r"[\s,;]+", line.strip("[],; ")) for line in lines]
    rows = rows[1:] if len(rows) > 1 and np.isnan(_numbers(rows[0])).all() else rows
    if len(rows) == 1 or all(len(row) == 1 for row in rows):
        return _numbers([cell for row in rows for cell in row]), None
    if all(re.fullmatch(r"\d+(,\d+)?", line) for line in lines[1:]):
        decimals = _numbers([".".join(row) for row in rows])
        if _are_intervals(decimals):
            return decimals, None
    if all(len(row) == 2 for row in rows):
        times, values = (_numbers(cells) for cells in zip(*rows, strict=True))
        seconds = _in_seconds(values)
        for per_second in (1, 1000):
            if np.mean(np.abs(np.diff(times) / per_second - seconds[1:]) < 0.01) > 0.5:
                return values, times / per_second
    return np.empty(0), None


def _numbers(cells: Sequence[str]) -> FloatArray:
    return pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").to_numpy(float)


def _are_intervals(values: FloatArray, units: Sequence[int] = (1, 1000)) -> bool:
    known = values[np.isfinite(values)]
    if len(known) < 2 or np.mean(known <= 0) > 0.2 or (known < 0).any():
        return False
    usual = np.median(known)
    in_range = any(USUAL_S[0] * unit <= usual <= USUAL_S[1] * unit for unit in units)
    return in_range and not _is_waveform(known)


def _is_waveform(values: FloatArray) -> bool:
    """An ECG in counts may lie in the range of intervals, and ectopic beats look like spikes.

    But a QRS complex rises over several samples, where an odd interval comes and goes at once.
    """
    steps = np.diff(values[:_SAMPLES_TRIED])
    with np.errstate(all="ignore"):
        power = np.mean(steps**2)
        persistence = np.sum(steps[1:] * steps[:-1]) / len(steps) / power
        kurtosis = np.mean(steps**4) / power**2
    is_spiky = persistence > _MIN_QRS_PERSISTENCE and kurtosis > _MIN_QRS_KURTOSIS
    return bool(is_spiky and has_qrs_complexes(values))


def _in_seconds(values: FloatArray) -> FloatArray:
    positive = values[values > 0]
    return values / 1000 if len(positive) and np.median(positive) > 10 * USUAL_S[1] else values


def _clock_seconds(cells: Sequence[str], heading: str = "") -> FloatArray:
    """Read dates, times of day or numbers, whose unit is that which makes beats a second apart."""
    values = _numbers(cells)
    if np.isnan(values).mean() > 0.5 if len(values) else False:
        stamps = pd.to_datetime(pd.Series(cells), errors="coerce", format="mixed", utc=True)
        seconds = (stamps - stamps.min()).dt.total_seconds().to_numpy(float)
        # A time of day starts again at midnight.
        return seconds + 86400 * np.cumsum(np.diff(seconds, prepend=0) < -43200)
    if unit_in(heading) in SECONDS:
        return values * SECONDS[unit_in(heading)]
    steps = np.diff(values)
    usual = np.median(steps[steps > 0]) if np.any(steps > 0) else 1.0
    return values / 1000.0 ** np.round(np.log10(usual) / 3)


def _hrm(text: str) -> FloatArray:
    stated = re.search(r"^Interval\s*=\s*(\d+)", text, re.MULTILINE)
    if not stated or "[HRData]" not in text:
        raise BeatclfError("is not a Polar .hrm file, or is cut short.")
    if stated[1] != _HRM_INTERVALS:
        raise BeatclfError(
            f"holds a heart rate every {stated[1]} s, and not each interval. "
            "Record in the watch's R-R mode."
        )
    section = text.partition("[HRData]")[2].partition("[")[0]
    return _numbers([line.split()[0] for line in _lines(section)])


def _json(text: str) -> FloatArray:
    """Read one document, or one to a line as a logger writes them."""
    try:
        try:
            documents = json.loads(text)
        except json.JSONDecodeError:
            documents = [json.loads(line.rstrip(",")) for line in _lines(text)]
        return np.array(list(_json_intervals(documents)), float)
    except (ValueError, OverflowError, RecursionError):
        raise BeatclfError("is not JSON, or is cut short.") from None


def _json_intervals(node: Any, wanted: bool = False) -> Iterator[float]:
    if isinstance(node, dict):
        # Polar's libraries give each interval twice: as rrs in 1/1024 s, and as rrsMs.
        for key in node.keys() - {"rrs"} if "rrsMs" in node else node:
            yield from _json_intervals(node[key], bool(_JSON_KEY.fullmatch(key)))
    elif isinstance(node, list):
        for item in node:
            yield from _json_intervals(item, wanted)
    elif wanted and isinstance(node, int | float):
        yield node


def _timed(
    name: str, values: FloatArray, clock: FloatArray | None = None, *, from_zero: bool = False
) -> Intervals:
    """Put the intervals end to end, and mark where the `clock` shows that beats were lost."""
    rr = _in_seconds(np.where(np.isfinite(values) & (values > 0), values, np.nan))
    if np.isfinite(rr).sum() < 2:
        raise BeatclfError("holds fewer than two intervals.")
    usual = float(np.nanmedian(rr))
    if not USUAL_S[0] <= usual <= USUAL_S[1]:
        raise BeatclfError(f"its intervals are about {usual:g} s, which is no heartbeat's.")
    steps = np.nan_to_num(rr, nan=usual)
    breaks = np.zeros(len(rr)) if clock is None else _breaks(steps, clock)
    if from_zero and clock is not None and clock[0] > steps[0]:
        breaks[0] = clock[0] - steps[0]
    at = np.flatnonzero(breaks)
    time = np.cumsum(np.insert(steps, at, breaks[at])).round(9)
    check_limit("days of intervals", time[-1] / 86400, MAX_DAYS)
    return Intervals(name, time, np.insert(rr, at, np.nan))


def _breaks(steps: FloatArray, clock: FloatArray) -> FloatArray:
    """Return the seconds that were lost before each interval."""
    lag = pd.Series(clock - np.cumsum(steps)).ffill().fillna(0)
    jumps = lag.diff().fillna(0).to_numpy()
    if np.mean(np.abs(jumps) < 0.002) > 0.5:
        # These are the times of the beats themselves, so a single lost beat shows.
        return np.where(jumps > USUAL_S[0], jumps, 0)
    # A phone stamps packets as they arrive. A late one is caught up on; a lost one is not.
    jumps = lag[::-1].rolling(10, min_periods=1).min()[::-1].diff().fillna(0).to_numpy()
    return np.where(jumps > MIN_BREAK_S, jumps, 0)
