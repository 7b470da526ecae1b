"""Tables that give each record one label, in the style of the CinC 2017 REFERENCE files."""

import re
from collections.abc import Container, Sequence
from itertools import dropwhile
from pathlib import Path

from beatclf.errors import BeatclfError, warn
from beatclf.io import find_records, naming
from beatclf.io.encoding import decode
from beatclf.io.formats.text.layout import split
from beatclf.io.limits import MAX_DOCUMENT_BYTES, check_limit

# The challenge's codes, and the record labels that they stand for.
CODES = {"N": "normal", "A": "af", "O": "other", "~": "noisy"}

_USUAL_NAMES = ("REFERENCE-v3.csv", "REFERENCE.csv", "labels.csv")
_LABEL_HEADINGS = ("label", "labels", "class", "diagnosis", "category", "target")
_RECORD_HEADINGS = (
    "record",
    "recording",
    "recordname",
    "recordid",
    "file",
    "filename",
    "path",
    "name",
    "id",
)
_SEPARATORS = ("\t", ";", "|", ",", " ")
# An empty row, a comment, or Excel's note of the separator.
_NO_ROW = re.compile(r'[\s,;|"]*(#|$)|"?sep=')
_SPELLINGS = {text.lower(): name for code, name in CODES.items() for text in (code, name)}


def find_table(folder: Path) -> Path | None:
    """Return a folder's table of labels, if it has one under a usual name."""
    return next((folder / name for name in _USUAL_NAMES if (folder / name).is_file()), None)


def read_table(
    table: Path,
    *,
    own_classes: bool = False,
    classes: Sequence[str] = (),
    records: Container[str] = (),
) -> dict[str, str]:
    """Return the label of each record that a table names.

    The labels are those of CODES. With `own_classes`, a table that has others keeps its own words.
    Any known `classes` are such words. The names of the `records` at hand help to tell a first
    row from a heading.
    """
    rows = _rows(table, records)
    words = [*classes, *(label for _, _, label in rows)]
    if classes or (own_classes and any(word.lower() not in _SPELLINGS for word in words)):
        # The first spelling of a class stands for the others.
        spellings = {word.lower(): word for word in reversed(words) if word}
        needed = "its label"
    else:
        spellings, needed = _SPELLINGS, f"one of {', '.join([*CODES, *CODES.values()])}"
    labels: dict[str, str] = {}
    for number, name, text in rows:
        label = spellings.get(text.lower())
        if label is None or not name:
            raise BeatclfError(
                f"{table}, line {number}: needs a record's name and then {needed}, "
                f"not {name[:40]!r} and {text[:40]!r}."
            )
        if labels.setdefault(name, label) != label:
            raise BeatclfError(f"{table}, line {number}: {name} has another label above.")
    if not labels:
        raise BeatclfError(f"{table}: holds no label. Write one RECORD,LABEL to a line.")
    return labels


def _rows(table: Path, records: Container[str]) -> list[tuple[int, str, str]]:
    """Return the line number, record and label of each row below the heading, if there is one."""
    with naming(table):
        check_limit("bytes", table.stat().st_size, MAX_DOCUMENT_BYTES)
        lines = decode(table.read_bytes()).splitlines()
    filled = [(n, line) for n, line in enumerate(lines, start=1) if not _NO_ROW.match(line)]
    sample = [line for _, line in filled[-20:]]
    separator = max(_SEPARATORS, key=lambda mark: sum(mark in line for line in sample))
    rows = [(number, split(line, separator)) for number, line in filled]
    # Titles above the table have no second cell.
    rows = list(dropwhile(lambda row: len(row[1]) < 2, rows))
    if not rows:
        return []
    first = rows[0][1]
    label_at, record_at = _column(first, _LABEL_HEADINGS), _column(first, _RECORD_HEADINGS)
    is_headed = label_at is not None or record_at is not None
    if record_at is None:
        record_at = next(i for i, cell in enumerate([*first, "?"]) if cell and i != label_at)
    if label_at is None:
        label_at = record_at + 1
    padding = [""] * (max(record_at, label_at) + 1)
    cells = [(number, [*row, *padding]) for number, row in rows]
    triples = [(number, row[record_at].replace("\\", "/"), row[label_at]) for number, row in cells]
    (_, name, label), *others = triples
    is_label = label.lower() in {*_SPELLINGS, *(row[2].lower() for row in others)}
    return others if is_headed or not (is_label or name.rpartition("/")[2] in records) else triples


def _column(cells: list[str], headings: tuple[str, ...]) -> int | None:
    """Return the column under the first of `headings` that `cells` hold."""
    names = [re.sub(r"[\W_]", "", cell).lower() for cell in cells]
    return next((names.index(heading) for heading in headings if heading in names), None)


def read_labels(
    table: Path, folder: Path, *, own_classes: bool = False, classes: Sequence[str] = ()
) -> dict[Path, str]:
    """Return the label of each recording under `folder` that `table` names.

    A name is a path from `folder`, or a file's name if only one has it. The extension is optional.
    """
    by_path: dict[str, list[Path]] = {}
    by_name: dict[str, list[Path]] = {}
    for file in find_records(folder):
        if file.is_file() and file.absolute() != table.absolute():
            for path in {file, file.with_suffix("")}:
                by_path.setdefault(path.relative_to(folder).as_posix(), []).append(file)
                by_name.setdefault(path.name, []).append(file)
    labels = read_table(table, own_classes=own_classes, classes=classes, records=by_name)
    labelled, absent = {}, []
    for name, label in labels.items():
        files = by_path.get(name) or by_name.get(name.rpartition("/")[2], [])
        if len(files) > 1:
            raise BeatclfError(f"{table}: {name} may be {files[0]} or {files[1]}. Give its path.")
        if files:
            labelled[files[0]] = label
        else:
            absent.append(name)
    if not labelled:
        raise BeatclfError(f"{table}: none of its records, such as {absent[0]}, is in {folder}.")
    if absent:
        warn(f"{table}: {len(absent):,} records, such as {absent[0]}, are not in {folder}.")
    return labelled
