"""Telling a table with a row for each record, such as labels, from one with a row a sample."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from beatclf.errors import BeatclfError, warn
from beatclf.io.channels.names import is_ecg
from beatclf.io.encoding import decode
from beatclf.io.formats import SUFFIXES
from beatclf.io.formats.text.cells import PADDING, kind_of
from beatclf.io.source import is_file, locate, plain_name

_HEAD_BYTES = 2**16
# In a longer table, numbers that never repeat may be times, counters or samples.
_FEW_ROWS = 100
RECORD_KEY = re.compile(
    r"(record(ing)?|file|patient|subject|participant)[ _]?(id|name|path)?|(ecg|exam)[ _]?id"
)


def without_listings(files: Sequence[Path]) -> list[Path]:
    """Leave out the tables that list records: with a warning, unless they list mostly `files`."""
    names = {name.lower() for file in files for name in (file.name, file.stem)}
    return [file for file in files if not _is_listing(file, names)]


def _is_listing(path: Path, names: set[str]) -> bool:
    if SUFFIXES.get(plain_name(path).suffix.lower()) != "text" or not is_file(path):
        return False
    itself = {path.name.lower(), path.stem.lower()}
    is_suspect = False
    for column in _key_columns(path):
        listed = {re.split(r"[/\\]", cell)[-1] for cell in column} - itself
        known = len(listed & names)
        if known >= len(column) / 2:
            return True
        is_suspect |= bool(known or RECORD_KEY.fullmatch(column[0]))
    if is_suspect:
        warn(f"{path}: passed over as a list of records. If it is an ECG, name the file itself.")
    return is_suspect


def _key_columns(path: Path) -> list[tuple[str, ...]]:
    """Return the columns, in lower case, that may give each row a name of its own."""
    try:
        head = locate(path).head(_HEAD_BYTES)
        lines = decode(head).lower().splitlines()
        lines = [line for line in lines if line.strip(PADDING + ",;") and line[0] != "#"]
        separator = max(",;\t", key="".join(lines[:1]).count)
        rows = list(csv.reader(lines[:_FEW_ROWS], delimiter=separator))
    except (BeatclfError, OSError, csv.Error):
        return []
    # The end of what was read may cut a row short.
    whole = [row for row in rows if len(row) >= len(rows[0])]
    if len(whole) < max(len(rows) - 1, 2):
        return []
    is_short = len(rows) < _FEW_ROWS and len(head) < _HEAD_BYTES
    columns = (tuple(cell.strip(PADDING) for cell in cells) for cells in zip(*whole, strict=False))
    return [
        column
        for column in columns
        if len(set(column)) == len(column)
        and (is_short or all(kind_of(cell) == "text" for cell in column))
    ]


def lists_records_beside_it(lines: list[str], records: set[str], in_database: bool) -> bool:
    """Return whether a text lists the WFDB `records`, or is a database's prose or labels."""
    lines = [line for line in lines if line.strip()]
    names = re.split("[,;\t]", lines[0]) if lines else []
    if not names or any(is_ecg(name, "") and len(name.split()) < 3 for name in names):
        return False
    firsts = {
        Path(re.split(r"[,;\s]", line.strip())[0].strip("'\"")).stem.lower() for line in lines
    }
    later = lines[max(len(lines) // 2, 1) :]
    wordy = [line for line in later if re.search(r"(?<![\d.])(?!nan?\b)\b[^\W\d]", line, re.I)]
    return (in_database or bool(firsts & records)) and len(wordy) > len(later) / 2
