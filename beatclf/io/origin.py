"""The file behind a recording, so that saved or pickled results can open its signal again."""

import hashlib
import os
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from beatclf.errors import BeatclfError, BeatclfWarning
from beatclf.io.discovery import record_files
from beatclf.io.source import on_disk
from beatclf.recording import LazyLoader, Loader, Recording

_CHECKED_BYTES = 2**16
_WAY_OUT = "Put the file back, or give the signal with beatclf.load(..., recording=)."


@dataclass(frozen=True)
class FileOrigin:
    """`path` is absolute. Results of release 0.1.0 have no `checksum`."""

    path: Path
    unit: str | None = None
    checksum: str | None = None

    @classmethod
    def of(cls, path: Path, unit: str | None = None) -> "FileOrigin":
        return cls(absolute(path), unit, checksum(path))

    def loader(self, recording: Recording) -> LazyLoader:
        shape = recording.fs, recording.leads, recording.n_samples
        return LazyLoader(partial(self._reopen, *shape))

    def _reopen(self, fs: float, leads: tuple[str, ...], n_samples: int) -> Loader:
        from beatclf.io.reader import read

        # The warnings were given when the file was first read.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BeatclfWarning)
            try:
                recording = read(self.path, fs=fs, lead=list(leads), unit=self.unit)
            except BeatclfError as error:
                raise BeatclfError(f"{error} The results need this signal. {_WAY_OUT}") from None
        if recording.n_samples != n_samples or self.checksum not in (None, checksum(self.path)):
            raise BeatclfError(f"{self.path}: has changed since it was analysed. {_WAY_OUT}")
        return recording.loader


def absolute(path: Path) -> Path:
    """Resolve the folders only, since a link to a file is a record with a name of its own."""
    return Path(os.path.realpath(path.parent), path.name)


def checksum(path: Path) -> str | None:
    """Return a digest of the middle of a record's largest file. A copy has the same."""
    with suppress(OSError, ValueError):
        size, largest = max((file.stat().st_size, file) for file in record_files(path))
        with largest.open("rb") as file:
            file.seek(max(size - _CHECKED_BYTES, 0) // 2)
            member = os.fsencode(path.relative_to(on_disk(path)).as_posix())
            return hashlib.sha256(member + file.read(_CHECKED_BYTES)).hexdigest()[:16]
    return None


def sha256(path: Path) -> str | None:
    """Return the digest of a whole small file, or None if it cannot be read."""
    with suppress(OSError):
        return hashlib.sha256(path.read_bytes()).hexdigest()
    return None
