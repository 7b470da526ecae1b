"""Telling an earlier output, which may be replaced, from a file of the user's, which may not."""

import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from beatclf.errors import UsageError, in_callers_terms

# Tells whether beatclf wrote the file at a path. It may raise for a file of a later format.
Recogniser = Callable[[Path], bool]
Outputs = Mapping[Path, Recogniser]

_HEAD_BYTES = 4096
_ZIP_DAMAGE = (OSError, EOFError, KeyError, RuntimeError, ValueError, zipfile.error, zlib.error)


def has_mark(*marks: bytes, within: int = _HEAD_BYTES) -> Recogniser:
    """Recognise a file that has all of `marks` in its first `within` bytes, or if -1 anywhere."""

    def recognise(path: Path) -> bool:
        with suppress(OSError), path.open("rb") as file:
            head = file.read(within)
            return all(mark in head for mark in marks)
        return False

    return recognise


def has_zip_mark(member: str, mark: bytes, *, within: int = 2**26) -> Recogniser:
    """Recognise a zip archive, such as a model or an .npz file, that has `mark` in `member`."""

    def recognise(path: Path) -> bool:
        with suppress(*_ZIP_DAMAGE), zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return mark in file.read(within)
        return False

    return recognise


def vouched_by(companion: Path, recognise: Recogniser) -> Recogniser:
    """Recognise a file with no mark of its own by the `companion` that is written with it."""
    return lambda _: companion.is_file() and recognise(companion)


def is_replaceable(path: Path, recognise: Recogniser) -> bool:
    """Return whether writing to `path` would lose nothing but an earlier output."""
    if not os.path.lexists(path):
        return True
    with suppress(OSError):
        return path.is_file() and (recognise(path) or _is_blank(path))
    return False


def check_replaceable(outputs: Outputs, inputs: Iterable[Path] = ()) -> None:
    """Raise if an output would replace one of the `inputs`, or anything that is not beatclf's."""
    existing = [path for path in outputs if os.path.lexists(path)]
    read = {_identity(path) for path in inputs} - {None} if existing else set()
    for path in existing:
        if _identity(path) in read:
            cause = "is an input too"
        elif path.is_dir():
            cause = "is a folder"
        elif not is_replaceable(path, outputs[path]):
            cause = "is not an earlier output of this kind"
        else:
            continue
        other = in_callers_terms(python="save elsewhere", command_line="choose another -o")
        raise UsageError(f"{path}: is in the way, and {cause}. Move it, or {other}.")


def _is_blank(path: Path) -> bool:
    """A power cut can leave a new file empty, or full of zeros."""
    with path.open("rb") as file:
        return not any(block.strip(b"\0") for block in iter(lambda: file.read(2**16), b""))


def _identity(path: Path) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = path.stat()
        return status.st_dev, status.st_ino
    return None
