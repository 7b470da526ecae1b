"""Arrays that are kept on disk for as long as the code and the files behind them stay the same."""

import hashlib
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import beatclf
from beatclf.io import record_files
from beatclf.io.writers.atomic import replacing


def cached(
    folder: Path, records: Iterable[Path], detail: object, compute: Callable[[], dict[str, Any]]
) -> dict[str, Any]:
    """Return what `compute` gives for these records and this `detail`, from `folder` if it can."""
    path = folder / f"{_key(records, detail)}.npz"
    with suppress(OSError, EOFError, ValueError, zipfile.BadZipFile), path.open("rb") as file:
        return dict(np.load(file))
    # Opened first, so that a folder that cannot be written fails before the work.
    with replacing(path) as scratch, scratch.open("wb") as out:
        arrays = compute()
        np.savez(out, **arrays)
    return arrays


def _key(records: Iterable[Path], detail: object) -> str:
    digest, package = hashlib.sha256(repr(detail).encode()), Path(beatclf.__file__).parent
    for source in sorted([*package.rglob("*.py"), *package.rglob("*.model")]):
        digest.update(source.read_bytes())
    for file in (file for record in records for file in record_files(record) if file.is_file()):
        status = file.stat()
        digest.update(repr((str(file.absolute()), status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()[:24]
