"""NAME.edits.csv: the ordered log of a reviewer's corrections, in seconds."""

import csv
import io
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError, check_choice, check_version
from beatclf.io.encoding import decode
from beatclf.labels import AAMI
from beatclf.rhythm.kinds import KINDS

FORMAT_VERSION = 1
COLUMNS = ("action", "start_s", "end_s", "value")
# A file without this column is of version 1.
VERSION_COLUMN = "format_version"
# A review is under way while any row says "no" here. A file without this column is finished.
FINISHED_COLUMN = "finished"

# The values that each action takes. `delete` takes none, and ignores any.
ACTIONS = {"label": AAMI, "add": AAMI, "delete": (), "mark": KINDS, "reject": KINDS}


@dataclass(frozen=True, eq=False)
class Edit:
    """Consecutive rows of one action and value. `spans` has the start and end of each.

    `places` say where each row was written, for warnings. `finished` is False for the edits of a
    review that is still under way.
    """

    action: str
    value: str
    spans: FloatArray
    places: Sequence[str] = ()
    finished: bool = True


class Row(NamedTuple):
    """A checked row, with the text of all its `cells` by column."""

    action: str
    value: str
    start_s: float
    end_s: float
    place: str
    finished: bool
    cells: dict[str, str]


def read_edits(path: str | os.PathLike[str]) -> list[Edit]:
    """Read and check a file of edits."""
    return as_edits(read_rows(Path(path))[1])


def read_rows(path: Path) -> tuple[list[str], list[Row]]:
    """Return the columns and the checked rows of a file of edits."""
    try:
        text = decode(path.read_bytes()).strip("\0")
    except OSError as error:
        raise BeatclfError(f"{path}: the edits cannot be read: {error.strerror}.") from None
    if not text.strip():
        return list(COLUMNS), []
    lines = _lines(text, path)
    columns = [name.lower() for name in next(lines, (0, []))[1]]
    rows = []
    if missing := [name for name in COLUMNS if name not in columns]:
        _check_version(path, dict(zip(columns, next(lines, (0, []))[1], strict=False)))
        raise BeatclfError(
            f"{path}: lacks the column {missing[0]!r}. "
            f"The first line of an edits file is: {','.join(COLUMNS)}"
        )
    for number, cells in lines:
        if any(cells[len(columns) :]):
            raise BeatclfError(
                f"{path}, line {number}: has {len(cells)} cells for {len(columns)} columns. "
                "Write decimals with a point, and quote any text that holds a comma."
            )
        named = dict(zip(columns, cells, strict=False))
        _check_version(path, named)
        try:
            rows.append(_checked(named, f"{path.name}, line {number}"))
        except BeatclfError as error:
            raise BeatclfError(f"{path}, line {number}: {error}") from None
    return columns, rows


def as_edits(rows: Iterable[Row]) -> list[Edit]:
    """Join consecutive rows of one action and value, so that they apply in one pass."""
    edits = []
    for (action, value), run in groupby(rows, lambda row: row[:2]):
        alike = list(run)
        spans = np.array([row[2:4] for row in alike], float)
        places, finished = [row.place for row in alike], all(row.finished for row in alike)
        edits.append(Edit(action, value, spans, places, finished))
    return edits


def for_part(edits: Sequence[Edit], start_s: float, end_s: float) -> list[Edit]:
    """Return the edits that reach a part of the recording, in seconds from that part's start."""
    parts = []
    for edit in edits:
        kept = np.flatnonzero((edit.spans[:, 1] >= start_s) & (edit.spans[:, 0] < end_s))
        # Even with no row here, an edit may have to tell that the review is under way.
        if len(kept) or not edit.finished:
            places = [edit.places[row] for row in kept.tolist()] if edit.places else ()
            parts.append(replace(edit, spans=edit.spans[kept] - start_s, places=places))
    return parts


def _lines(text: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    # Spreadsheets in much of Europe save with semicolons.
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                yield reader.line_num, stripped
    except csv.Error as error:
        raise BeatclfError(f"{path}, line {reader.line_num}: is not CSV ({error}).") from None


def _check_version(path: Path, cells: dict[str, str]) -> None:
    version = cells.get(VERSION_COLUMN, "").partition(".")[0]
    if version.isdecimal():
        check_version(path, "edits", int(version[:9]), FORMAT_VERSION)


def _checked(cells: dict[str, str], place: str) -> Row:
    action, value = cells.get("action", "").lower(), cells.get("value", "")
    check_choice("action", action, ACTIONS)
    if action in ("label", "add"):
        check_choice("beat label", value := value.upper(), AAMI)
    elif action == "delete":
        value = ""
    else:
        check_choice("kind of episode", value := value.lower(), KINDS)
    start_s = _seconds(cells, "start_s")
    end_s = _seconds(cells, "end_s") if cells.get("end_s") else start_s
    if end_s < start_s:
        raise BeatclfError(f"end_s ({end_s:g}) is before start_s ({start_s:g}).")
    if action == "add" and end_s != start_s:
        raise BeatclfError("`add` adds one beat: give its time as both start_s and end_s.")
    finished = cells.get(FINISHED_COLUMN, "").lower() not in ("no", "false", "0")
    return Row(action, value, start_s, end_s, place, finished, cells)


def _seconds(cells: dict[str, str], column: str) -> float:
    text = cells.get(column, "")
    try:
        seconds = float(text.replace(",", "."))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise BeatclfError(f"{column} must be seconds from the recording's start, not {text!r}.")
    return seconds
