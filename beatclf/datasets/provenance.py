"""What a model has learned from, as its manifest states it, and whether a record is among that."""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from beatclf.datasets.databases import patient, record_id
from beatclf.datasets.references import recording_file
from beatclf.io import record_files

KEYS = ("training_records", "training_patients", "training_digests")

_PIECE_BYTES = 2**18


def provenance(records: Iterable[Path]) -> dict[str, list[str]]:
    """Return the manifest's KEYS for recordings given as files or as bare WFDB records."""
    identities = [identity(record) for record in records]
    return {key: sorted({parts[i] for parts in identities} - {""}) for i, key in enumerate(KEYS)}


def recipe_of(settings: Any) -> dict[str, Any]:
    """Return a task's `settings` for a manifest, which should not tell where it was made."""

    def shortened(value: Any) -> Any:
        if isinstance(value, tuple):
            return [*map(shortened, value)]
        if isinstance(value, str | Path):
            return Path(value).name if Path(value).is_absolute() else str(value)
        return value

    return {key: shortened(value) for key, value in asdict(settings).items()}


def identity(path: Path) -> tuple[str, str, str]:
    """Return a recording's id, its patient, and a digest that a renamed copy of it shares."""
    file = recording_file(path)
    return record_id(_bare(file)), patient(_bare(file)), _digest(file)


def id_of(path: Path) -> str:
    """Return "database/record" for a file, a bare WFDB record or a reviewed result."""
    return record_id(_bare(recording_file(path)))


def learned_from(manifest: Mapping[str, Any]) -> set[str]:
    """Return every part of an `identity` that a manifest lists."""
    lists = (manifest.get(key) for key in KEYS)
    return {str(name) for names in lists if isinstance(names, list) for name in names} - {""}


def _bare(file: Path) -> Path:
    return file.with_suffix("") if file.is_file() else file


def _digest(path: Path) -> str:
    """Hash the size, start and middle of the signal file, as a Holter is too long to read twice."""
    signals = [file for file in record_files(path) if file.suffix.lower() != ".hea"]
    with suppress(OSError):
        if signals and signals[0].is_file():
            size = signals[0].stat().st_size
            digest = hashlib.sha256(str(size).encode())
            with signals[0].open("rb") as file:
                for start in (0, size // 2):
                    file.seek(start)
                    digest.update(file.read(_PIECE_BYTES))
            return digest.hexdigest()[:16]
    return ""
