"""The bytes behind a path: a file on disk, a compressed file, or a member of a zip archive.

A member has a path that runs through its archive, such as export.zip/ecg/1.csv. It is read from
the archive, and its name is never used to write anything.
"""

import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from beatclf.errors import BeatclfError
from beatclf.io.limits import MAX_INFLATED_BYTES, MAX_MEMBERS, check_limit
from beatclf.io.scratch import Scratch

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")

_COMPRESSIONS = {"gzip": rb"\x1f\x8b\x08", "bz2": rb"BZh\d1AY", "lzma": rb"\xfd7zXZ\0"}
_BLOCK_BYTES = 2**20


def plain_name(path: Path) -> Path:
    """Return `path` as it was before it was compressed: a.tsv for a.tsv.gz."""
    return path.with_suffix("") if path.suffix.lower() in COMPRESSED_SUFFIXES else path


class Source:
    """Bytes that can be read in any order. `part` names one of several recordings in them."""

    def __init__(self, path: Path) -> None:
        self.path, self.part = path, ""

    @property
    def suffix(self) -> str:
        return plain_name(self.path).suffix.lower()

    def size(self, limit: int = 2**63) -> int:
        """Return the number of bytes, once inflated, or raise if there are more than `limit`."""
        raise NotImplementedError

    def read(self, offset: int, size: int) -> bytes:
        """Return `size` bytes from `offset`, or as many as there are."""
        raise NotImplementedError

    def head(self, size: int) -> bytes:
        return self.read(0, size)

    def read_bytes(self, limit: int = MAX_INFLATED_BYTES) -> bytes:
        return self.read(0, self.size(limit))

    def open(self) -> io.BufferedReader:
        """Return a file object, for a library that wants one."""
        return io.BufferedReader(_Cursor(self), 2**16)

    def blocks(self, limit: int = MAX_INFLATED_BYTES) -> Iterator[bytes]:
        """Yield all the bytes in order, which needs no scratch file even if they are compressed."""
        return (self.read(at, _BLOCK_BYTES) for at in range(0, self.size(limit), _BLOCK_BYTES))


class _Cursor(io.RawIOBase):
    def __init__(self, source: Source) -> None:
        self._source, self._at = source, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        base = self._source.size() if whence == os.SEEK_END else self._at * (whence == os.SEEK_CUR)
        if base + offset < 0:
            raise OSError("it points to before its own start")
        self._at = base + offset
        return self._at

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        raw = self._source.read(self._at, len(view))
        view[: len(raw)] = raw
        self._at += len(raw)
        return len(raw)


class DiskFile(Source):
    """A file that must stay as it was found. It is not mapped, so it takes no resident memory."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._absolute = path.absolute()
        self.stamp = _stamp(path.stat())

    def size(self, limit: int = 2**63) -> int:
        check_limit("bytes", self.stamp[0], limit)
        return self.stamp[0]

    def read(self, offset: int, size: int) -> bytes:
        offset = min(offset, self.size())
        try:
            with self._absolute.open("rb") as file:
                file.seek(offset)
                raw = file.read(min(size, self.size() - offset))
                stamp = _stamp(os.fstat(file.fileno()))
        except OSError as error:
            raise BeatclfError(f"{self.path}: cannot be read: {error.strerror or error}.") from None
        if stamp != self.stamp:
            raise BeatclfError(
                f"{self.path}: {'shrank' if stamp[0] < self.size() else 'changed'} while it was "
                "being read. Try again once nothing is writing to it."
            )
        return raw


def _stamp(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns


class Inflated(Source):
    """Compressed bytes. They go to a scratch file only if they are to be read out of order."""

    def __init__(self, path: Path, stream: Callable[[], IO[bytes]], claimed: int = 0) -> None:
        super().__init__(path)
        self._stream, self._claimed = stream, claimed
        self._scratch: Scratch | None = None

    def head(self, size: int) -> bytes:
        with _inflating(), self._stream() as stream:
            return stream.read(size)

    def blocks(self, limit: int = MAX_INFLATED_BYTES) -> Iterator[bytes]:
        limit, size = min(limit, MAX_INFLATED_BYTES), 0
        check_limit("bytes once inflated", self._claimed, limit)
        with _inflating(), self._stream() as stream:
            while block := stream.read(_BLOCK_BYTES):
                size += len(block)
                check_limit("or more bytes once inflated", size, limit)
                yield block

    def _inflate(self, limit: int = MAX_INFLATED_BYTES) -> Scratch:
        if self._scratch is None:
            scratch = Scratch()
            for block in self.blocks(limit):
                scratch.append(block)
            self._scratch = scratch
        return self._scratch

    def size(self, limit: int = 2**63) -> int:
        check_limit("bytes once inflated", size := self._inflate(limit).size, limit)
        return size

    def read(self, offset: int, size: int) -> bytes:
        return self._inflate().read(offset, size)


@contextmanager
def _inflating() -> Iterator[None]:
    from lzma import LZMAError
    from struct import error as StructError
    from zipfile import BadZipFile

    damage = (BadZipFile, EOFError, LZMAError, OSError, OverflowError, StructError, zlib.error)
    try:
        yield
    except BeatclfError:
        raise
    except (*damage, ValueError, NotImplementedError) as error:
        raise BeatclfError(
            f"its compressed data is damaged or cut short ({error!s:.100}). Copy it again."
        ) from None


class Archive:
    """The members of a zip archive, under names that cannot lead out of it."""

    def __init__(self, source: Source) -> None:
        from zipfile import ZipFile

        self._source = source
        with _inflating():
            self._zip = ZipFile(source.open())
        check_limit("files in it", len(members := self._zip.infolist()), MAX_MEMBERS)
        self.members: dict[tuple[str, ...], Any] = {}
        self.folders: dict[tuple[str, ...], set[str]] = {(): set()}
        for member in members:
            steps = re.split(r"[/\\]", member.filename.replace(":", "_"))
            parts = tuple(step for step in steps if step not in ("", ".", ".."))
            if parts and steps[-1] and len(parts) < 100:
                self.members[parts] = member
                for depth, step in enumerate(parts):
                    self.folders.setdefault(parts[:depth], set()).add(step)

    def __reduce__(self) -> tuple[Any, ...]:
        return Archive, (self._source,)

    def open(self, parts: tuple[str, ...]) -> IO[bytes]:
        _check_member(member := self.members[parts])
        return self._zip.open(member)

    def check_inflated_size(self, limit: int) -> None:
        """Raise unless all the members fit `limit`, before a library opens them for itself."""
        for member in (members := self._zip.infolist()):
            _check_member(member)
        check_limit("bytes once inflated", sum(member.file_size for member in members), limit)


def _check_member(member: Any) -> None:
    from zipfile import ZIP_DEFLATED, ZIP_STORED

    if member.flag_bits & 1:
        raise BeatclfError("is locked with a password. Unpack the archive first.")
    # Only these two can be inflated a little at a time, and never past the size that they claim.
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise BeatclfError("is compressed by an unusual method. Unpack the archive first.")


@lru_cache(maxsize=4)
def _archive(path: Path, stamp: tuple[int, int]) -> Archive:
    return Archive(DiskFile(path))


def on_disk(path: Path) -> Path:
    """Return the file that `path` runs through, or else `path` itself."""
    # Unlike those of Path, these tests raise nothing on a name that is too long.
    nearest = next((step for step in (path, *path.parents) if os.path.lexists(step)), path)
    return nearest if os.path.isfile(nearest) else path  # noqa: PTH113


def _in_archive(path: Path) -> tuple[Archive, tuple[str, ...]] | None:
    if ".zip" not in str(path).lower():
        return None
    file = on_disk(path)
    if file.suffix.lower() != ".zip" or not os.path.isfile(file):  # noqa: PTH113
        return None
    return _archive(file.absolute(), _stamp(file.stat())), path.parts[len(file.parts) :]


def is_file(path: Path) -> bool:
    with suppress(BeatclfError, OSError):
        if inside := _in_archive(path):
            return inside[1] in inside[0].members
    return os.path.isfile(path)  # noqa: PTH113 - never raises


def is_folder(path: Path) -> bool:
    """Return whether `path` is a folder, a zip archive or a folder in one."""
    with suppress(BeatclfError, OSError):
        if inside := _in_archive(path):
            return inside[1] in inside[0].folders
    return os.path.isdir(path)  # noqa: PTH112 - never raises


def list_folder(path: Path) -> list[Path]:
    inside = _in_archive(path)
    names = inside[0].folders.get(inside[1], ()) if inside else os.listdir(path)  # noqa: PTH208
    return [path / name for name in sorted(names)]


def locate(path: Path) -> Source:
    """Return the bytes of a file, inflated if they are compressed."""
    if not is_file(path):
        if os.path.exists(path):  # noqa: PTH110 - never raises
            raise BeatclfError("is not a regular file. Save the recording to a file first.")
        if not is_file(path.parent):
            with suppress(FileNotFoundError, NotADirectoryError):
                path.stat()
            raise BeatclfError("no such file or WFDB record. Check the path.")
        source = locate(path.parent)
        source.part = path.name
        return source
    packed = locate_raw(path)
    head = packed.head(8)
    module = next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, head)), None)
    return Inflated(path, lambda: import_module(module).open(packed.open())) if module else packed


def locate_raw(path: Path) -> Source:
    """Return the bytes of a file that exists, for one that may start as a compressed file does."""
    if not (inside := _in_archive(path)):
        return DiskFile(path)
    archive, parts = inside
    return Inflated(path, lambda: archive.open(parts), archive.members[parts].file_size)
