"""Which files are recordings, and which only belong to one. A zip archive counts as a folder."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from beatclf.errors import BeatclfError
from beatclf.io.channels.names import is_ecg
from beatclf.io.encoding import decode
from beatclf.io.formats import FORMATS, HEAD_BYTES, SUFFIXES, by_content, format_of
from beatclf.io.formats.wfdb.header import header_path, read_header, signal_path
from beatclf.io.sidecars import sidecars
from beatclf.io.source import is_file, is_folder, list_folder, locate, on_disk, plain_name

PathLike = str | os.PathLike[str]

# What beatclf writes, and the text that comes with a database or an export.
_SIDE_FILE = re.compile(
    r".*\.(beats|episodes|edits|hrv)\.csv|(summary|all-records|hrv)\.csv"
    r"|scores\.txt|dicomdir|~\$.*"
    r"|(readme|licen[cs]e|changelog)\b.*\.txt|(notes?|records|annotators|\w+sums|requirements)\.txt"
    r"|(reference(-v\d+)?|labels?|metadata|participants|.*annotations?)\.(csv|tsv|txt)"
    r"|.*_(channels|events|physioevents|scans|sessions|electrodes|stim|beh)\.tsv"
    # Polar Sensor Logger writes one file to a sensor.
    r"|polar_.*_(acc|hr|rr|ppi|ppg|gyro|magn)\.txt",
    re.IGNORECASE,
)
# A Withings export has its ECGs in one table, among dozens about sleep, steps and weight.
_WITHINGS_EXPORT = {"signal.csv", "user.csv"}
_MAX_HEADERS_TRIED = 200


def record_file(path: Path) -> Path:
    """Return the file to open for `path`: its header, if it is a WFDB record or signal file."""
    with suppress(OSError, ValueError):
        if not is_file(path):
            return header_path(path) if is_file(header_path(path)) else path
        suffix = plain_name(path).suffix.lower()
        if suffix in SUFFIXES and suffix != ".mat":
            return path
        headers = [header_path(path.with_suffix(""))]
        if suffix != ".mat" or not is_file(headers[0]):
            # The signal file need not have the name of its header.
            others = (file for file in list_folder(path.parent) if file.suffix == ".hea")
            headers += islice(others, _MAX_HEADERS_TRIED)
        for header in headers:
            if path.name.lower() in (part.name.lower() for part in _wfdb_parts(header)):
                return header
        # An annotation file, or a header too damaged to name its files.
        if is_file(headers[0]) and suffix != ".mat":
            return headers[0]
    return path


def record_name(path: Path) -> str:
    """Return the name of a recording: that of its file, without .csv or .csv.gz."""
    return path.name if is_file(path.parent) else plain_name(path).stem


def record_files(path: PathLike) -> list[Path]:
    """Return every file on disk that a recording is read from.

    These are the headers and signal files of WFDB, the sidecars of BIDS, or a whole archive.
    """
    file = record_file(Path(path))
    others = set(sidecars(file))
    if file.suffix.lower() == ".hea":
        parts = _wfdb_parts(file)
        others = parts.union(*(_wfdb_parts(p) for p in parts if p.suffix.lower() == ".hea"))
    return list(dict.fromkeys(map(on_disk, [file, *sorted(others)])))


def _wfdb_parts(header: Path) -> set[Path]:
    """Return the signal files and segment headers that `header` refers to and that exist."""
    with suppress(ValueError, OSError):
        parsed = read_header(header)
        parts = {signal_path(header, name) for name in {signal.file for signal in parsed.signals}}
        parts |= {header_path(header.parent / name) for name, _ in parsed.segments}
        return {part for part in parts - {header} if part and is_file(part)}
    return set()


def find_records(paths: Iterable[PathLike] | PathLike) -> list[Path]:
    """Return a path for each recording in `paths`, going through folders in order of name.

    The path of one in an archive, or of one of several in a file, runs through that file.
    A path that does not exist and a folder with no recording are kept, for `read` to explain.
    """
    records: list[Path] = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if is_folder(path) and record_file(path) == path:
            from beatclf.io.listings import without_listings

            records += without_listings(list(_walk(path, set(), in_database=False))) or [path]
        else:
            records.append(record_file(path))
    unique: dict[str, Path] = {}
    for path in (part for record in records for part in _recordings_in(record)):
        unique.setdefault(os.path.abspath(path), path)  # noqa: PTH100 - links are distinct records
    return list(unique.values())


def _recordings_in(file: Path) -> list[Path]:
    with suppress(BeatclfError, OSError):
        if is_file(file) and (format := format_of(source := locate(file))).has_parts:
            names = format.module.parts(source)
            return [file / name for name in names] if len(names) > 1 else [file]
    return [file]


def _walk(folder: Path, seen: set[Path], *, in_database: bool) -> Iterator[Path]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    try:
        entries = [p for p in list_folder(folder) if not p.name.startswith((".", "__MACOSX"))]
    except OSError:
        yield folder
        return
    names = {entry.name.lower() for entry in entries}
    records = {name.removesuffix(".hea") for name in names if name.endswith(".hea")}
    in_database = in_database or "records" in names
    passed_over = _side_files(entries, names)
    for path in entries:
        if _is_unpacked(path, names) or (in_database and path.suffix.lower() == ".zip"):
            continue
        if is_folder(path):
            yield from _walk(path, seen, in_database=in_database)
        elif path.name.lower() not in passed_over:
            try:
                wanted = is_file(path) and _is_recording(path, records, in_database)
            except (OSError, BeatclfError):
                wanted = plain_name(path).suffix.lower() in {*SUFFIXES, ".zip"}
            if wanted:
                yield path


def _side_files(entries: list[Path], names: set[str]) -> set[str]:
    """Return the names, in lower case, of the files in a folder that belong to something else."""
    side = {name for name in names if _SIDE_FILE.fullmatch(plain_name(Path(name)).name)}
    for header in (entry for entry in entries if entry.suffix.lower() == ".hea"):
        side.update(part.name.lower() for part in _wfdb_parts(header))
    if names >= _WITHINGS_EXPORT:
        side |= {name for name in names if name.endswith(".csv")} - {"signal.csv"}
    # A smart shirt writes one sound file to a sensor.
    sounds = {name for name in names if name.endswith(".wav")}
    if leads := {name for name in sounds if is_ecg(name.removesuffix(".wav"), "")}:
        side |= sounds - leads
    return side


def _is_unpacked(path: Path, names: set[str]) -> bool:
    """Return whether a compressed file or an archive has its contents beside it."""
    if path.suffix.lower() == ".zip" and is_folder(path):
        inside = {entry.name.lower() for entry in list_folder(path)} - {"__macosx"}
        return path.stem.lower() in names or inside <= names
    return plain_name(path) != path and plain_name(path).name.lower() in names


def _is_recording(path: Path, records: set[str], in_database: bool) -> bool:
    """Return whether a file is meant as a recording. A damaged one is, so that it is reported."""
    suffix, has_header = plain_name(path).suffix.lower(), path.stem.lower() in records
    kind = SUFFIXES.get(suffix)
    if kind == "text":
        from beatclf.io.listings import lists_records_beside_it

        is_beside_records = in_database or records
        lines = decode(locate(path).head(2**16)).splitlines() if is_beside_records else []
        return not lists_records_beside_it(lines, records, in_database)
    if kind in ("excel", "parquet", "json") and (in_database or records):
        return False
    if suffix == ".xls" and format_of(locate(path)) is FORMATS["text"]:
        return True
    # An .ecg beside a header is an annotation file.
    if kind and (kind in ("wfdb", "edf", "dicom", "numpy", "xml") or not has_header):
        return kind == "wfdb" or FORMATS[kind].is_recording(locate(path))
    if has_header and not kind:
        return False
    # DICOM files often have no suffix.
    return suffix == ".dat" or by_content(locate(path).head(HEAD_BYTES)) in (
        "dicom",
        "ishne",
        "edf",
    )
