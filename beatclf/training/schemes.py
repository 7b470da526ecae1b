"""Which records a beat model is trained on, and which it is scored on."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.datasets.databases import DS1, DS2, SPLITS, patient, record_id, records
from beatclf.datasets.provenance import identity
from beatclf.errors import BeatclfError

DEFAULT_FOLDS = 5


@dataclass(frozen=True)
class Fold:
    train: tuple[Path, ...]
    test: tuple[Path, ...]


def gather(sources: Iterable[str], annotator: str) -> list[Path]:
    """Return the annotated records of databases, folders and splits such as "mitdb:DS1"."""
    found: dict[Path, None] = {}
    for source in sources:
        folder, _, split = source.rpartition(":")
        chosen = (folder, split) if split in SPLITS else (source, None)
        found |= dict.fromkeys(records(chosen[0], split=chosen[1], annotator=annotator))
    return list(found)


def people(paths: Sequence[Path]) -> dict[Path, str]:
    """Return each record's patient. Copies of one signal file are of one patient too."""
    by_digest: dict[str, str] = {}
    found = {}
    for path in paths:
        _, name, digest = identity(path)
        found[path] = by_digest.setdefault(digest, name) if digest else name
    return found


def de_chazal(data: Sequence[Path], also: Sequence[Path]) -> Fold | None:
    """Return DS1 against DS2 if `data` is mitdb. Record 201 is left out: its patient is in DS2."""
    by_id = {record_id(path): path for path in data}
    if not all(name.startswith("mitdb/") for name in by_id) or any(
        f"mitdb/{name}" not in by_id for name in DS1 + DS2
    ):
        return None
    train, test = ([by_id[f"mitdb/{name}"] for name in split] for split in (DS1, DS2))
    return _apart([*train, *also], test, people([*data, *also]))


def grouped_folds(
    data: Sequence[Path], also: Sequence[Path], counts: Mapping[Path, Counter[str]], n_folds: int
) -> list[Fold]:
    """Deal the patients into folds that hold about as much of each class as one another."""
    owner = people([*data, *also])
    classes = sorted({label for path in data for label in counts[path]})
    loads: dict[str, FloatArray] = {}
    for path in data:
        own = np.array([counts[path][label] for label in classes], float)
        loads[owner[path]] = loads.get(owner[path], 0) + own
    if len(loads) < 2:
        raise BeatclfError(
            f"{data[0].parent}: all its records are of one patient ({patient(data[0])}), so none "
            "is left to score on. Add records, or use --scheme class."
        )
    total = np.maximum(sum(loads.values()), 1)
    held = np.zeros((min(n_folds, len(loads)), len(classes)))
    place = {}
    for name in sorted(loads, key=lambda name: (-(loads[name] / total).max(), name)):
        share = loads[name] / total
        # The second term sends a patient to an empty fold before any other.
        place[name] = int(np.argmin(held @ share + held.any(axis=1)))
        held[place[name]] += share + 1e-9
    return [
        _apart([*data, *also], [path for path in data if place[owner[path]] == k], owner)
        for k in range(len(held))
    ]


def _apart(train: Sequence[Path], test: Sequence[Path], owner: Mapping[Path, str]) -> Fold:
    tested = {owner[path] for path in test}
    return Fold(tuple(p for p in dict.fromkeys(train) if owner[p] not in tested), tuple(test))
