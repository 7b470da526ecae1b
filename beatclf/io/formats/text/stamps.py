"""Clock times and dates in the cells of a table."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time

import numpy as np
from numpy.typing import NDArray

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.io.scratch import Values, gathered, pieces

WIDTH = 48

_CLOCK = r"(?:\d+:){1,2}\d+(?:[.,]\d+)?(?::\d{3})?"
_DATE = r"\d{1,4}(?:[-/.]\d\d?[-/.]|[-/. ][A-Za-z]{3}[-/. ])\d{1,4}"
STAMP = re.compile(
    rf"""[\s'"\[]*(?:(?P<before>{_DATE})[T_, ]+|(?P<days>\d+) days?,? )?(?P<clock>{_CLOCK})"""
    rf"\s*(?P<half>[AaPp][Mm])?(?: (?P<after>{_DATE}))?"
    r"""(?: ?(?P<zone>[-+]\d\d(?::?\d\d)?))?(?: ?UTC|Z)?[\s'"\]]*""",
    re.ASCII,
)
_MAX_SHAPES = 100
_MAX_DATES = 1000


def _seconds(stamp: re.Match[str]) -> float:
    """Return the seconds on the face of the clock, and in any whole days before it."""
    total = 0.0
    # Some loggers put a colon before the milliseconds.
    for part in re.sub(r":(?=\d{3}$)", ".", stamp["clock"].replace(",", ".")).split(":"):
        total = total * 60 + float(".".join(part.split(".")[:2]))
    # Beside a date, 12:30 is hours and minutes: a spreadsheet has hidden the seconds.
    if re.fullmatch(r"\d+:\d+", stamp["clock"]) and (stamp["before"] or stamp["half"]):
        total *= 60
    return total + 86400 * float(stamp["days"] or 0)


def _zone_seconds(stamp: re.Match[str]) -> int:
    zone = (stamp["zone"] or "+00").replace(":", "")
    return int(zone[:3]) * 3600 + int(zone[0] + (zone[3:] or "0")) * 60


def _afternoon(stamp: re.Match[str]) -> int:
    return 43200 * (stamp["half"].lower() == "pm")


def _weights(shape: str) -> FloatArray:
    """Return the seconds that each digit is worth in stamps that look like 00:00:00.000."""
    weights = np.zeros(len(shape))
    for digit in re.finditer("0", shape):
        if stamp := STAMP.fullmatch(f"{shape[: digit.start()]}1{shape[digit.end() :]}"):
            weights[digit.start()] = _seconds(stamp) - _zone_seconds(stamp)
    return weights


class StampReader:
    """Reads a column of stamps, a part at a time.

    Stamps that differ only in their digits share a shape. The pattern is matched once to a shape,
    and the digits of all its rows are then weighed at once.
    """

    def __init__(self) -> None:
        self._dates: dict[bytes, int] = {}
        self._latest = -np.inf

    def parse(self, cells: NDArray[np.bytes_]) -> tuple[FloatArray, FloatArray]:
        """Return the seconds in each cell, and a number for its date; NaN for what it lacks."""
        cells = cells.astype(f"S{max(np.strings.str_len(cells).max(initial=0), 1)}")
        letters = cells.view(np.uint8).reshape(len(cells), -1)
        digits = letters - np.uint8(ord("0"))
        digits *= digits < 10
        shapes = (letters - digits).view(cells.dtype).ravel()
        seconds, days = np.full(len(cells), np.nan), np.full(len(cells), np.nan)
        left = np.ones(len(cells), bool)
        for _ in range(_MAX_SHAPES):
            if not len(waiting := np.flatnonzero(left)):
                break
            shape = shapes[waiting[len(waiting) // 2]]
            same = shapes == shape
            left &= ~same
            rows = slice(None) if same.all() else same
            # The narrow space that phones put before AM takes three bytes.
            text = shape.replace("\u202f".encode(), b"   ").decode("latin-1")
            if stamp := STAMP.fullmatch(text):
                weighed = np.einsum("ij,j", digits[rows, : len(text)], _weights(text))
                seconds[rows] = weighed % 43200 + _afternoon(stamp) if stamp["half"] else weighed
                if dated := next((name for name in ("before", "after") if stamp[name]), None):
                    days[rows] = self._number(letters[rows, slice(*stamp.span(dated))])
        self._latest = np.fmax.reduce(seconds, initial=self._latest)
        return seconds, days

    def _number(self, dates: NDArray[np.uint8]) -> IntArray:
        """Return a number for each date, which is the same for the same date."""
        texts = np.ascontiguousarray(dates).view(f"S{dates.shape[1]}").ravel()
        firsts = np.flatnonzero(np.append(True, texts[1:] != texts[:-1]))
        known = self._dates
        numbers = [min(known.setdefault(text, len(known)), _MAX_DATES) for text in texts[firsts]]
        return np.repeat(numbers, np.diff(firsts, append=len(texts)))

    def unwrap(self, seconds: Values, days: Values) -> Values:
        """Make all the seconds count on past midnight, by their dates or else where they wrap."""
        dates = [_readings(text.decode()) for text in list(self._dates)[:_MAX_DATES]]
        table = np.array([[day.toordinal() if day else np.nan for day in ways] for ways in dates]).T
        if not (ways := [way for way in table if np.isfinite(way).any()]):
            return gathered(self._unwrapped_by_cycle(seconds), like=seconds)
        # Of the ways to read the dates, the right one reads the most and keeps them closest.
        best = min(ways, key=lambda way: (np.isnan(way).sum(), np.nanmax(way) - np.nanmin(way)))
        offsets = np.append(best - np.nanmin(best), [np.nan] * 2) * 86400
        parts = (
            seconds[rows] + offsets[np.nan_to_num(days[rows], nan=-1).astype(int)]
            for rows in pieces(len(seconds))
        )
        return gathered(parts, like=seconds)

    def _unwrapped_by_cycle(self, seconds: Values) -> Iterator[FloatArray]:
        # A spreadsheet shows only minutes and seconds, and some clocks have twelve hours.
        cycle = next((c for c in (3600, 43200) if self._latest < c * 13 / 12), 86400)
        last, n_wraps = np.nan, 0
        for rows in pieces(len(seconds)):
            piece = seconds[rows].copy()
            if len(known := np.flatnonzero(np.isfinite(piece))):
                wraps = n_wraps + np.cumsum(np.diff(piece[known], prepend=last) < -cycle / 2)
                last, n_wraps = piece[known[-1]], wraps[-1]
                piece[known] += cycle * wraps
            yield piece


def seconds_of(cells: Sequence[str]) -> FloatArray:
    """Return the seconds of a whole column of stamps, counted on past midnight."""
    reader = StampReader()
    seconds, days = reader.parse(
        np.array([cell.encode(errors="replace") for cell in cells], f"S{WIDTH}")
    )
    return np.asarray(reader.unwrap(seconds, days))


def _readings(text: str) -> list[date | None]:
    """Return a date as it reads with the year, the day or the month first."""
    dates: list[date | None] = []
    for orders in (("Y m d", "Y b d"), ("d m Y", "d b Y", "d m y", "d b y"), ("m d Y", "m d y")):
        dates.append(None)
        for order in orders:
            with suppress(ValueError):
                pattern = re.sub(r"\b(?=\w)", "%", order)
                dates[-1] = datetime.strptime(re.sub("[-/.]", " ", text), pattern).date()
    return dates


def start_of(cell: str) -> datetime | time | None:
    """Return the time of day in a cell, with its date if that can be read only one way."""
    stamp = STAMP.fullmatch(cell)
    if not stamp:
        return None
    if re.match(r"\d{4}-", cell):
        with suppress(ValueError):
            return datetime.fromisoformat(re.sub(r" (?=[-+Z])", "", cell))
    seconds = _seconds(stamp) % 43200 + _afternoon(stamp) if stamp["half"] else _seconds(stamp)
    if stamp["clock"].count(":") < 2 or not 0 <= seconds < 86400:
        return None
    whole, micro = divmod(int(seconds * 1e6 + 0.5) % (86400 * 10**6), 10**6)
    clock = time(whole // 3600, whole // 60 % 60, whole % 60, micro)
    days = set(filter(None, _readings(stamp["before"] or stamp["after"] or "")))
    if len(days) == 1:
        return datetime.combine(days.pop(), clock)
    return clock if seconds else None
