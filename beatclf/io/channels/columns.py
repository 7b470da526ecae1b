"""From columns of numbers, of a table or an array, to channels with a rate and gaps."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, runs
from beatclf.errors import BeatclfError
from beatclf.io.channels.clock import Clock, read_clock, reversed_rows
from beatclf.io.channels.contents import Channel, Contents, blank, in_memory
from beatclf.io.channels.names import SECONDS, STANDARD_LEADS, is_ecg, names_rate, names_time
from beatclf.io.channels.roles import HEAD_ROWS, Column, Role, end_of_ecg, roles_of
from beatclf.io.channels.timing import Timing, from_counter, in_pieces, without_resets
from beatclf.io.limits import MAX_CHANNELS, MAX_RATE_HZ, MAX_SAMPLES, MIN_RATE_HZ, check_limit
from beatclf.io.scratch import gathered, pieces
from beatclf.recording import Loader

_JUST_TIME = re.compile(r"time(stamp)?", re.IGNORECASE)
# How far a stated rate may be from that of the times, as a fraction, if exact and if approximate.
_RATE_TOLERANCE, _NOMINAL_RATE_TOLERANCE = 0.02, 0.002
_INTERVAL_ROUNDING = 0.005
_MIN_STRIDES = 100


def from_columns(
    format: str,
    columns: Sequence[Column],
    *,
    fs: float | None = None,
    nominal: bool = False,
    start: datetime | time | None = None,
    problems: Sequence[str] = (),
) -> Contents:
    """Return the signals among `columns`, at the rate `fs` or else that of a time column.

    A `nominal` rate is one that the device aimed for, and gives way to the times.
    """
    check_limit("channels", len(columns), MAX_CHANNELS)
    with np.errstate(all="ignore"):
        return _from_columns(format, columns, fs, nominal, start, list(problems))


def _from_columns(
    format: str,
    columns: Sequence[Column],
    fs: float | None,
    nominal: bool,
    start: datetime | time | None,
    problems: list[str],
) -> Contents:
    roles = roles_of(columns)
    by_role: dict[Role, list[Column]] = {role: [] for role in Role}
    for column, role in zip(_sampled_rows(columns, roles), roles, strict=True):
        by_role[role].append(column)
    signals = _named(by_role.pop(Role.SIGNAL))
    if not signals:
        raise BeatclfError("has no column of samples: only times, counters or text.")
    stated = fs = fs or _rate_column(signals)
    length = max(len(column.values) for column in signals)
    times, counters, rising = (
        [column for column in by_role[role] if len(column.values) == length]
        for role in (Role.TIME, Role.COUNTER, Role.RISING)
    )
    rising = [column for column in rising if not _times_beats(column, signals)]
    clock, no_rate = _best_clock([*_by_preference(times, signals), *rising])
    timing, inferred, rate_source = None, False, "file"
    if clock:
        timing = clock.timing
        difference = abs(clock.fs / stated - 1) if stated else np.inf
        if not stated or (nominal and difference > _NOMINAL_RATE_TOLERANCE):
            fs, inferred, rate_source = clock.fs, True, "time column"
        if stated and difference > _RATE_TOLERANCE:
            # Where the header and the times disagree, the user may settle it.
            inferred = True
            problems.append(
                f"the header states about {stated:g} Hz; the {clock.fs:g} Hz of the times is used"
                if nominal
                else f"the header states {stated:g} Hz but the times give {clock.fs:g}; "
                "check the rate"
            )
        if clock.newest_first:
            signals = [replace(c, values=reversed_rows(c.values)) for c in signals]
        start = (None if clock.newest_first else start) or clock.start
        is_named = clock.stamps.name in (column.name for column in times)
        problems += clock.problems(named=is_named, confirmed=bool(stated))
    elif any(_JUST_TIME.fullmatch(column.name) for column in signals):
        no_rate = (
            "its times are out of order: sort the rows. If the times are wrong, it lacks a rate"
        )
        problems.append("its time column is out of order; rows are read as they stand")
    elif counters and names_time(counters[0].name):
        no_rate = (
            f"the column {counters[0].name!r} goes up by 1, so it may count samples "
            "or milliseconds, and the sampling rate is not known"
        )
    if counters and not clock and np.nanmedian(np.diff(counters[0].head())) == 1:
        timing = in_pieces(from_counter, counters[0].values)
        timing = timing and without_resets(timing, 1000)

    gaps, damage = _Gaps(timing), "; ".join(problems)
    strides = [_stride(column) if fs and len(gaps.rows) == 1 else 1 for column in signals]
    signals = list(map(_filled_rows, signals, strides))
    channels = [
        Channel(c.name, c.unit, fs and fs / stride, gaps.n_samples(len(c.values)), c.ecg, damage)
        for c, stride in zip(signals, strides, strict=True)
    ]
    load = gaps.around(in_memory(channels, [column.values for column in signals]))
    return Contents(format, channels, load, start, no_rate, inferred, rate_source)


def _by_preference(times: Sequence[Column], signals: Sequence[Column]) -> list[Column]:
    """Each sensor may have its own times: prefer those that end with the ECG, and have a unit."""
    end = end_of_ecg(signals) if len(times) > 1 else 0
    return sorted(times, key=lambda c: (abs(c.end() - end) > end / 10, c.unit not in SECONDS))


def _times_beats(column: Column, signals: Sequence[Column]) -> bool:
    """Return whether a column rises by the RR intervals beside it, and so times no samples."""
    steps, beside = np.diff(column.head()), signals[0].head()
    return bool(
        len(signals) == 1
        and len(beside) == len(steps) + 1
        and any(
            np.isclose(steps * factor, intervals, rtol=_INTERVAL_ROUNDING).mean() > 0.9
            for factor in (1, 1000)
            for intervals in (beside[1:], beside[:-1])
        )
        and np.ptp(steps) > 2 * _INTERVAL_ROUNDING * np.median(steps)
    )


def _stride(column: Column) -> int:
    """Return n for a slower channel, which fills every nth row and leaves the rest empty."""
    rows = np.flatnonzero(np.isfinite(head := column.head()))
    if len(rows) < _MIN_STRIDES or is_ecg(column.name, column.unit) is False:
        return 1
    stride = int(rows[1])
    return stride if np.array_equal(rows, np.arange(0, len(head), stride)) else 1


def _filled_rows(column: Column, stride: int) -> Column:
    values = column.values
    parts = (values[rows][-rows.start % stride :: stride] for rows in pieces(len(values)))
    return column if stride == 1 else replace(column, values=gathered(parts, like=values))


def _best_clock(candidates: Sequence[Column]) -> tuple[Clock | None, str]:
    """Return the first clock that gives the rate of an ECG, or else why there is none."""
    no_rate = "no sampling rate in the file and no time column"
    for column in candidates:
        if not (clock := read_clock(column)):
            no_rate = "no sampling rate in the file, and its time column gives none"
        elif MIN_RATE_HZ <= clock.fs <= MAX_RATE_HZ:
            return clock, no_rate
        else:
            no_rate = (
                f"its time column gives {clock.fs:.3g} Hz, which is not the sampling rate of an ECG"
            )
    return None, no_rate


def _sampled_rows(columns: Sequence[Column], roles: Sequence[Role]) -> Sequence[Column]:
    """Leave out the rows of a timed table that are empty, or that only log another sensor."""
    timed = [c for c, role in zip(columns, roles, strict=True) if role is not Role.SIGNAL]
    if not timed or len({len(column.values) for column in columns}) > 1:
        return columns

    def any_known(among: Sequence[Column], rows: slice) -> BoolArray:
        known = np.isfinite(among[0].values[rows])
        for column in [] if known.all() else among[1:]:
            known |= np.isfinite(column.values[rows])
        return known

    needed = [timed[0], *columns]
    if leads := [column for column in columns if is_ecg(column.name, column.unit)]:
        stamps, sampled = timed[0].head(), any_known(leads, slice(HEAD_ROWS))
        if len(runs(~sampled)) >= 10 and _unevenness(stamps[sampled]) <= _unevenness(stamps) / 2:
            needed = leads
    parts = list(pieces(len(timed[0].values)))
    if all(any_known(needed, rows).all() for rows in parts):
        return columns
    return [
        replace(
            c, values=gathered((c.values[r][any_known(needed, r)] for r in parts), like=c.values)
        )
        for c in columns
    ]


def _unevenness(stamps: FloatArray) -> float:
    steps = np.diff(stamps[np.isfinite(stamps)])
    return float(np.mean(abs(steps / np.median(steps) - 1) > 0.4)) if len(steps) else 1.0


def _rate_column(signals: Sequence[Column]) -> float | None:
    """Return the rate from a column that repeats it on every row, or gives it on the first."""
    for column in signals:
        values = column.head() if names_rate(column.name) else np.zeros(0)
        rates = np.unique(values[np.isfinite(values)])
        if len(rates) == 1 and rates[0] >= MIN_RATE_HZ:
            return float(rates[0])
    return None


def _named(signals: Sequence[Column]) -> list[Column]:
    """Number the columns that have no name, unless they prove to be the twelve standard leads."""
    names = [column.name or str(number) for number, column in enumerate(signals)]
    numbered = len(names) == 12 and len({name.rstrip("0123456789") for name in names}) == 1
    if numbered and len({len(column.values) for column in signals}) == 1:
        i, ii, iii, avr, avl, avf = (np.nan_to_num(np.diff(c.head())) for c in signals[:6])
        # Einthoven's and Goldberger's equations.
        errors = [ii - i - iii, avr + (i + ii) / 2, avl - (i - iii) / 2, avf - (ii + iii) / 2]
        if np.std(errors, axis=1).max() < 0.25 * min(i.std(), ii.std()):
            names = list(STANDARD_LEADS)
    return [replace(column, name=name) for column, name in zip(signals, names, strict=True)]


class _Gaps:
    """The first row and the first sample of each unbroken stretch of a table."""

    def __init__(self, timing: Timing | None) -> None:
        rows, lost = (timing.rows, timing.lost) if timing else (np.zeros(0), np.zeros(0))
        check_limit("samples in its gaps", lost.sum(), MAX_SAMPLES)
        self.rows = np.append(0, rows[lost > 0]).astype(np.int64)
        self.samples = self.rows + np.append(0, np.cumsum(lost[lost > 0])).astype(np.int64)

    def _sample_of(self, rows: int | np.ndarray) -> np.ndarray:
        stretch = np.searchsorted(self.rows, rows, "right") - 1
        return rows - self.rows[stretch] + self.samples[stretch]

    def _first_row_from(self, sample: int) -> int:
        stretch = np.searchsorted(self.samples, sample, "right") - 1
        row = self.rows[stretch] + sample - self.samples[stretch]
        return int(min([row, *self.rows[stretch + 1 : stretch + 2]]))

    def n_samples(self, n_rows: int) -> int:
        return n_rows and int(self._sample_of(n_rows - 1)) + 1

    def around(self, load_rows: Loader) -> Loader:
        """Return a loader of samples, with NaN in the gaps between the rows."""

        def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
            out = blank(stop - start, len(indices))
            first, last = self._first_row_from(start), self._first_row_from(stop)
            out[self._sample_of(np.arange(first, last)) - start] = load_rows(first, last, indices)
            return out

        return load if len(self.rows) > 1 else load_rows
