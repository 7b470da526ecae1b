"""What each column of a table is: a time, a counter or a signal."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.io.channels.names import SECONDS, is_ecg, measures_another_quantity, names_time
from beatclf.io.scratch import Values

HEAD_ROWS = 20_000
TIME_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
# From 2001 to 2096, in seconds since 1970.
_UNIX_TIMES = (1e9, 4e9)
_COUNTER = re.compile(r"sample|index|idx|count|seq|frame|row|packet|unnamed|\b(?:n[or]?|i|id)\b|#")
# Beat times are often listed at the top of a column, and say nothing of the rows they stand in.
_MIN_TIME_COVERAGE = 0.5


@dataclass(frozen=True)
class Column:
    """A column of numbers. `ecg` is set where the format itself tells."""

    name: str
    unit: str
    values: Values
    ecg: bool | None = None

    def head(self) -> FloatArray:
        return self.values[:HEAD_ROWS].astype(float)

    def first(self) -> float:
        """Return the first value that is not missing."""
        for start in range(0, len(self.values), HEAD_ROWS):
            block = self.values[start : start + HEAD_ROWS]
            if (known := np.isfinite(block)).any():
                return float(block[known.argmax()])
        return np.nan

    def end(self) -> int:
        """Return the row after the last value that is not missing."""
        for start in reversed(range(0, len(self.values), HEAD_ROWS)):
            if len(known := np.flatnonzero(np.isfinite(self.values[start : start + HEAD_ROWS]))):
                return start + int(known[-1]) + 1
        return 0


class Role(Enum):
    SIGNAL = auto()
    TIME = auto()
    COUNTER = auto()
    # It keeps rising, so it may be a time, but neither its name nor its unit says so.
    RISING = auto()


def roles_of(columns: Sequence[Column]) -> list[Role]:
    roles = [_role(column) for column in columns]
    if Role.SIGNAL not in roles:
        named = (is_ecg(column.name, column.unit) for column in columns)
        roles = [Role.SIGNAL if ecg else role for ecg, role in zip(named, roles, strict=True)]
    if set(roles) <= {Role.SIGNAL}:
        return roles
    signals = [column for column, role in zip(columns, roles, strict=True) if role is Role.SIGNAL]
    needed = _MIN_TIME_COVERAGE * end_of_ecg(signals)
    return [
        Role.SIGNAL if role is not Role.SIGNAL and _is_sparse(column, role, needed) else role
        for column, role in zip(columns, roles, strict=True)
    ]


def end_of_ecg(signals: Sequence[Column]) -> int:
    """Return the row after the last sample of the ECG, or if none is named of any signal."""
    leads = [column for column in signals if column.ecg or is_ecg(column.name, column.unit)]
    return max((column.end() for column in leads or signals), default=0)


def _is_sparse(column: Column, role: Role, needed_rows: float) -> bool:
    """Return whether a column has too few values to time the rows.

    A packet may be stamped on one of its rows only, but not under a name that means something else.
    """
    has_other_name = role is Role.RISING and is_ecg(column.name, column.unit) is False
    mostly_empty = np.mean(np.isfinite(column.head())) < _MIN_TIME_COVERAGE
    return bool(has_other_name and mostly_empty) or column.end() < needed_rows


def _role(column: Column) -> Role:
    values = column.head()
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if column.ecg or len(steps) < 1:
        return Role.SIGNAL
    lag = max(len(values) // 8, 1)
    ups, downs = (steps > 0).sum(), (steps < 0).sum()
    rises = np.mean(values[lag:] > values[:-lag]) > 0.99 and len(values) > 8 and ups > downs
    rises = rises or (ups >= min(10, len(steps)) and downs <= ups / 100)
    by_one = np.mean(steps == 1) > 0.85 and np.all(steps == np.round(steps))
    if by_one and column.unit not in SECONDS and unix_unit(values[0]) is None:
        return Role.COUNTER
    # A clock may tick seldom or run from the newest row to the oldest, but does not wander.
    monotonic = ups + downs >= 20 * min(ups, downs)
    if names_time(column.name) and (rises or monotonic or column.unit in SECONDS):
        return Role.TIME
    # A lead can drift upwards for minutes, but it falls after every beat.
    if not rises or downs > ups / (100 if is_ecg(column.name, column.unit) else 20):
        return Role.SIGNAL
    if column.unit in SECONDS:
        return Role.TIME
    # A temperature or a skin conductance may rise for as long as a clock does.
    if measures_another_quantity(column.name, column.unit):
        return Role.SIGNAL
    is_integer = np.all(values == np.round(values))
    return Role.COUNTER if is_integer and _COUNTER.search(column.name.lower()) else Role.RISING


def unix_unit(stamp: float) -> float | None:
    """Return the unit, in seconds, in which `stamp` is a recent time since 1970."""
    return next((u for u in TIME_UNITS if _UNIX_TIMES[0] <= stamp * u < _UNIX_TIMES[1]), None)
