"""Telling a table with a row for each record, such as labels, from one with a row a sample."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from beatclf.errors import warn
from beatclf.io.binary import read_bytes
from beatclf.io.encoding import decode
from beatclf.io.formats import SUFFIXES
from beatclf.io.formats.text.cells import PADDING, kind_of

_LOOK_AT = 2**16
# In a longer table, numbers that never repeat may be times, counters or samples.
_FEW_ROWS = 100
_KEY = re.compile(
    r"(record(ing)?|file|patient|subject|participant)[ _]?(id|name|path)?|(ecg|exam)[ _]?id"
)


def without_listings(files: Sequence[Path]) -> list[Path]:
    """Leave out the tables that list records: with a warning, unless they list mostly `files`."""
    names = {name.lower() for file in files for name in (file.name, file.stem)}
    return [file for file in files if not _is_listing(file, names)]


def _is_listing(path: Path, names: set[str]) -> bool:
    if SUFFIXES.get(path.suffix.lower()) != "text":
        return False
    own = {path.name.lower(), path.stem.lower()}
    doubtful = False
    for column in _key_columns(path):
        listed = {re.split(r"[/\\]", cell)[-1] for cell in column} - own
        known = len(listed & names)
        if known >= len(column) / 2:
            return True
        doubtful |= bool(known or _KEY.fullmatch(column[0]))
    if doubtful:
        warn(f"{path}: passed over as a list of records. If it is an ECG, name the file itself.")
    return doubtful


def _key_columns(path: Path) -> list[tuple[str, ...]]:
    """Return the columns, in lower case, that may give each row a name of its own."""
    try:
        lines = decode(read_bytes(path, 0, _LOOK_AT)).lower().splitlines()
        lines = [line for line in lines if line.strip(PADDING + ",;") and line[0] != "#"]
        separator = max(",;\t", key="".join(lines[:1]).count)
        rows = list(csv.reader(lines[:_FEW_ROWS], delimiter=separator))
    except (OSError, csv.Error):
        return []
    # The end of what was read may cut a row short.
    whole = [row for row in rows if len(row) >= len(rows[0])]
    if len(whole) < max(len(rows) - 1, 2):
        return []
    is_short = len(rows) < _FEW_ROWS and path.stat().st_size <= _LOOK_AT
    columns = (tuple(cell.strip(PADDING) for cell in cells) for cells in zip(*whole, strict=False))
    return [
        column
        for column in columns
        if len(set(column)) == len(column)
        and (is_short or all(kind_of(cell) == "text" for cell in column))
    ]
