"""A time column as a clock: its unit, its direction, and the sampling rate that it gives."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.io.channels.names import SECONDS
from beatclf.io.channels.roles import TIME_UNITS, Column, unix_unit
from beatclf.io.channels.timing import Timing, from_stamps, in_pieces, without_resets
from beatclf.io.scratch import Values, gathered, pieces

# Units of time are a thousand apart, so at most one of them gives a rate in this range.
_USUAL_RATES_HZ = (30, 10_000)
_HIGH_RATE_HZ = 4096
# From 2001 to 2096, in the days that Excel and MATLAB count.
_SERIAL_DAYS = ((37_000, 72_000), (731_000, 766_000))
_MAX_ROUNDING = 0.002
_MAX_DRIFT_S, _MAX_DRIFT_FRACTION = 0.25, 0.002


@dataclass(frozen=True)
class Clock:
    """`stamps` are in `unit` seconds and oldest first, even if the rows are `newest_first`."""

    stamps: Column
    timing: Timing
    unit: float
    fs: float
    newest_first: bool

    @property
    def start(self) -> datetime | None:
        first = self.stamps.first()
        is_unix = unix_unit(first) == self.unit
        return datetime.fromtimestamp(first * self.unit, UTC) if is_unix else None

    def problems(self, *, named: bool, confirmed: bool) -> list[str]:
        """Return what the user should check. A `confirmed` rate does not rest on the clock."""
        timing, fs, problems = self.timing, self.fs, []
        is_guess = not named and self.unit != 1 and not unix_unit(self.stamps.first())
        is_coarse = fs > _HIGH_RATE_HZ and np.ptp(self.stamps.values[:2]) * self.unit * fs < 0.5
        if is_guess and not confirmed:
            problems.append(
                f"a column that keeps rising is taken for the time, which gives {fs:g} Hz"
            )
        elif is_coarse and not confirmed:
            problems.append(f"its coarse times give {fs:g} Hz; check the rate")
        if timing.setbacks:
            problems.append(f"the clock is reset {timing.setbacks} time(s); rows are kept in order")
        drift_s, duration_s = timing.drift * self.unit, len(self.stamps.values) / fs
        if drift_s > max(_MAX_DRIFT_S, _MAX_DRIFT_FRACTION * duration_s):
            problems.append(f"the times stray up to {drift_s:.1f} s from an even rate")
        return problems


def read_clock(column: Column) -> Clock | None:
    """Return the clock that a time column shows, or None if it gives no rate."""
    stamps = replace(column, values=_without_calendar(column))
    newest_first = _is_newest_first(stamps)
    if newest_first:
        stamps = replace(stamps, values=reversed_rows(stamps.values))
    timing = in_pieces(from_stamps, stamps.values)
    unit = timing and _unit_of(stamps, timing)
    if not timing or not unit or not 0 < (fs := _rate(timing, unit)) < np.inf:
        return None
    return Clock(stamps, without_resets(timing, fs), unit, fs, newest_first)


def reversed_rows(values: Values) -> Values:
    return gathered((values[rows][::-1] for rows in [*pieces(len(values))][::-1]), like=values)


def _is_newest_first(stamps: Column) -> bool:
    values = stamps.values
    if not (np.mean(np.diff(stamps.head()) <= 0) > 0.99 and values[:1][0] > values[-1:][0]):
        return False
    overlapping = (values[rows.start : rows.stop + 1].astype(float) for rows in pieces(len(values)))
    return not any((np.diff(piece) > 0).any() for piece in overlapping)


def _without_calendar(column: Column) -> Values:
    """Turn stamps such as 20240131235959.5 into seconds, where the minutes would pass for gaps."""
    first, values = column.first(), column.values
    per_second = next((unit for unit in (1, 1000) if 2e13 < first / unit < 2.1e13), None)
    if per_second is None:
        return values
    origin = _calendar_seconds(np.array([first / per_second // 1e6 * 1e6]))[0]
    parts = (_calendar_seconds(values[rows] / per_second, origin) for rows in pieces(len(values)))
    return gathered(parts, like=values)


def _calendar_seconds(stamps: FloatArray, origin: float = 0) -> FloatArray:
    date, clock = np.divmod(stamps, 1e6)
    months = np.clip(np.nan_to_num((date // 1e4 - 1970) * 12 + date // 100 % 100 - 1), 0, 10**4)
    days = months.astype("i8").astype("M8[M]").astype("M8[D]").astype(float) + date % 100 - 1
    return days * 86400 - origin + clock // 1e4 * 3600 + clock // 100 % 100 * 60 + clock % 100


def _unit_of(column: Column, timing: Timing) -> float | None:
    if column.unit in SECONDS:
        return SECONDS[column.unit]
    low, high = _USUAL_RATES_HZ
    first = column.first()
    days = [86400.0] if any(start < first < stop for start, stop in _SERIAL_DAYS) else []
    usual = (unit for unit in (*TIME_UNITS, *days) if low <= 1 / (timing.period * unit) <= high)
    return next(usual, None) or unix_unit(first)


def _rate(timing: Timing, unit: float) -> float:
    """Return the rate, as a round number if the stamps are too coarse to tell it from one."""
    fs = 1 / (timing.period * unit)
    slack = min(timing.error / timing.period, _MAX_ROUNDING) * fs + 1e-9 * fs
    return next((round(fs, n) for n in (0, 3) if abs(round(fs, n) - fs) <= slack), fs)
