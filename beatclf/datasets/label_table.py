"""Tables that give each record one label, in the style of the CinC 2017 REFERENCE files."""

import csv
from pathlib import Path

from beatclf.errors import BeatclfError, warn
from beatclf.io import find_records

# The challenge's codes, and the record labels that they stand for.
CODES = {"N": "normal", "A": "af", "O": "other", "~": "noisy"}

_USUAL_NAMES = ("REFERENCE-v3.csv", "REFERENCE.csv", "labels.csv")
_SPELLINGS = {text.lower(): name for code, name in CODES.items() for text in (code, name)}


def find_table(folder: Path) -> Path | None:
    """Return a folder's table of labels, if it has one under a usual name."""
    return next((folder / name for name in _USUAL_NAMES if (folder / name).is_file()), None)


def read_table(table: Path) -> dict[str, str]:
    """Return the label of each record named in a CSV file's first column. A heading may lead."""
    try:
        lines = table.read_text(encoding="utf-8-sig", errors="replace").splitlines()
        delimiter = max(",;\t", key="".join(lines[:5]).count)
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
    except (OSError, csv.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise BeatclfError(f"{table}: cannot be read: {cause}.") from None
    labels: dict[str, str] = {}
    for number, row in enumerate(rows, start=1):
        label = _SPELLINGS.get(row[1].lower()) if len(row) > 1 else None
        if label is None and number > 1 and any(row):
            raise BeatclfError(
                f"{table}, line {number}: needs a record's name and then one of "
                f"{', '.join([*CODES, *CODES.values()])}, not {delimiter.join(row)[:60]!r}."
            )
        if label and labels.setdefault(row[0], label) != label:
            raise BeatclfError(f"{table}, line {number}: {row[0]} has another label above.")
    if not labels:
        raise BeatclfError(f"{table}: holds no label. Write one RECORD,LABEL to a line.")
    return labels


def read_labels(table: Path, folder: Path) -> dict[Path, str]:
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
    labels, found, absent = read_table(table), {}, []
    for name, label in labels.items():
        files = by_path.get(name) or by_name.get(name.rpartition("/")[2], [])
        if len(files) > 1:
            raise BeatclfError(f"{table}: {name} may be {files[0]} or {files[1]}. Give its path.")
        if files:
            found[files[0]] = label
        else:
            absent.append(name)
    if not found:
        raise BeatclfError(f"{table}: none of its records, such as {absent[0]}, is in {folder}.")
    if absent:
        warn(f"{table}: {len(absent):,} records, such as {absent[0]}, are not in {folder}.")
    return found
