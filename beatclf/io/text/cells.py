"""What the cells of a text table hold, and how to turn a column of them into numbers."""

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time

import numpy as np

from beatclf.arrays import BoolArray, FloatArray

PADDING = "'\" \t\xa0\u202f\u200e\u200f\ufeff\x1a\0"
MISSING = re.compile(r"|-+|\.|\?|[-+]?(?:nan|inf(?:inity)?)|#?n/?a|null|none|#[\w/]+[!?]", re.I)

_DIGITS = {zero + n: str(n) for zero in (0x660, 0x6F0, 0x966, 0xFF10) for n in range(10)}
# Other ways to write a minus or a decimal point, and marks that only group digits.
_PLAIN = _DIGITS | str.maketrans(
    "\u2212\u2013\uff0d\u066b\uff0e", "---..", "\xa0\u202f\u2019\u066c\u200e\u200f\u061c"
)
_NUMBER = re.compile(
    r"[-+]?(?:\d+[.,]?\d*|[.,]\d+|[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?)"
    r"(?:[eE][-+]?\d+)?"
)
# MATLAB writes a duration as "0.004 sec".
_SUFFIX = re.compile(r"(?<=\d) ?(sec|m?s|[muµμ]?V)$")
_CLOCK = r"(?:\d+:){1,2}\d+(?:[.,]\d+)?"
_DATE = r"\d{1,4}(?:[-/.]\d\d?[-/.]|[-/. ][A-Za-z]{3}[-/. ])\d{1,4}"
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:Z|[-+]\d\d:?(?:\d\d)?)?")
_STAMP = re.compile(
    rf"\[?(?:(?P<before>{_DATE})[T_, ]+|(?P<days>\d+) days?,? )?(?P<clock>{_CLOCK}(?::\d{{3}})?)"
    rf" ?(?P<half>[AaPp][Mm])?(?: (?P<after>{_DATE}))?(?: ?UTC|Z)?\]?"
)


def plain(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN)


def kind_of(cell: str) -> str:
    """Return "number", "iso" (a date and time), "clock" (any other time), "missing" or "text"."""
    if _NUMBER.fullmatch(_SUFFIX.sub("", plain(cell))):
        return "number"
    if MISSING.fullmatch(cell):
        return "missing"
    if _ISO.fullmatch(cell):
        return "iso"
    return "clock" if _STAMP.fullmatch(cell) else "text"


@dataclass(frozen=True)
class Style:
    """How a column writes its numbers: its decimal mark, and whether the other groups digits."""

    decimal: str = "."
    grouped: bool = False

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Style | None":
        """Return the style of a column of numbers, or None if none of them has a mark."""
        cells = [_SUFFIX.sub("", cell) for cell in cells]
        marked = [cell for cell in map(plain, cells) if "," in cell or "." in cell]
        if not marked:
            return None
        for cell in marked:
            if "," in cell and "." in cell:
                return cls("," if cell.rfind(",") > cell.rfind(".") else ".", grouped=True)
        mark = "," if sum("," in cell for cell in marked) > len(marked) / 2 else "."
        # 995 beside 1,011 is a thousands mark: decimals would be padded, or vary in length.
        groups = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+")
        if all(map(groups.fullmatch, marked)) and (
            any(cell.count(mark) > 1 for cell in marked)
            or any(re.fullmatch(r"[-+]?\d{2,3}", cell) for cell in cells)
        ):
            return cls("." if mark == "," else ",", grouped=True)
        return cls(mark)


def suffix_of(cell: str) -> str:
    """Return the unit that a cell has after its number, or ""."""
    return found[1] if (found := _SUFFIX.search(cell)) else ""


def numbers(cells: Sequence[str], style: Style, suffix: str = "") -> tuple[FloatArray, BoolArray]:
    """Return the numbers in `cells`, and which cells hold text that is not a missing number."""
    import pandas as pd

    text = plain("\n".join(cells))
    text = text.replace(suffix, "") if suffix else text
    text = re.sub(r"(?m)[,;]+$", "", text) if text.endswith((",", ";")) else text
    for mark in "'\" \t" + ({",": ".", ".": ","}[style.decimal] if style.grouped else ""):
        text = text.replace(mark, "")
    cleaned = (text.replace(",", ".") if style.decimal == "," else text).split("\n")
    values = np.array(pd.to_numeric(np.array(cleaned, object), errors="coerce"), float)
    wrong = np.isnan(values)
    wrong[wrong] = [not MISSING.fullmatch(cells[i].strip(PADDING)) for i in np.flatnonzero(wrong)]
    return values, wrong


def iso_seconds(cells: Sequence[str], origin: datetime) -> FloatArray:
    """Return the seconds from `origin` to each ISO date and time."""
    import pandas as pd

    text = "\n".join(cells).replace(",", ".").replace("'", "").replace('"', "")
    moments = pd.to_datetime(text.split("\n"), format="ISO8601", utc=True, errors="coerce")
    zero = pd.Timestamp(origin.date(), tz="UTC")
    with suppress(OverflowError, ValueError):
        return np.array((moments - zero) / pd.Timedelta(seconds=1), float)
    return np.full(len(cells), np.nan)


def clock_seconds(cells: Sequence[str]) -> tuple[FloatArray, list[str]]:
    """Return the seconds in each [[h:]m:]s.f, and the date beside each, if they have dates."""
    import pandas as pd

    text = "\n".join(cells).translate(str.maketrans("", "", "'\"[]"))
    if re.fullmatch(r"[\d:.,\n ]*", text) and not re.search(r"[\d.,] +\d|:\d{3}\b", text):
        with suppress(ValueError):
            source = io.StringIO("0:0:0\n" + text.replace(",", ".") + "\n")
            parts = pd.read_csv(source, sep=":", header=None, skip_blank_lines=False, dtype=float)
            first, *rest = parts.to_numpy()[1:].T
            for part in rest:
                first = np.where(np.isnan(part), first, first * 60 + part)
            return first, []
    seconds, dates = np.full(len(cells), np.nan), [""] * len(cells)
    for row, cell in enumerate(cells):
        if found := _STAMP.fullmatch(cell.strip(PADDING)):
            seconds[row], dates[row] = _seconds(found), found["before"] or found["after"] or ""
    return seconds, dates if any(dates) else []


def _seconds(stamp: re.Match[str]) -> float:
    total = 0.0
    # Some loggers put a colon before the milliseconds.
    for part in re.sub(r":(?=\d{3}$)", ".", stamp["clock"]).replace(",", ".").split(":"):
        total = total * 60 + float(part)
    # Beside a date, 12:30 is hours and minutes: a spreadsheet has hidden the seconds.
    if re.fullmatch(r"\d+:\d+", stamp["clock"]) and (stamp["before"] or stamp["half"]):
        total *= 60
    if stamp["half"]:
        total = total % 43200 + (43200 if stamp["half"].lower() == "pm" else 0)
    return total + 86400 * float(stamp["days"] or 0)


def readings(text: str) -> list[date | None]:
    """Return a date as it reads with the year, the day or the month first."""
    found: list[date | None] = []
    for orders in (("Y m d", "Y b d"), ("d m Y", "d b Y", "d m y"), ("m d Y", "m d y")):
        found.append(None)
        for order in orders:
            with suppress(ValueError):
                pattern = re.sub(r"\b(?=\w)", "%", order)
                found[-1] = datetime.strptime(re.sub("[-/.]", " ", text), pattern).date()
    return found


def start_of(cell: str) -> datetime | time | None:
    """Return the time of day in a cell, with its date if that can be read only one way."""
    with suppress(ValueError):
        if _ISO.fullmatch(cell):
            return datetime.fromisoformat(re.sub(r" (?=[-+Z])", "", cell))
    found = _STAMP.fullmatch(cell)
    if not found or found["clock"].count(":") < 2 or not 0 <= (seconds := _seconds(found)) < 86400:
        return None
    whole, micro = divmod(int(seconds * 1e6 + 0.5) % (86400 * 10**6), 10**6)
    clock = time(whole // 3600, whole // 60 % 60, whole % 60, micro)
    days = set(filter(None, readings(found["before"] or found["after"] or "")))
    if len(days) == 1:
        return datetime.combine(days.pop(), clock)
    return clock if seconds else None
