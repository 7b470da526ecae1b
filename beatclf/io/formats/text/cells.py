"""What the cells of a text table hold, and how to turn a column of them into numbers."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.io.formats.text.stamps import STAMP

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


def plain(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN)


def kind_of(cell: str) -> str:
    """Return "number", "stamp" (a time, with or without a date), "missing" or "text"."""
    if _NUMBER.fullmatch(_SUFFIX.sub("", plain(cell))):
        return "number"
    if MISSING.fullmatch(cell):
        return "missing"
    return "stamp" if STAMP.fullmatch(cell.replace("\u202f", " ")) else "text"


def commonest_kind(kinds: Iterable[str]) -> str:
    """Return the kind of a column, from those of its cells."""
    counts = Counter(kind for kind in kinds if kind != "missing")
    return counts.most_common(1)[0][0] if counts else "missing"


@dataclass(frozen=True)
class Style:
    """How a column writes its numbers: its decimal mark, and whether the other groups digits.

    It is `open` if all its numbers, such as 32,452, would also read with the mark as grouping.
    """

    decimal: str = "."
    grouped: bool = False
    open: bool = False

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
        may_group = all(map(groups.fullmatch, marked))
        if may_group and (
            any(cell.count(mark) > 1 for cell in marked)
            or any(re.fullmatch(r"[-+]?\d{2,3}", cell) for cell in cells)
        ):
            return cls(mark).as_grouping()
        return cls(mark, open=may_group)

    def as_grouping(self) -> "Style":
        """Return the style in which what is the decimal mark here groups digits."""
        return Style("." if self.decimal == "," else ",", grouped=True)


def suffix_of(cell: str) -> str:
    """Return the unit that a cell has after its number, or ""."""
    return match[1] if (match := _SUFFIX.search(cell)) else ""


def numbers(cells: Sequence[str], style: Style, suffix: str) -> FloatArray:
    """Return the number in each cell, or NaN."""
    import pandas as pd

    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        text = "\n".join(cell.replace("\n", "?") for cell in cells)
    text = plain(text).replace(suffix, "") if suffix else plain(text)
    text = re.sub(r"(?m)[,;]+$", "", text) if text.endswith((",", ";")) else text
    for mark in "'\" \t" + ({",": ".", ".": ","}[style.decimal] if style.grouped else ""):
        text = text.replace(mark, "")
    cleaned = (text.replace(",", ".") if style.decimal == "," else text).split("\n")
    return np.array(pd.to_numeric(np.array(cleaned, object), errors="coerce"), float)
