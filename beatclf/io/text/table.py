"""Reading a text table of any dialect."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from beatclf.arrays import BoolArray, FloatArray, runs
from beatclf.errors import BeatclfError
from beatclf.io.binary import read_bytes
from beatclf.io.columns import Column, from_columns
from beatclf.io.contents import Contents
from beatclf.io.encoding import encoding_of
from beatclf.io.limits import (
    MAX_CHANNELS,
    MAX_DOCUMENT_BYTES,
    MAX_TABLE_BYTES,
    MAX_VALUES,
    check_limit,
)
from beatclf.io.names import SECONDS, is_ecg, names_time
from beatclf.io.text import cells
from beatclf.io.text.cells import Style
from beatclf.io.text.layout import BLANKS, ONE_COLUMN, Layout, choose_separator, find_layout, split
from beatclf.io.text.preamble import Preamble, read_preamble

_HEAD_BYTES = 2**18
_CELLS_AT_ONCE = 2**20
# Up to this many empty rows together are spacing. More are samples that were left blank.
_SPACING = 2
# Padding, a rule or a comment; and the rows that people add under a sheet.
_NO_CELL = re.compile(r"[\s\x1a\0]*|\s*([`=*_~]{3}|#\s).*")
_SUMMARY = re.compile(r"(grand )?(total|sum|summe|mean|average|mittelwert)\b", re.IGNORECASE)


def read_table(path: Path) -> Contents:
    size = path.stat().st_size
    check_limit("bytes", size, MAX_TABLE_BYTES)
    head = read_bytes(path, 0, _HEAD_BYTES)
    encoding = encoding_of(head)
    text = head.decode(encoding, errors="replace")
    if len(re.findall(r"[\0-\x08\x0e-\x19]", text.rstrip("\0")[:4096])) > 8:
        hint = "If it is a WFDB signal file, put its .hea header beside it"
        raise BeatclfError(f"is a binary file in none of the formats that beatclf reads. {hint}.")

    def opened() -> TextIO:
        return path.open(encoding=encoding, errors="replace")

    lines = re.split(r"\r\n|\r|\n", text)
    if _is_on_its_side(lines):
        check_limit("bytes in a few long lines", size, MAX_DOCUMENT_BYTES)
        with opened() as file:
            text = _turn(file.read())
        return _read(text[:_HEAD_BYTES].split("\n")[:-1], lambda: io.StringIO(text))
    return _read(lines[:-1] if size > len(head) else lines, opened)


def _is_on_its_side(lines: list[str]) -> bool:
    """Return whether the samples run along the lines, one line to a lead."""
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    if not filled or len(filled) > 64:
        return False
    count = len(re.findall(r"\d[,;\s|]+[-+.\d]", max(filled, key=len)))
    return count > max(100, 10 * len(filled))


def _turn(text: str) -> str:
    lines = [line.strip("[] ") for line in text.split("\n") if line.strip()]
    longest = max(map(len, lines))
    long = [line for line in lines if len(line) > longest / 20]
    check_limit("channels", len(long), MAX_CHANNELS)
    if re.search(r'\w[^\[]*[,;]"?\[', long[-1][:2000]):
        raise BeatclfError("holds whole recordings in cells. Save one, with one sample a row.")
    separator = choose_separator([long[-1][:2000]])
    rows = [split(line, separator) for line in long]
    width = max(map(len, rows))
    turned = map(";".join, zip(*(row + [""] * (width - len(row)) for row in rows), strict=True))
    return "\n".join([*(line for line in lines if len(line) <= longest / 20), *turned, ""])


@dataclass
class _Reading:
    """The columns of a table as they are read, a part at a time."""

    layout: Layout
    wanted: dict[int, str]
    styles: dict[int, Style]
    parts: dict[int, list[FloatArray]] = field(default_factory=dict)
    empty: list[BoolArray] = field(default_factory=list)
    dates: list[str] = field(default_factory=list)
    n_rows: int = 0
    wrong: list[tuple[int, int, str]] = field(default_factory=list)

    def add(self, frame: Any) -> None:
        empty, words = np.ones(len(frame), bool), np.zeros(len(frame), bool)
        for index, kind in self.wanted.items():
            column = frame[index]
            if column.dtype.kind in "fiu" and kind == "number":
                values = column.to_numpy(float, copy=True)
                empty &= np.isnan(values)
            else:
                texts = list(map(str, column.to_numpy(object, na_value="").tolist()))
                if self.layout.quoted:
                    texts = [text.replace("\n", " ") for text in texts]
                values, wrong = self._convert(index, kind, texts)
                blank = np.isnan(values)
                blank[blank] = [bool(_NO_CELL.fullmatch(texts[i])) for i in np.flatnonzero(blank)]
                wrong &= ~blank
                # A repeated header or a footer is not a sample.
                empty &= blank | wrong
                words |= wrong
                # A column that is mostly empty may hold notes.
                if wrong.any() and self.layout.kinds[index : index + 1] not in ([], ["missing"]):
                    at = int(wrong.argmax())
                    self.wrong.append((int(wrong.sum()), self.n_rows + at, texts[at]))
            self.parts.setdefault(index, []).append(values)
        spare = frame[frame.columns[-1]].notna().to_numpy()
        if spare.any() and self.layout.separator == ",":
            self.wrong.append(
                (int(spare.sum()), self.n_rows + int(spare.argmax()), "a cell too many")
            )
        # In one column, a word may stand for a sample, as where a lead came off.
        empty &= ~words | (len(self.wanted) > 1)
        for row in range(max(len(frame) - 5, 0), len(frame)):
            if _SUMMARY.match(str(frame.iat[row, 0])):
                empty[row] = True
        self.empty.append(empty)
        self.n_rows += len(frame)
        check_limit("values", self.n_rows * len(self.wanted), MAX_VALUES)

    def _convert(self, index: int, kind: str, texts: list[str]) -> tuple[FloatArray, BoolArray]:
        if kind == "number":
            # A column that starts with whole numbers shows its decimal mark only later.
            known = index < len(self.layout.styles) and self.layout.styles[index]
            if not known and (style := Style.of(texts[:: len(texts) // 500 + 1])):
                self.styles[index] = style
            return cells.numbers(texts, self.styles[index], self.layout.suffix(index))
        if kind == "iso":
            first = _first_time(self.layout, index)
            origin = first if isinstance(first, datetime) else datetime(2000, 1, 1)
            values = cells.iso_seconds(texts, origin)
        else:
            values, dates = cells.clock_seconds(texts)
            self.dates += dates or ([""] * len(texts) if self.dates else [])
        return values, np.isnan(values) & np.array(list(map(bool, texts)))


def _first_time(layout: Layout, index: int) -> Any:
    row = next((row for row in layout.rows if len(row) > index), [""] * (index + 1))
    # The date may have a column of its own, before the time.
    dated = cells.start_of(" ".join(row[index - 1 : index + 1])) if index else None
    return dated or cells.start_of(row[index])


def _frames(
    file: TextIO, layout: Layout, width: int, decimal: str, as_text: list[int]
) -> Iterator[Any]:
    import pandas as pd

    for _ in range(layout.first):
        file.readline()
    # Alone on its line, "" is how a missing sample is written, so the quotes must be seen.
    # In a table without quotes, a stray one would swallow the rows after it.
    quoted = layout.quoted and layout.separator != ONE_COLUMN
    with pd.read_csv(
        file,
        sep=r"\s+" if layout.separator == BLANKS else layout.separator,
        header=None,
        names=range(width + 1),
        index_col=False,
        decimal=decimal,
        dtype=dict.fromkeys(as_text, object),
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=[""],
        on_bad_lines="warn",
        low_memory=False,
        chunksize=max(_CELLS_AT_ONCE // width, 100),
    ) as parts:
        yield from parts


def _read(lines: list[str], opened: Callable[[], TextIO]) -> Contents:
    import pandas as pd

    layout = find_layout(lines)
    preamble = read_preamble(layout)
    _check_columns(layout, preamble)
    width = max(len(layout.kinds), len(preamble.names))
    check_limit("columns", width, MAX_CHANNELS)
    kinds = layout.kinds + ["missing"] * (width - len(layout.kinds))
    wanted = {i: "number" for i, kind in enumerate(kinds) if kind in ("number", "missing")}
    stamped = [i for i, kind in enumerate(kinds) if kind in ("iso", "clock")]
    # A device's own clock is steadier than the time of day that a logger adds, and quicker to read.
    units = dict(enumerate(preamble.units))
    if stamped and not any(
        units.get(i) in SECONDS and names_time(preamble.names[i]) for i in wanted
    ):
        wanted[stamped[0]] = kinds[stamped[0]]
    marks = [style.decimal for style in layout.styles if style and not style.grouped]
    usual = Style("," if marks.count(",") > marks.count(".") and layout.separator != "," else ".")
    if not any(layout.styles) and layout.separator == ";":
        usual = Style(",")
    styles = {i: style or usual for i, style in enumerate(layout.styles + [None] * width)}
    as_text = [i for i in range(width) if wanted.get(i) != "number" or styles[i].grouped]

    reading, problems = _Reading(layout, wanted, styles), []
    with opened() as file, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            for frame in _frames(file, layout, width, usual.decimal, as_text):
                reading.add(frame)
        except (pd.errors.ParserError, pd.errors.EmptyDataError, OverflowError) as error:
            raise BeatclfError(f"the table is damaged ({str(error).strip():.120}).") from None
    if skipped := sum(str(warning.message).count("Skipping line") for warning in caught):
        problems.append(f"{skipped:,} row(s) with too many cells are left out")
    if reading.wrong:
        _, row, text = min(reading.wrong, key=lambda wrong: wrong[1])
        problems.append(
            f"{sum(count for count, _, _ in reading.wrong):,} cell(s) could not be read, "
            f"the first on line {layout.first + row + 1:,}: {text[:40]!r}"
        )
    start = preamble.start
    for index in stamped[:1]:
        start = _first_time(layout, index) or start
    columns = _columns(reading, preamble, problems)
    return from_columns(
        preamble.format,
        columns,
        fs=preamble.fs,
        start=start,
        problems=list(dict.fromkeys(problems)),
    )


def _check_columns(layout: Layout, preamble: Preamble) -> None:
    for index, kind in enumerate(layout.kinds):
        name = preamble.names[index] if index < len(preamble.names) else ""
        found = [row[index] for row in layout.rows if len(row) > index]
        # Leads that take turns in one column would pass for one faster lead.
        if kind == "text" or re.fullmatch(
            r"(lead|ch|chan|channel)[ _]?(id|no|number)?", name, re.I
        ):
            period = len(set(found))
            if 1 < period < len(found) - 4 and found[period:] == found[:-period]:
                raise BeatclfError(
                    f"its rows take turns between {', '.join(found[:period]):.60}. "
                    "Save it with one column to a lead and one row to a sample."
                )
        if kind == "text" and is_ecg(name, "") and len(set(found)) > 3:
            raise BeatclfError(
                f"its column {name!r} holds text, such as {found[-1][:30]!r}. "
                "Save it as plain numbers."
            )


def _columns(reading: _Reading, preamble: Preamble, problems: list[str]) -> list[Column]:
    if not reading.n_rows:
        raise BeatclfError("has no rows of numbers. Export the ECG as a table, one sample a row.")
    empty = np.concatenate(reading.empty)
    for start, stop in (stretches := runs(empty))[np.diff(stretches)[:, 0] > _SPACING]:
        if start and stop < len(empty):
            empty[start:stop] = False
    names, units, ecg = (
        dict(enumerate(by)) for by in (preamble.names, preamble.units, preamble.ecg)
    )
    columns = []
    for index, kind in sorted(reading.wanted.items()):
        values = np.concatenate(reading.parts.pop(index))
        if kind == "clock":
            values = _past_midnight(values, reading.dates)
        values = values[~empty] if empty.any() else values
        if kind != "number":
            columns.append(Column("time", "s", values))
        elif not (held := int(np.count_nonzero(~np.isnan(values)))):
            continue
        elif index and not names.get(index) and held < len(values) / 1000:
            problems.append(f"{held:,} row(s) have too many cells")
        else:
            columns.append(
                Column(names.get(index, ""), units.get(index, ""), values, ecg.get(index))
            )
    return columns


def _past_midnight(seconds: FloatArray, dates: list[str]) -> FloatArray:
    """Return clock times as seconds that keep counting, by their dates or else where they wrap."""
    if len(dates) == len(seconds):
        distinct = list(dict.fromkeys(filter(None, dates)))[:1000]
        # Of the ways to read the dates, the right one keeps them closest together.
        ways = zip(*map(cells.readings, distinct), strict=True)
        days = [[day.toordinal() for day in way] for way in ways if all(way)]
        if days:
            best = min(days, key=np.ptp)
            offsets = {
                text: (day - best[0]) * 86400.0 for text, day in zip(distinct, best, strict=True)
            }
            return seconds + np.array([offsets.get(text, np.nan) for text in dates])
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known])
    if len(steps) and steps.min() < -1800:
        # A spreadsheet shows only minutes and seconds, and some clocks have twelve hours.
        cycle = next((c for c in (3600, 43200) if seconds[known].max() < c * 13 / 12), 86400)
        seconds[known[1:]] += cycle * np.cumsum(steps < -cycle / 2)
    return seconds
