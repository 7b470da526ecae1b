"""Reading a text table of any dialect."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, runs
from beatclf.errors import BeatclfError
from beatclf.io.binary import read_bytes
from beatclf.io.channels.columns import Column, from_columns
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import SECONDS, is_ecg, millivolts, names_time
from beatclf.io.encoding import encoding_of
from beatclf.io.formats.text.cells import MISSING, PADDING, Style, numbers
from beatclf.io.formats.text.layout import (
    BLANKS,
    ONE_COLUMN,
    Layout,
    choose_separator,
    find_layout,
    split,
)
from beatclf.io.formats.text.preamble import Preamble, read_preamble
from beatclf.io.formats.text.stamps import WIDTH, StampReader, start_of
from beatclf.io.limits import (
    MAX_CHANNELS,
    MAX_DOCUMENT_BYTES,
    MAX_TABLE_BYTES,
    MAX_VALUES,
    check_limit,
)

_HEAD_BYTES = 2**18
_CELLS_AT_ONCE = 2**20
# Up to this many empty rows together are spacing. More are samples that were left blank.
_SPACING = 2
# Padding, a rule or a comment; and the rows that people add under a sheet.
_NO_CELL = re.compile(r"[\s,;\x1a\0]*|\s*([`=*_~]{3}|#\s).*")
_WHICH_LEAD = re.compile(r"(lead|ch|chan|channel)[ _]?(id|no|number)?", re.IGNORECASE)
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
    filled = list(islice((line for line in lines if line.strip() and line[0] != "#"), 65))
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
    """The columns of a table as they are read, a part at a time.

    `wrong` has, for each part with cells that cannot be read, their number and the first's row
    and text. `styles` lacks the columns that have not shown their decimal mark yet.
    """

    layout: Layout
    wanted: dict[int, str]
    styles: dict[int, Style]
    stamps: StampReader = field(default_factory=StampReader)
    parts: dict[int, list[FloatArray]] = field(default_factory=dict)
    empty: list[BoolArray] = field(default_factory=list)
    n_rows: int = 0
    wrong: list[tuple[int, int, str]] = field(default_factory=list)

    def add(self, frame: Any) -> None:
        empty = np.ones(len(frame), bool)
        for index, kind in self.wanted.items():
            column = frame[index]
            if kind == "stamp":
                texts = column.to_numpy().astype(f"S{WIDTH}", copy=False)
                values = self.stamps.add(texts)
                absent = self._absent(index, values, texts)
            elif column.dtype.kind in "fiu":
                values = column.to_numpy(float, copy=True)
                absent = np.isnan(values)
            else:
                texts = list(map(str, column.to_numpy(object, na_value="").tolist()))
                values = self._numbers(index, texts)
                absent = self._absent(index, values, texts)
            empty &= absent
            self.parts.setdefault(index, []).append(values)
        spare = np.flatnonzero(frame[frame.columns[-1]].to_numpy().astype("S1", copy=False) != b"")
        if len(spare) and self.layout.separator == ",":
            self.wrong.append((len(spare), self.n_rows + int(spare[0]), "a cell too many"))
        for row in range(max(len(frame) - 5, 0), len(frame)):
            empty[row] |= bool(_SUMMARY.match(_text(frame.iat[row, 0])))
        self.empty.append(empty)
        self.n_rows += len(frame)
        check_limit("values", self.n_rows * len(self.wanted), MAX_VALUES)

    def _numbers(self, index: int, texts: list[str]) -> FloatArray:
        if index not in self.styles and (style := Style.of(texts[:: len(texts) // 500 + 1])):
            self.styles[index] = style
        return numbers(texts, self.styles.get(index, Style()), self.layout.suffix(index))

    def _absent(self, index: int, values: FloatArray, texts: Any) -> BoolArray:
        """Return which cells are no sample, not even a missing one, and note the unreadable."""
        rows = np.flatnonzero(np.isnan(values))
        unread = [_text(texts[row]) for row in rows]
        kinds = {text: _why_unread(text) for text in set(unread)}
        causes = np.array([kinds[text] for text in unread], str)
        wrong = rows[causes == "wrong"]
        # A column that is mostly empty may hold notes.
        if len(wrong) and self.layout.kinds[index : index + 1] not in ([], ["missing"]):
            self.wrong.append((len(wrong), self.n_rows + int(wrong[0]), _text(texts[wrong[0]])))
        absent = np.zeros(len(values), bool)
        absent[rows[causes == "blank"]] = True
        # A repeated header is no sample, but in one column a word may mark a lead that came off.
        absent[wrong] = len(self.wanted) > 1
        return absent


def _text(cell: object) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def _why_unread(cell: str) -> str:
    if _NO_CELL.fullmatch(cell):
        return "blank"
    return "missing" if MISSING.fullmatch(cell.strip(PADDING)) else "wrong"


def _first_time(layout: Layout, index: int) -> datetime | time | None:
    row = next((row for row in layout.rows if len(row) > index), [""] * (index + 1))
    # The date may have a column of its own, before the time.
    dated = start_of(" ".join(row[index - 1 : index + 1])) if index else None
    return dated or start_of(row[index])


def _frames(file: TextIO, reading: _Reading, width: int) -> Iterator[Any]:
    import pandas as pd

    layout, styles = reading.layout, reading.styles
    marks = [style.decimal for style in styles.values() if not style.grouped]
    has_commas = marks.count(",") > marks.count(".") and layout.separator != ","
    # As bytes, cells cost no Python object each.
    types: dict[int, object] = {i: "S16" for i in range(width) if i not in reading.wanted}
    types |= {i: f"S{WIDTH}" for i, kind in reading.wanted.items() if kind == "stamp"}
    types |= {i: object for i in reading.wanted if i in styles and styles[i].grouped}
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
        decimal="," if has_commas else ".",
        dtype=types | {width: "S1"},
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
    stamped = [i for i, kind in enumerate(kinds) if kind == "stamp"]
    # A device's own clock is steadier than the time of day that a logger adds, and quicker to read.
    units = dict(enumerate(preamble.units))
    if stamped and not any(
        units.get(i) in SECONDS and names_time(preamble.names[i]) for i in wanted
    ):
        wanted[stamped[0]] = kinds[stamped[0]]

    problems: list[str] = []
    reading = _Reading(layout, wanted, _styles(layout, preamble, problems))
    with opened() as file, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            for frame in _frames(file, reading, width):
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
    problems = list(dict.fromkeys(problems))
    return from_columns(preamble.format, columns, fs=preamble.fs, start=start, problems=problems)


def _styles(layout: Layout, preamble: Preamble, problems: list[str]) -> dict[int, Style]:
    """Return how each column writes its numbers, settling whether a bare 32,452 is a count."""
    styles = {i: style for i, style in enumerate(layout.styles) if style}
    shown = {style.decimal for style in styles.values() if not style.open}
    names, units = dict(enumerate(preamble.names)), dict(enumerate(preamble.units))
    for index, style in styles.items():
        unit = units.get(index, "")
        measured = millivolts(unit) or unit in SECONDS or names_time(names.get(index, ""))
        if not style.open or measured or style.decimal in shown:
            continue
        if not shown and style.decimal == ",":
            problems.append(
                "the commas in its numbers are taken to group thousands; "
                "if they mark decimals, save it with decimal points"
            )
        if shown or style.decimal == ",":
            styles[index] = style.as_grouping()
    return styles


def _check_columns(layout: Layout, preamble: Preamble) -> None:
    for index, kind in enumerate(layout.kinds):
        name = preamble.names[index] if index < len(preamble.names) else ""
        found = [row[index] for row in layout.rows if len(row) > index]
        # Leads that take turns in one column would pass for one faster lead.
        if kind == "text" or _WHICH_LEAD.fullmatch(name):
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
    names, units = dict(enumerate(preamble.names)), dict(enumerate(preamble.units))
    ecg = dict(enumerate(preamble.ecg))
    columns = []
    for index, kind in sorted(reading.wanted.items()):
        values = np.concatenate(reading.parts.pop(index))
        if kind == "stamp":
            values = reading.stamps.run_on(values)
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
