"""Columns of numbers, from a table or an array: which is the time, and which are signals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray, runs
from beatclf.errors import BeatclfError
from beatclf.io.channels.contents import Channel, Contents, blank, in_memory
from beatclf.io.channels.names import SECONDS, STANDARD_LEADS, is_ecg, names_rate, names_time
from beatclf.io.channels.timing import (
    Timing,
    from_counter,
    from_stamps,
    without_calendar,
    without_resets,
)
from beatclf.io.limits import MAX_CHANNELS, MAX_RATE_HZ, MAX_SAMPLES, MIN_RATE_HZ, check_limit
from beatclf.recording import Loader

# Units of time are a thousand apart, so at most one of them gives a rate in this range.
_USUAL_RATES_HZ = (30, 10_000)
_HIGH_RATE_HZ = 4096
_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
# From 2001 to 2096, in seconds since 1970, and in the days that Excel and MATLAB count.
_UNIX_TIMES = (1e9, 4e9)
_SERIAL_DAYS = ((37_000, 72_000), (731_000, 766_000))
_COUNTER = re.compile(r"sample|index|idx|count|seq|frame|row|packet|unnamed|\b(?:n[or]?|i|id)\b|#")
_JUST_TIME = re.compile(r"time(stamp)?", re.IGNORECASE)
_LOOK_AT = 20_000
_AGREE = 0.02


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    values: FloatArray
    ecg: bool | None = None


def _role(column: Column) -> str:
    """Return "time", "counter", "rising" (an unnamed time, it may be) or "signal"."""
    values = column.values[:_LOOK_AT].astype(float)
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if column.ecg or len(steps) < 1:
        return "signal"
    named = names_time(column.name)
    lag = max(len(values) // 8, 1)
    ups, downs = (steps > 0).sum(), (steps < 0).sum()
    rises = np.mean(values[lag:] > values[:-lag]) > 0.99 and len(values) > 8 and ups > downs
    rises = rises or (ups >= min(10, len(steps)) and downs <= ups / 100)
    by_one = np.mean(steps == 1) > 0.85 and np.all(steps == np.round(steps))
    if by_one and column.unit not in SECONDS and _unix_unit(values[0]) is None:
        return "counter"
    # A clock may tick seldom or run from the newest row to the oldest, but does not wander.
    if named and (rises or ups + downs >= 20 * min(ups, downs) or column.unit in SECONDS):
        return "time"
    # A lead can drift upwards for minutes, but it falls after every beat.
    if not rises or downs > ups / (100 if is_ecg(column.name, column.unit) else 20):
        return "signal"
    if column.unit in SECONDS:
        return "time"
    whole = np.all(values == np.round(values))
    return "counter" if whole and _COUNTER.search(column.name.lower()) else "rising"


def _unix_unit(stamp: float) -> float | None:
    return next((u for u in _UNITS if _UNIX_TIMES[0] <= stamp * u < _UNIX_TIMES[1]), None)


def _first(values: FloatArray) -> float:
    return float(values[np.isfinite(values).argmax()])


def _unit_of(column: Column, timing: Timing) -> float | None:
    if column.unit in SECONDS:
        return SECONDS[column.unit]
    low, high = _USUAL_RATES_HZ
    first = _first(column.values)
    days = [86400.0] if any(start < first < stop for start, stop in _SERIAL_DAYS) else []
    usual = (unit for unit in (*_UNITS, *days) if low <= 1 / (timing.period * unit) <= high)
    return next(usual, None) or _unix_unit(first)


def _rate(timing: Timing, unit: float) -> float:
    """Return the rate, as a round number if the stamps are too coarse to tell it from one."""
    fs = 1 / (timing.period * unit)
    slack = min(timing.error / timing.period, 0.002) * fs + 1e-9 * fs
    return next((round(fs, n) for n in (0, 3) if abs(round(fs, n) - fs) <= slack), fs)


def from_columns(
    format: str,
    columns: Sequence[Column],
    *,
    fs: float | None = None,
    start: datetime | time | None = None,
    problems: Sequence[str] = (),
) -> Contents:
    """Return the signals among `columns`, at the rate `fs` or else that of a time column."""
    check_limit("channels", len(columns), MAX_CHANNELS)
    with np.errstate(all="ignore"):
        return _from_columns(format, columns, fs, start, list(problems))


def _from_columns(
    format: str,
    columns: Sequence[Column],
    fs: float | None,
    start: datetime | time | None,
    problems: list[str],
) -> Contents:
    roles = [_role(column) for column in columns]
    if "signal" not in roles:
        named = (is_ecg(column.name, column.unit) for column in columns)
        roles = ["signal" if ecg else role for ecg, role in zip(named, roles, strict=True)]
    columns = _sampled_rows(columns, roles)
    signals = [column for column, role in zip(columns, roles, strict=True) if role == "signal"]
    if not signals:
        raise BeatclfError("has no column of samples: only times, counters or text.")
    fs = fs or _rate_column(signals)
    signals = _named(signals)
    length = max(len(column.values) for column in signals)

    def having(role: str) -> list[Column]:
        own = (column for column, its in zip(columns, roles, strict=True) if its == role)
        return [column for column in own if len(column.values) == length]

    timing, inferred = None, False
    no_rate = "no sampling rate in the file and no time column"
    clocks = sorted(having("time"), key=lambda column: column.unit not in SECONDS)
    for clock in [*clocks, *having("rising")]:
        stamps = without_calendar(clock.values.astype(float, copy=False))
        backwards = np.mean(np.diff(stamps[:_LOOK_AT]) <= 0) > 0.99 and stamps[0] > stamps[-1]
        backwards = backwards and not (np.diff(stamps) > 0).any()
        fitted = from_stamps(stamps[::-1] if backwards else stamps)
        unit = fitted and _unit_of(clock, fitted)
        if not fitted or not unit or not 0 < (rate := _rate(fitted, unit)) < np.inf:
            no_rate = "no sampling rate in the file, and its time column gives none"
            continue
        if not MIN_RATE_HZ <= rate <= MAX_RATE_HZ:
            no_rate = (
                f"its time column gives {rate:.3g} Hz, which is not the sampling rate of an ECG"
            )
            continue
        # Where the header and the times disagree, the user may settle it.
        timing, inferred = without_resets(fitted, rate), not fs or abs(rate / fs - 1) > _AGREE
        if backwards:
            signals = [replace(column, values=column.values[::-1]) for column in signals]
            stamps, start = stamps[::-1], None
        if start is None and _unix_unit(_first(stamps)) == unit:
            start = datetime.fromtimestamp(_first(stamps) * unit, UTC)
        problems += _doubts(clock, timing, unit, rate, fs, named=any(clock is c for c in clocks))
        fs = fs or rate
        break
    for counter in having("counter")[:1] if timing is None else []:
        if np.nanmedian(np.diff(counter.values[:_LOOK_AT].astype(float))) == 1:
            timing = without_resets(from_counter(counter.values.astype(float)), 1000)
        if names_time(counter.name):
            no_rate = (
                f"the column {counter.name!r} goes up by 1, so it may count samples "
                "or milliseconds, and the sampling rate is not known"
            )

    if timing is None and any(_JUST_TIME.fullmatch(column.name) for column in signals):
        no_rate = (
            "its times are out of order: sort the rows. If the times are wrong, it lacks a rate"
        )
        problems.append("its time column is out of order; rows are read as they stand")

    places = _places(timing, length)
    damage = "; ".join(problems)
    channels = [
        Channel(c.name, c.unit, fs, _n_samples(len(c.values), places), c.ecg, damage)
        for c in signals
    ]
    load = in_memory(channels, [column.values for column in signals])
    loader = load if places is None else _with_gaps(load, places)
    return Contents(format, channels, loader, start, no_rate, inferred)


def _sampled_rows(columns: Sequence[Column], roles: Sequence[str]) -> Sequence[Column]:
    """Leave out the rows of a timed table that are empty, or that only log another sensor."""
    timed = [c.values for c, role in zip(columns, roles, strict=True) if role != "signal"]
    if not timed or len({len(column.values) for column in columns}) > 1:
        return columns
    kept = np.isfinite(timed[0])
    for column in [] if kept.all() else columns:
        kept |= np.isfinite(column.values)
    if leads := [column.values for column in columns if is_ecg(column.name, column.unit)]:
        sampled = np.any([np.isfinite(values) for values in leads], axis=0)
        stamps, own = timed[0][:_LOOK_AT].astype(float), sampled[:_LOOK_AT]
        if len(runs(~own)) >= 10 and _unevenness(stamps[own]) <= _unevenness(stamps) / 2:
            kept &= sampled
    return columns if kept.all() else [replace(c, values=c.values[kept]) for c in columns]


def _unevenness(stamps: FloatArray) -> float:
    steps = np.diff(stamps[np.isfinite(stamps)])
    return float(np.mean(abs(steps / np.median(steps) - 1) > 0.4)) if len(steps) else 1.0


def _rate_column(signals: Sequence[Column]) -> float | None:
    """Return the rate from a column that repeats it on every row, or gives it on the first."""
    for column in signals:
        values = column.values[:_LOOK_AT] if names_rate(column.name) else np.zeros(0)
        rates = np.unique(values[np.isfinite(values)])
        if len(rates) == 1 and rates[0] >= MIN_RATE_HZ:
            return float(rates[0])
    return None


def _named(signals: Sequence[Column]) -> list[Column]:
    """Number the columns that have no name, unless they prove to be the twelve standard leads."""
    names = [column.name or str(number) for number, column in enumerate(signals)]
    numbered = len(names) == 12 and len({name.rstrip("0123456789") for name in names}) == 1
    if numbered and len({len(column.values) for column in signals}) == 1:
        one, two, three, right, left, foot = (
            np.nan_to_num(np.diff(column.values[:_LOOK_AT].astype(float))) for column in signals[:6]
        )
        errors = [two - one - three, right + (one + two) / 2, left - (one - three) / 2]
        errors.append(foot - (two + three) / 2)
        if np.std(errors, axis=1).max() < 0.25 * min(one.std(), two.std()):
            names = list(STANDARD_LEADS)
    return [replace(column, name=name) for column, name in zip(signals, names, strict=True)]


def _doubts(
    clock: Column, timing: Timing, unit: float, rate: float, stated: float | None, *, named: bool
) -> list[str]:
    doubts = []
    if stated and abs(rate / stated - 1) > _AGREE:
        doubts.append(
            f"the header states {stated:g} Hz but the times give {rate:g}; check the rate"
        )
    if not stated and not named and unit != 1 and not _unix_unit(_first(clock.values)):
        doubts.append(f"a column that keeps rising is taken for the time, which gives {rate:g} Hz")
    elif not stated and rate > _HIGH_RATE_HZ and np.ptp(clock.values[:2]) * unit * rate < 0.5:
        doubts.append(f"its coarse times give {rate:g} Hz; check the rate")
    if timing.setbacks:
        doubts.append(f"the clock is reset {timing.setbacks} time(s); rows are kept in order")
    if timing.drift * unit > max(0.25, 0.002 * len(clock.values) / rate):
        doubts.append(f"the times stray up to {timing.drift * unit:.1f} s from an even rate")
    return doubts


def _places(timing: Timing | None, length: int) -> IntArray | None:
    """Return the sample number of each row, or None if there is no gap."""
    if timing is None or not timing.lost.any():
        return None
    check_limit("samples in its gaps", timing.lost.sum(), MAX_SAMPLES)
    steps = np.ones(length, np.int64)
    steps[timing.rows] += timing.lost.astype(np.int64)
    steps[0] = 0
    return np.cumsum(steps, out=steps)


def _n_samples(n_rows: int, places: IntArray | None) -> int:
    return n_rows if places is None or not n_rows else int(places[n_rows - 1]) + 1


def _with_gaps(load_rows: Loader, places: IntArray) -> Loader:
    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        out = blank(stop - start, len(indices))
        first, last = np.searchsorted(places, [start, stop])
        out[places[first:last] - start] = load_rows(first, last, indices)
        return out

    return load
