"""The diagnoses of 12-lead strips, from their headers or their database's table."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from beatclf.datasets import databases
from beatclf.datasets.vocabularies import LUDB, SCP, SNOMED, Labels, Vocabulary
from beatclf.errors import BeatclfError
from beatclf.labels import DIAGNOSES
from beatclf.recording import Recording

Codes = tuple[Vocabulary, list[str]]

SOURCES = (
    "a '#Dx:' line in the header, ptbxl_database.csv, CPSC 2018's REFERENCE.csv or ludb's headers"
)
_TABLES = ("ptbxl_database.csv", "labels.csv", "REFERENCE.csv")


def diagnosed(database: str | Path) -> dict[Path, Labels]:
    """Return the labelled files of a database, or of a folder laid out like one of the four."""
    folder = databases.locate(database)
    if next(folder.rglob("*.hea"), None):
        files = [databases.beside(record, "hea") for record in databases.records(folder)]
    else:
        files = sorted(folder.rglob("*.mat"))
    labelled = {file: labels for file in files if (labels := diagnosis(file))}
    if not labelled:
        raise BeatclfError(
            f"{folder}: holds no record with diagnoses. They are read from {SOURCES}."
        )
    return labelled


def diagnosis(file: Path) -> Labels | None:
    """Return a record's nine labels, if it has diagnostic codes."""
    coded = diagnostic_codes(file)
    return coded[0].labels(coded[1]) if coded else None


def diagnostic_codes(file: Path) -> Codes | None:
    """Return the codes in a record's header, or in a table in its folder or up to two above."""
    header = file.read_text("utf-8", "replace") if file.suffix == ".hea" and file.is_file() else ""
    if stated := re.search(r"(?m)^#\s*Dx:(?!\s*Unknown)(.*\w.*)$", header):
        return SNOMED, re.findall(r"[\w-]+", stated[1])
    lines = [line.strip("#. ") for line in header.partition("<diagnoses>:")[2].splitlines()]
    if any(line.startswith("Rhythm: ") for line in lines):
        return LUDB, [line.removeprefix("Rhythm: ") for line in lines if line]
    for folder in file.absolute().parents[:3]:
        for table in (folder / name for name in _TABLES if (folder / name).is_file()):
            if coded := _table(table, table.stat().st_mtime_ns).get(file.stem):
                return coded
    return None


def read_in_mv(file: Path) -> Recording:
    """Read one of the files of `diagnosed`, with what is known of its database."""
    from beatclf.io import read
    from beatclf.io.formats.wfdb.header import read_header

    if file.suffix == ".mat":
        # CPSC 2018's original files state neither their rate nor their unit.
        return replace(read(file, fs=500), calibrated=True)
    recording = read(file)
    if not databases.record_id(file.with_suffix("")).startswith("ludb/"):
        return recording
    # ludb's gains stretch each lead to 1 mV; its stored numbers are microvolts.
    gains = np.array([signal.gain for signal in read_header(file).signals]) / 1000
    return replace(
        recording,
        loader=lambda start, stop, leads: recording.loader(start, stop, leads) * gains[list(leads)],
    )


@lru_cache(maxsize=8)
def _table(path: Path, _changed: int) -> dict[str, Codes]:
    """Return the codes of each record that a table names; none if it is of another kind."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as lines:
            return dict(pair for row in csv.DictReader(lines, restval="") for pair in _parse(row))
    except (OSError, csv.Error, ValueError) as error:
        raise BeatclfError(f"{path}: its diagnoses cannot be read: {error}.") from None


def _parse(row: dict[str, str]) -> Iterator[tuple[str, Codes]]:
    if {"Recording", "First_label"} <= row.keys():
        numbers = {row.get(f"{nth}_label", "").strip() for nth in ("First", "Second", "Third")}
        names = {str(number): name for number, name in enumerate(DIAGNOSES, start=1)}
        if numbers - {"", *names} or numbers == {""}:
            raise ValueError(f"{row['Recording']} needs labels from 1 to 9")
        yield row["Recording"], (SNOMED, [names[n] for n in numbers if n])
    elif "filename_lr" in row:
        derived = ";".join(row.get(column, "") for column in ("rhythm", "form", "sub_class"))
        codes = re.findall(r"'([^']+)'", row.get("scp_codes", "")) or re.findall("[^;]+", derived)
        for column in {"filename_lr", "filename_hr"} & row.keys() if codes else ():
            yield Path(row[column]).name, (SCP, codes)
