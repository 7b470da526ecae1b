"""The rows of a text table, parsed a piece at a time, so that its length does not matter."""

import csv
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, runs
from beatclf.errors import BeatclfError
from beatclf.io.formats.text.cells import MISSING, PADDING, Style, numbers
from beatclf.io.formats.text.layout import BLANKS, ONE_COLUMN, Layout, split
from beatclf.io.formats.text.stamps import WIDTH, StampReader
from beatclf.io.formats.text.stream import Text
from beatclf.io.limits import MAX_VALUES, check_limit
from beatclf.io.scratch import LongArray, Scratch, Values, pieces

_CELLS_AT_ONCE = 2**19
# Up to this many empty rows together are spacing. More are samples that were left blank.
_SPACING = 2
# Padding, a rule or a comment; and the rows that people add under a sheet.
_NO_CELL = re.compile(r"[\s,;\x1a\0]*|\s*([`=*_~]{3}|#\s).*")
_SUMMARY = re.compile(r"(grand )?(total|sum|summe|mean|average|mittelwert)\b", re.IGNORECASE)
_SETTING = re.compile(r"\s*[#%] ?[^\W\d][^!?]*|[^\W\d].*[=:]\s*")


class Rows:
    """The `wanted` columns of a table, each of the kind "number" or "stamp", as they are read.

    `styles` lacks the columns that have not shown their decimal mark yet.
    """

    def __init__(
        self, layout: Layout, wanted: dict[int, str], styles: dict[int, Style], scratch: Scratch
    ) -> None:
        self.layout, self.wanted, self.styles = layout, wanted, styles
        self.stamps = StampReader()
        self.columns: dict[int, Values] = {}
        self._stored = {index: LongArray(scratch) for index in wanted}
        self.n_values = dict.fromkeys(wanted, 0)
        self.problems: list[str] = []
        self._days = LongArray(scratch)
        self._header_keys = {
            key for line in layout.preamble for key in split(line, layout.separator)[:1] if key
        }
        self._n_lines = self._n_empty_at_end = self._n_unreadable = 0
        self._first_unreadable: tuple[int, str] | None = None

    def read(self, text: Text, width: int) -> None:
        import pandas as pd

        text.skip(self.layout.first)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                for frame in self._frames(text, width):
                    self._add(frame)
            except (pd.errors.ParserError, pd.errors.EmptyDataError, OverflowError) as error:
                raise BeatclfError(f"the table is damaged ({str(error).strip():.120}).") from None
        if skipped := sum(str(warning.message).count("Skipping line") for warning in caught):
            self.problems.append(f"{skipped:,} row(s) with too many cells are left out")
        if self._first_unreadable:
            row, cell = self._first_unreadable
            self.problems.append(
                f"{self._n_unreadable:,} cell(s) could not be read, "
                f"the first on line {text.lines_skipped + row + 1:,}: {cell[:40]!r}"
            )
        for index, values in self._stored.items():
            is_stamp = self.wanted[index] == "stamp"
            self.columns[index] = self.stamps.unwrap(values, self._days) if is_stamp else values

    def _frames(self, text: Text, width: int) -> Iterator[Any]:
        import pandas as pd

        layout, styles = self.layout, self.styles
        marks = [style.decimal for style in styles.values() if not style.grouped]
        has_commas = marks.count(",") > marks.count(".") and layout.separator != ","
        # As bytes, cells cost no Python object each.
        types: dict[int, object] = {i: "S16" for i in range(width) if i not in self.wanted}
        types |= {i: f"S{WIDTH}" for i, kind in self.wanted.items() if kind == "stamp"}
        types |= {i: object for i in self.wanted if i in styles and styles[i].grouped}
        # Alone on its line, "" is how a missing sample is written, so the quotes must be seen.
        # In a table without quotes, a stray one would swallow the rows after it.
        quoted = layout.quoted and layout.separator != ONE_COLUMN
        with pd.read_csv(
            text,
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

    def _add(self, frame: Any) -> None:
        empty, no_sample = np.ones(len(frame), bool), np.zeros(len(frame), bool)
        parsed: list[tuple[LongArray, FloatArray]] = []
        for index, kind in self.wanted.items():
            column, cells = frame[index], None
            if kind == "stamp":
                cells = column.to_numpy().astype(f"S{WIDTH}", copy=False)
                values, days = self.stamps.parse(cells)
                parsed.append((self._days, days))
            elif column.dtype.kind in "fiu":
                values = column.to_numpy(float, copy=True)
            else:
                cells = list(map(str, column.to_numpy(object, na_value="").tolist()))
                values = self._numbers(index, cells)
            empty &= np.isnan(values) if cells is None else self._absent(index, values, cells)
            if cells is not None and index == 0 and len(self.wanted) > 1:
                no_sample = self._header_rows(values, cells)
            self.n_values[index] += int(np.count_nonzero(~np.isnan(values)))
            parsed.append((self._stored[index], values))
        spare = np.flatnonzero(frame[frame.columns[-1]].to_numpy().astype("S1", copy=False) != b"")
        if len(spare) and self.layout.separator == ",":
            self._note_unreadable(len(spare), int(spare[0]), "a cell too many")
        for row in range(max(len(frame) - 5, 0), len(frame)):
            no_sample[row] |= bool(_SUMMARY.match(_text(frame.iat[row, 0])))
        self._n_lines += len(frame)
        check_limit("values", self._n_lines * len(self.wanted), MAX_VALUES)
        n_missing, kept = self._without_spacing(empty | no_sample)
        for stored, values in parsed:
            values[no_sample] = np.nan
            for rows in pieces(n_missing):
                stored.append(np.full(rows.stop - rows.start, np.nan))
            stored.append(values[kept])

    def _without_spacing(self, empty: BoolArray) -> tuple[int, BoolArray]:
        """Return how many missing samples come before these rows, and which rows are samples.

        Empty rows at the end are held back, as only the next piece shows what they are.
        """
        before, kept = self._n_empty_at_end, ~empty
        if not kept.any():
            self._n_empty_at_end += len(empty)
            return 0, kept
        first, last = int(kept.argmax()), len(kept) - int(kept[::-1].argmax())
        inner = runs(empty[first:last]) + first
        for start, stop in inner[np.diff(inner)[:, 0] > _SPACING]:
            kept[start:stop] = True
        self._n_empty_at_end = len(kept) - last
        has_begun = any(map(len, self._stored.values()))
        return (before + first if has_begun and before + first > _SPACING else 0), kept

    def _numbers(self, index: int, cells: list[str]) -> FloatArray:
        if index not in self.styles and (style := Style.of(cells[:: len(cells) // 500 + 1])):
            self.styles[index] = style
        return numbers(cells, self.styles.get(index, Style()), self.layout.suffix(index))

    def _header_rows(self, values: FloatArray, cells: Any) -> BoolArray:
        """Return which rows are settings, such as "Rate,250" above a later block of samples."""
        rows = np.flatnonzero(np.isnan(values))
        texts = [_text(cells[row]).strip(PADDING) for row in rows]
        keys = {
            text for text in set(texts) if text in self._header_keys or _SETTING.fullmatch(text)
        }
        keys = {key for key in keys if not MISSING.fullmatch(key)}
        is_header = np.zeros(len(values), bool)
        is_header[rows[[text in keys for text in texts]]] = True
        return is_header

    def _absent(self, index: int, values: FloatArray, cells: Any) -> BoolArray:
        """Return which cells are no sample, not even a missing one, and note the unreadable."""
        rows = np.flatnonzero(np.isnan(values))
        unread = [_text(cells[row]) for row in rows]
        kinds = {text: _why_unread(text) for text in set(unread)}
        causes = np.array([kinds[text] for text in unread], str)
        wrong = rows[causes == "wrong"]
        # A column that is mostly empty may hold notes.
        if len(wrong) and self.layout.kinds[index : index + 1] not in ([], ["missing"]):
            self._note_unreadable(len(wrong), int(wrong[0]), _text(cells[wrong[0]]))
        absent = np.zeros(len(values), bool)
        absent[rows[causes == "blank"]] = True
        # A repeated header is no sample, but in one column a word may mark a lead that came off.
        absent[wrong] = len(self.wanted) > 1
        return absent

    def _note_unreadable(self, count: int, row: int, cell: str) -> None:
        self._n_unreadable += count
        if not self._first_unreadable or self._n_lines + row < self._first_unreadable[0]:
            self._first_unreadable = self._n_lines + row, cell


def _text(cell: object) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def _why_unread(cell: str) -> str:
    if _NO_CELL.fullmatch(cell):
        return "blank"
    return "missing" if MISSING.fullmatch(cell.strip(PADDING)) else "wrong"
