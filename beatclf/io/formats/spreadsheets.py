"""Excel workbooks. A sheet is turned into text, so that it is read as its CSV would be."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, time
from functools import partial
from itertools import islice
from typing import Any

from beatclf.errors import BeatclfError, require
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import is_ecg
from beatclf.io.formats.libraries import EXTRA, can_look_into, library_errors
from beatclf.io.formats.text.cells import kind_of
from beatclf.io.formats.text.preamble import Preamble
from beatclf.io.formats.text.table import read_text
from beatclf.io.limits import MAX_DOCUMENT_BYTES, MAX_SHEET_CELLS, check_limit
from beatclf.io.listings import RECORD_KEY
from beatclf.io.source import Archive, Source

Sheets = dict[str, Callable[[], Iterator[Iterable[Any]]]]

_WHAT = "an Excel workbook"
# A sheet with fewer rows of numbers holds notes or results.
MIN_ROWS = 300


def _sheets(source: Source) -> Sheets:
    """Return, by name, a function that goes through the rows of each sheet."""
    if not source.head(2).startswith(b"PK"):
        xlrd = require("xlrd", extra=EXTRA, purpose="reading Excel files")
        import pandas as pd

        book = xlrd.open_workbook(
            file_contents=source.read_bytes(MAX_DOCUMENT_BYTES), logfile=io.StringIO()
        )
        frames = pd.read_excel(
            book, None, header=None, dtype=object, na_filter=False, engine="xlrd"
        )
        return {name: partial(frame.itertuples, index=False) for name, frame in frames.items()}
    openpyxl = require("openpyxl", extra=EXTRA, purpose="reading Excel files")
    Archive(source).check_inflated_size(MAX_DOCUMENT_BYTES)
    sheets = openpyxl.load_workbook(source.open(), read_only=True, data_only=True).worksheets
    for sheet in sheets:
        # Many writers state a wrong size.
        sheet.reset_dimensions()
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in sheets}


def _cell(value: Any) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    return "" if value is None else re.sub(r"[\t\r\n]", " ", str(value))


def _lines(rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    n_cells = 0
    for row in rows:
        cells = list(map(_cell, row))
        n_cells += len(cells) + 1
        check_limit("cells in a sheet", n_cells, MAX_SHEET_CELLS)
        yield "\t".join(cells) + "\n"


def _holds_samples(head: list[str]) -> bool:
    cells = [line.rstrip("\n").split("\t") for line in head]
    n_numeric = sum("number" in map(kind_of, row[:9]) for row in cells)
    headings = [cell for row in cells[:20] for cell in row]
    return n_numeric >= MIN_ROWS and not lists_records(headings, "text" in map(kind_of, cells[-9]))


def lists_records(headings: list[str], has_text: bool) -> bool:
    """Return whether a long table has a row for each patient or record, and not for each sample."""
    is_keyed = has_text or any(RECORD_KEY.fullmatch(heading.lower()) for heading in headings)
    return is_keyed and not any(is_ecg(heading, "") for heading in headings)


def _with_samples(sheets: Sheets) -> list[str]:
    """Return the sheets that may be recordings: those that name an ECG, if any does."""
    heads = {name: list(islice(_lines(rows()), 2 * MIN_ROWS)) for name, rows in sheets.items()}
    long = [name for name, head in heads.items() if _holds_samples(head)]
    words = {name: [name, *re.split("[\t\n]", "".join(heads[name][:20]))] for name in long}
    return [name for name in long if any(is_ecg(word, "") for word in words[name])] or long


def parts(source: Source) -> list[str]:
    with library_errors(_WHAT):
        return _with_samples(_sheets(source))


def is_recording(source: Source) -> bool:
    library = "openpyxl" if source.head(2) == b"PK" else "xlrd"
    return can_look_into(source, library) and bool(parts(source))


def read_excel(source: Source) -> Contents:
    with library_errors(_WHAT):
        sheets = _sheets(source)
        names = [source.part] if source.part else _with_samples(sheets) or list(sheets)[:1]
        if len(names) > 1:
            raise BeatclfError(
                f"holds {len(names)} sheets of samples. Name one, such as {source.path / names[0]}."
            )
        if names[0] not in sheets:
            raise BeatclfError(f"no such sheet. Choose from: {', '.join(sheets):.200}.")
        text = "".join(_lines(sheets[names[0]]()))
    contents = read_text(text)
    return replace(contents, format="Excel") if contents.format == Preamble.format else contents
