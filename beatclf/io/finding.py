"""Which files are recordings, and which only belong to one."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from beatclf.errors import BeatclfError
from beatclf.io.binary import read_bytes
from beatclf.io.encoding import decode
from beatclf.io.formats import HEAD_BYTES, SUFFIXES, by_magic
from beatclf.io.wfdb.header import header_path, read_header

PathLike = str | os.PathLike[str]

# What beatclf writes, and the text that comes with a database or an export.
_SIDE_FILE = re.compile(
    r".*\.(beats|episodes)\.csv|summary\.csv|export(_cda)?\.xml"
    r"|(readme|licen[cs]e|copying|changelog|notes?|records|annotators|\w+sums|requirements)\b.*"
    r"|(reference(-\w+)?|labels?|metadata|participants|.*annotations?)\.(csv|tsv|txt)"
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
        headers = [path.with_suffix(".hea"), path.with_suffix(".HEA")]
        if suffix != ".mat" or not headers[0].is_file():
            # The signal file need not have the name of its header.
            headers += sorted(path.parent.glob("*.hea"))[:200]
        for header in headers:
            if path.name.lower() in map(str.lower, _parts(header)[0]):
                return header
        # An annotation file, or a header too damaged to name its files.
        if headers[0].is_file() and suffix != ".mat":
            return headers[0]
    return path


def record_files(path: PathLike) -> list[Path]:
    """Return every file that a recording is read from: for WFDB, its headers and signal files."""
    files = [record_file(Path(path))]
    if files[0].suffix.lower() == ".hea":
        folder = files[0].parent
        signals, segments = _parts(files[0])
        for segment in segments:
            signals |= _parts(folder / segment)[0]
        files += [
            folder / name for name in sorted(signals | segments) if os.path.isfile(folder / name)
        ]  # noqa: PTH113
    return files


def _parts(header: Path) -> tuple[set[str], set[str]]:
    """Return the names of the signal files and of the segment headers that `header` refers to."""
    with suppress(ValueError, OSError):
        parsed = read_header(header)
        files = {signal.file for signal in parsed.signals}
        return files, {f"{name}.hea" for name, _ in parsed.segments} - {header.name}
    return set(), set()


def find_records(paths: Iterable[PathLike] | PathLike) -> list[Path]:
    """Return one file for each recording in `paths`, going through folders in order of name.

    A path that does not exist and a folder with no recording are kept, for `read` to explain.
    """
    found: list[Path] = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if os.path.isdir(path) and record_file(path) == path:  # noqa: PTH112 - never raises
            found += list(_walk(path, set(), in_database=False)) or [path]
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
    in_database = in_database or bool(records) or "records" in names
    parts: set[str] = set()
    for entry, name in zip(entries, names, strict=True):
        if name.endswith(".hea") and entry.is_file():
            parts.update(map(str.lower, set.union(*_parts(Path(entry.path)))))
    for entry, name in zip(entries, names, strict=True):
        if entry.is_dir():
            yield from _walk(Path(entry.path), seen, in_database=in_database)
        elif entry.is_file() and name not in parts:
            path = Path(entry.path)
            if _is_recording(path, path.stem.lower() in records, in_database):
                yield path


def _is_recording(path: Path, has_header: bool, in_database: bool) -> bool:
    kind = SUFFIXES.get(path.suffix.lower())
    if kind in ("wfdb", "edf", "dicom", "numpy"):
        return True
    if kind in ("text", "xml"):
        return not _SIDE_FILE.fullmatch(path.name) and not (in_database and _is_about_records(path))
    if kind and not has_header:
        return True
    if has_header and not kind:
        return False
    # DICOM files often have no suffix, and .ecg beside a header is an annotation file.
    with suppress(BeatclfError):
        return by_magic(read_bytes(path, 0, HEAD_BYTES)) in ("dicom", "ishne", "edf")
    return False


def _is_about_records(path: Path) -> bool:
    """Return whether a text file is prose or a table of labels: its later lines have words."""
    if path.suffix.lower() == ".xml":
        return False
    with suppress(BeatclfError):
        lines = [line for line in decode(read_bytes(path, 0, 2**16)).splitlines() if line.strip()]
        later = lines[max(len(lines) // 2, 1) :]
        wordy = [line for line in later if re.search(r"(?<![\d.])(?!nan?\b)\b[^\W\d]", line, re.I)]
        return len(wordy) > len(later) / 2
    return False
