"""Where the public databases are kept, their published splits, and whose record is whose."""

import csv
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from beatclf.datasets.catalogue import DATABASES
from beatclf.errors import BeatclfError, UsageError, check_choice, choose

# de Chazal's split of mitdb, which leaves out the paced records.
# fmt: off
DS1 = (
    "101", "106", "108", "109", "112", "114", "115", "116", "118", "119", "122",
    "124", "201", "203", "205", "207", "208", "209", "215", "220", "223", "230",
)
DS2 = (
    "100", "103", "105", "111", "113", "117", "121", "123", "200", "202", "210",
    "212", "213", "214", "219", "221", "222", "228", "231", "232", "233", "234",
)
# fmt: on
PACED = ("102", "104", "107", "217")
SPLITS = {"DS1": DS1, "DS2": DS2, "unpaced": tuple(sorted(DS1 + DS2)), "paced": PACED}


def data_home() -> Path:
    """Return the folder that holds the databases: $BEATCLF_DATA, or the user's cache folder."""
    from platformdirs import user_cache_path

    chosen = os.environ.get("BEATCLF_DATA")
    return Path(chosen).expanduser() if chosen else user_cache_path("beatclf")


def locate(database: str | Path) -> Path:
    """Return the folder of a database that is given by its name or as a folder."""
    home, folder = data_home(), Path(database).expanduser()
    stored = home / folder
    if str(database) in DATABASES:
        # `fetch` writes RECORDS last, so a folder without it is a download that was cut short.
        if (stored / "RECORDS").is_file():
            return stored
        if folder.is_dir() and not (stored.is_dir() and folder.samefile(stored)):
            return folder
        raise BeatclfError(
            f"{stored}: the {database} database is missing or incomplete. Run "
            f"`beatclf fetch {database}`, or set BEATCLF_DATA to the folder that holds it."
        )
    for candidate in (folder, stored):
        if candidate.is_dir():
            return candidate
    raise BeatclfError(
        f"{database}: no such folder or database. Give a folder of WFDB records, or one of: "
        f"{', '.join(DATABASES)}."
    )


def records(
    database: str | Path, *, split: str | None = None, annotator: str | None = None
) -> list[Path]:
    """Return the WFDB records of a database or folder, as paths without an extension.

    "mitdb:DS2" or `split` keeps one of mitdb's SPLITS, and "mitdb/208" one record. `annotator`
    keeps the records with such an annotation file.
    """
    database, split = parse_split(database, split)
    record = None if Path(database).is_dir() else named_record(database)
    folder = record.parent if record else locate(database)
    listed = [record] if record else _listed(folder)
    if annotator is not None:
        listed = [record for record in listed if beside(record, annotator).is_file()]
    if not listed:
        needs = f" with .{annotator} annotations" if annotator else ""
        raise BeatclfError(f"{folder}: holds no WFDB record (NAME.hea){needs}.")
    if split is None:
        return listed
    wanted = choose("split", split, SPLITS)
    kept = [record for record in listed if record.name in wanted]
    absent = sorted(set(wanted) - {record.name for record in kept})
    if absent:
        raise UsageError(
            f"{folder}: {split} is a split of mitdb, and {len(absent)} of its {len(wanted)} "
            f"records, such as {absent[0]}, are not here."
        )
    return kept


def parse_split(source: str | Path, split: str | None = None) -> tuple[str | Path, str | None]:
    """Return the database or folder, and the split, of a source such as "mitdb:DS2"."""
    database, _, name = str(source).rpartition(":")
    if not database or os.path.lexists(source) or not (name in SPLITS or database in DATABASES):
        return source, split
    check_choice("split", name, SPLITS)
    if split not in (None, name):
        raise UsageError(f"{source}: names a split already, so {split} cannot be chosen too.")
    return database, name


def named_record(source: str | Path) -> Path | None:
    """Return the bare record that a name such as "mitdb/208" stands for, in any subfolder."""
    database, *rest = Path(source).parts or ("",)
    if database not in DATABASES or not rest:
        return None
    folder, name = locate(database), Path(*rest).as_posix().removesuffix(".hea")
    if beside(folder / name, "hea").is_file():
        return folder / name
    if (folder / name).exists():
        return None
    by_name = {record.name: record for record in _listed(folder)}
    if name not in by_name:
        some = ", ".join(list(by_name)[:3])
        raise BeatclfError(f"{source}: {database} has no such record. Its records begin {some}.")
    return by_name[name]


def beside(record: Path, extension: str) -> Path:
    """Return one of a record's files. Unlike `with_suffix`, this keeps a dot in its name."""
    return record.with_name(f"{record.name}.{extension}")


def record_id(record: str | Path) -> str:
    """Return "database/record". A public record is known by its header, wherever it is kept."""
    record = Path(record)
    header = read_header_text(record)
    for name, database in DATABASES.items():
        if re.match(database.header, header):
            return f"{name}/{record.name}"
    return f"{record.absolute().parent.name}/{record.name}"


def patient(record: str | Path) -> str:
    """Return a name that is the same for all records of one person.

    A header comment such as "# patient 7" says whose a record is, as in incartdb. Without one,
    a record is a person of its own, but for the public records known to share one.
    """
    database, name = record_id(record).split("/")
    if database == "nstdb":
        return f"mitdb/{name[:3]}"
    if (database, name) == ("mitdb", "202"):
        return "mitdb/201"
    if database == "aftdb" and name.startswith("t"):
        return f"aftdb/s{name[1:]}"
    if database == "afpdb" and (numbered := re.fullmatch(r"([npt])(\d+)c?", name)):
        # Each odd record and the next are one person.
        return f"afpdb/patient-{numbered[1]}{(int(numbered[2]) + 1) // 2}"
    if database == "ptbxl":
        for folder in Path(record).absolute().parents[:3]:
            if listed := _ptbxl_patients(folder).get(name[:5].lstrip("0")):
                return f"ptbxl/patient-{listed}"
    stated = re.search(
        r"(?im)^#\s*patient(?:[ _]id)?[\s:=]+(\S+)\s*$", read_header_text(Path(record))
    )
    if not stated:
        return f"{database}/{name}"
    # A user's patient is the same person in any folder, such as train/ and test/.
    return f"{database}/patient-{stated[1]}" if database in DATABASES else f"patient-{stated[1]}"


@cache
def _ptbxl_patients(folder: Path) -> dict[str, str]:
    """Return the patient of each ecg_id, from the database's table if it is in this folder."""
    for name in ("ptbxl_database.csv", "labels.csv"):
        with (
            suppress(OSError, KeyError, csv.Error),
            (folder / name).open(encoding="utf-8", errors="replace", newline="") as file,
        ):
            rows = csv.DictReader(file, restval="")
            return {row["ecg_id"]: row["patient_id"].removesuffix(".0") for row in rows}
    return {}


def read_header_text(record: Path) -> str:
    """Return the WFDB header of a bare record, or nothing if it has none."""
    try:
        return beside(record, "hea").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def _listed(folder: Path) -> list[Path]:
    """Return the records in a folder's RECORDS list, whose lines may name subfolders, or all."""
    index = folder / "RECORDS"
    if not index.is_file():
        headers = (path for path in folder.rglob("*.hea") if not path.name.startswith("."))
        return sorted(path.with_suffix("") for path in headers)
    listed = []
    for line in index.read_text(encoding="utf-8", errors="replace").splitlines():
        path = folder / line.strip()
        if beside(path, "hea").is_file() and path != folder:
            listed.append(path)
        elif path.is_dir() and folder.resolve() in path.resolve().parents:
            listed += _listed(path)
    return listed
