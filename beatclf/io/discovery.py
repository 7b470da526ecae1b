"""Which files are recordings, and which only belong to one."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from beatclf.errors import BeatclfError
from beatclf.io.binary import read_bytes
from beatclf.io.channels.names import is_ecg
from beatclf.io.encoding import decode
from beatclf.io.formats import HEAD_BYTES, SUFFIXES, by_magic
from beatclf.io.formats.wfdb.header import header_path, read_header, signal_path
from beatclf.io.listings import without_listings

PathLike = str | os.PathLike[str]

_LOOK_AT = 2**16
# What beatclf writes, and the text that comes with a database or an export.
_SIDE_FILE = re.compile(
    r".*\.(beats|episodes)\.csv|summary\.csv|scores\.txt|dicomdir|~\$.*"
    r"|(readme|licen[cs]e|changelog)\b.*\.txt|(notes?|records|annotators|\w+sums|requirements)\.txt"
    r"|(reference(-v\d+)?|labels?|metadata|participants|.*annotations?)\.(csv|tsv|txt)"
    r"|.*_(channels|events|scans|electrodes)\.tsv"
    # Polar Sensor Logger writes one file to a sensor.
    r"|polar_.*_(acc|hr|rr|ppi|ppg|gyro|magn)\.txt",
    re.IGNORECASE,
)


def record_file(path: Path) -> Path:
    """Return the file to open for `path`: its header, if it is a WFDB record or signal file."""
    with suppress(OSError, ValueError):
        if not path.is_file():
            return header_path(path) if header_path(path).is_file() else path
        suffix = path.suffix.lower()
        if suffix in SUFFIXES and suffix != ".mat":
            return path
        headers = [header_path(path.with_suffix(""))]
        if suffix != ".mat" or not headers[0].is_file():
            # The signal file need not have the name of its header.
            headers += sorted(islice(path.parent.glob("*.hea"), 200))
        for header in headers:
            if path.name.lower() in (part.name.lower() for part in _parts(header)):
                return header
        # An annotation file, or a header too damaged to name its files.
        if headers[0].is_file() and suffix != ".mat":
            return headers[0]
    return path


def record_files(path: PathLike) -> list[Path]:
    """Return every file that a recording is read from: for WFDB, its headers and signal files."""
    file = record_file(Path(path))
    if file.suffix.lower() != ".hea":
        return [file]
    own = _parts(file)
    inner = (_parts(part) for part in own if part.suffix.lower() == ".hea")
    return [file, *sorted(own.union(*inner) - {file})]


def _parts(header: Path) -> set[Path]:
    """Return the signal files and segment headers that `header` refers to and that exist."""
    with suppress(ValueError, OSError):
        parsed = read_header(header)
        parts = {signal_path(header, name) for name in {one.file for one in parsed.signals}}
        parts |= {header_path(header.parent / name) for name, _ in parsed.segments}
        return {part for part in parts - {header} if part and part.is_file()}
    return set()


def find_records(paths: Iterable[PathLike] | PathLike) -> list[Path]:
    """Return one file for each recording in `paths`, going through folders in order of name.

    A path that does not exist and a folder with no recording are kept, for `read` to explain.
    """
    found: list[Path] = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if os.path.isdir(path) and record_file(path) == path:  # noqa: PTH112 - never raises
            found += without_listings(list(_walk(path, set(), in_database=False))) or [path]
        else:
            found.append(record_file(path))
    unique: dict[str, Path] = {}
    for path in found:
        unique.setdefault(os.path.abspath(path), path)  # noqa: PTH100 - links are distinct records
    return list(unique.values())


def _walk(folder: Path, seen: set[Path], *, in_database: bool) -> Iterator[Path]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except OSError:
        yield folder
        return
    entries = [entry for entry in entries if not entry.name.startswith((".", "__MACOSX"))]
    names = [entry.name.lower() for entry in entries]
    records = {name.removesuffix(".hea") for name in names if name.endswith(".hea")}
    in_database = in_database or "records" in names
    parts: set[str] = set()
    for entry, name in zip(entries, names, strict=True):
        if name.endswith(".hea") and entry.is_file():
            parts.update(part.name.lower() for part in _parts(Path(entry.path)))
    for entry, name in zip(entries, names, strict=True):
        path = Path(entry.path)
        if os.path.isdir(path):  # noqa: PTH112 - never raises
            yield from _walk(path, seen, in_database=in_database)
        elif name not in parts and not _SIDE_FILE.fullmatch(name):
            try:
                wanted = entry.is_file() and _is_recording(path, records, in_database)
            except (OSError, BeatclfError):
                wanted = path.suffix.lower() in SUFFIXES
            if wanted:
                yield path


def _is_recording(path: Path, records: set[str], in_database: bool) -> bool:
    """Return whether a file is meant as a recording. A damaged one is, so that it is reported."""
    suffix, has_header = path.suffix.lower(), path.stem.lower() in records
    kind = SUFFIXES.get(suffix)
    if kind == "text":
        return not ((in_database or records) and _is_about_records(path, records, in_database))
    if kind == "xml":
        # Sleep studies and health apps keep their notes in XML too.
        root = re.search(r"<([^\W\d][\w:.-]*)", decode(read_bytes(path, 0, _LOOK_AT)))
        return not root or bool(re.search("e[ck]g|cardi", root[1], re.IGNORECASE))
    if suffix == ".npz":
        from beatclf.io.formats.npy import written_by_us

        return not written_by_us(path)
    if kind in ("wfdb", "edf", "dicom", "numpy") or ((kind or suffix == ".dat") and not has_header):
        return True
    if has_header and not kind:
        return False
    # DICOM files often have no suffix, and .ecg beside a header is an annotation file.
    return by_magic(read_bytes(path, 0, HEAD_BYTES)) in ("dicom", "ishne", "edf")


def _is_about_records(path: Path, records: set[str], in_database: bool) -> bool:
    """Return whether a text lists the records beside it, or is a database's prose or labels."""
    lines = [line for line in decode(read_bytes(path, 0, _LOOK_AT)).splitlines() if line.strip()]
    names = re.split("[,;\t]", lines[0]) if lines else []
    if not names or any(is_ecg(name, "") and len(name.split()) < 3 for name in names):
        return False
    firsts = {
        Path(re.split(r"[,;\s]", line.strip())[0].strip("'\"")).stem.lower() for line in lines
    }
    later = lines[max(len(lines) // 2, 1) :]
    wordy = [line for line in later if re.search(r"(?<![\d.])(?!nan?\b)\b[^\W\d]", line, re.I)]
    return (in_database or bool(firsts & records)) and len(wordy) > len(later) / 2
