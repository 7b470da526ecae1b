"""The nine labels of CPSC 2018, and how each 12-lead database's own codes map to them.

A label is 1, 0, or NaN where a database's codes leave it open. Such a record neither trains nor
scores that label. docs/twelve-lead.md gives the reasons.
"""

import csv
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from beatclf.datasets import databases
from beatclf.errors import BeatclfError
from beatclf.labels import CONDITIONS, DIAGNOSES
from beatclf.recording import Recording

Labels = dict[str, float]

SOURCES = (
    "a '#Dx:' line in the header, ptbxl_database.csv, CPSC 2018's REFERENCE.csv or ludb's headers"
)
_TABLES = ("ptbxl_database.csv", "labels.csv", "REFERENCE.csv")


@dataclass(frozen=True)
class Vocabulary:
    """Patterns that match the whole of a code, in any case.

    A condition is open if a code of `open` is there and none of `present`. A record without any
    condition is normal if all its codes are `harmless`; with another disease, that is open too.
    """

    present: Mapping[str, str]
    open: Mapping[str, str]
    harmless: str

    def labels(self, codes: Collection[str]) -> Labels:
        def matching(pattern: str) -> list[bool]:
            return [bool(re.fullmatch(pattern, code, re.IGNORECASE)) for code in codes]

        found = {}
        for name in CONDITIONS:
            is_open = any(matching(self.open.get(name, "")))
            found[name] = 1.0 if any(matching(self.present[name])) else np.nan if is_open else 0.0
        healthy = 1.0 if all(matching(self.harmless)) else np.nan
        return {"normal": 0.0 if 1 in found.values() else healthy, **found}


# The "#Dx:" line of a header: SNOMED CT codes, or the names in the first release of CPSC 2018.
SNOMED = Vocabulary(
    present={
        "AF": "AF|164889003",
        "I-AVB": "I-AVB|270492004|164947007",
        "LBBB": "LBBB|164909002|733534002",
        "RBBB": "RBBB|59118001|713427006|713426002",
        "PAC": "PAC|284470004|63593006|251173003",
        # CPSC 2018's ventricular ectopics are 164884008.
        "PVC": "PVC|164884008|427172004|17338001|11157007|251180001",
        "STD": "STD|429622005",
        "STE": "STE|164931005",
    },
    open={
        "AF": "164890007",
        "I-AVB": "233917008",
        "LBBB": "251120003|698252002",
        "RBBB": "698252002",
        "STD": "428750005|55930002|164934002|59931005",
        "STE": "164930006|428417006|164865005",
    },
    harmless="Normal|426783006|426177001|427393009",
)
# SCP-ECG statements, and the diagnostic subclasses that stand for them in a derived table.
SCP = Vocabulary(
    present={
        "AF": "AFIB",
        "I-AVB": "1?AVB|LPR",
        "LBBB": "CLBBB",
        "RBBB": "CRBBB|IRBBB",
        "PAC": "PAC",
        "PVC": "PVC",
        "STD": "STD_?",
        "STE": "STE_?",
    },
    open={
        "AF": "AFLT|PACE",
        "I-AVB": "[23]AVB|PACE",
        "LBBB": "ILBBB|IVCD|PACE",
        "RBBB": "IVCD|PACE",
        "PAC": r"BIGU|TRIGU|PRC\(S\)|SVARR|SVTAC|PSVT|PACE",
        "PVC": r"BIGU|TRIGU|PRC\(S\)|PACE",
        "STD": "ISC.*|INJ.*|NST_?|DIG|NDT|STTC|PACE",
        "STE": "ANEUR|A[SL]?MI|INJ.*|PACE",
    },
    harmless="NORM|SR|SBRAD|SARRH",
)
_PACED = ".*pacing|pacemaker presence.*"
LUDB = Vocabulary(
    present={
        "AF": "atrial fibrillation",
        "I-AVB": "I degree AV block",
        "LBBB": "complete left bundle branch block",
        "RBBB": "(in)?complete right bundle branch block",
        "PAC": "atrial extrasystole.*",
        "PVC": "ventricular extrasystole.*",
        "STD": "(?!)",
        "STE": "STEMI.*|early repolarization syndrome",
    },
    open={
        "AF": f"atrial flutter.*|{_PACED}",
        "I-AVB": f"III degree AV.block|{_PACED}",
        "LBBB": f"incomplete left bundle branch block|.*conduction delay|{_PACED}",
        "RBBB": f".*conduction delay|{_PACED}",
        "STD": f".*ischemia.*|STEMI.*|non-specific repol.*|left ventricular overload|{_PACED}",
        "STE": f".*ischemia.*|scar formation.*|{_PACED}",
    },
    harmless="sinus (rhythm|bradycardia|arrhythmia)|electric axis.*(normal|vertical|horizontal)",
)


def diagnosed(database: str | Path) -> dict[Path, Labels]:
    """Return the labelled files of a database, or of a folder laid out like one of the four."""
    folder = databases.locate(database)
    if next(folder.rglob("*.hea"), None):
        files = [databases.beside(record, "hea") for record in databases.records(folder)]
    else:
        files = sorted(folder.rglob("*.mat"))
    found = {file: labels for file in files if (labels := diagnosis(file))}
    if not found:
        raise BeatclfError(
            f"{folder}: holds no record with diagnoses. They are read from {SOURCES}."
        )
    return found


def diagnosis(file: Path) -> Labels | None:
    """Return the labels in a record's header, or in a table in its folder or up to two above."""
    header = file.read_text("utf-8", "replace") if file.suffix == ".hea" and file.is_file() else ""
    if stated := re.search(r"(?m)^#\s*Dx:(?!\s*Unknown)(.*\w.*)$", header):
        return SNOMED.labels(re.findall(r"[\w-]+", stated[1]))
    lines = [line.strip("#. ") for line in header.partition("<diagnoses>:")[2].splitlines()]
    if any(line.startswith("Rhythm: ") for line in lines):
        return LUDB.labels([line.removeprefix("Rhythm: ") for line in lines if line])
    for folder in file.absolute().parents[:3]:
        for table in (folder / name for name in _TABLES if (folder / name).is_file()):
            if labels := _table(table, table.stat().st_mtime_ns).get(file.stem):
                return labels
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
def _table(path: Path, _changed: int) -> dict[str, Labels]:
    """Return the labels of each record that a table names; none if it is of another kind."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as lines:
            return dict(pair for row in csv.DictReader(lines, restval="") for pair in _parse(row))
    except (OSError, csv.Error, ValueError) as error:
        raise BeatclfError(f"{path}: its diagnoses cannot be read: {error}.") from None


def _parse(row: dict[str, str]) -> Iterator[tuple[str, Labels]]:
    if {"Recording", "First_label"} <= row.keys():
        numbers = {row.get(f"{nth}_label", "").strip() for nth in ("First", "Second", "Third")}
        names = {str(number): name for number, name in enumerate(DIAGNOSES, start=1)}
        if numbers - {"", *names} or numbers == {""}:
            raise ValueError(f"{row['Recording']} needs labels from 1 to 9")
        yield row["Recording"], SNOMED.labels([names[n] for n in numbers if n])
    elif "filename_lr" in row:
        derived = ";".join(row.get(column, "") for column in ("rhythm", "form", "sub_class"))
        codes = re.findall(r"'([^']+)'", row.get("scp_codes", "")) or re.findall("[^;]+", derived)
        labels = SCP.labels(codes)
        for column in {"filename_lr", "filename_hr"} & row.keys() if codes else ():
            yield Path(row[column]).name, labels
