"""Splitting records into a training side and a test side that share no patient."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.datasets.databases import DATABASES
from beatclf.datasets.provenance import id_of
from beatclf.errors import BeatclfError

DEFAULT_FOLDS = 5

Patients = Mapping[Path, str]


@dataclass(frozen=True)
class Fold:
    name: str
    train: tuple[Path, ...]
    test: tuple[Path, ...]


def hold_out(name: str, test: Sequence[Path], pool: Iterable[Path], patients: Patients) -> Fold:
    """Return the fold that tests on `test`, and trains on the other patients in `pool`."""
    tested = {patients[path] for path in test}
    return Fold(name, tuple(path for path in pool if patients[path] not in tested), tuple(test))


def patient_folds(
    class_counts: Mapping[Path, Mapping[str, float]],
    pool: Sequence[Path],
    patients: Patients,
    *,
    n_folds: int,
    seed: int = 0,
) -> list[Fold]:
    """Deal the patients in `class_counts` into folds that hold about as much of each class.

    Each fold trains on the rest of `pool`. The `seed` orders the patients whose counts tie.
    """
    shares = _class_shares(class_counts, patients)
    if len(shares) < 2:
        path = next(iter(class_counts))
        raise BeatclfError(
            f"{path.parent}: all its usable records are of one patient ({patients[path]}), so "
            "none is left to score on. Add records of other patients."
        )
    names = np.random.default_rng(seed).permutation(sorted(shares)).tolist()
    load = np.zeros((min(n_folds, len(names)), len(shares[names[0]])))
    sizes, fold_of = np.zeros(len(load), int), {}
    # Those who hold most of a class go first, each to an empty fold or the one that has least.
    for name in sorted(names, key=lambda name: -shares[name].max(initial=0)):
        fold_of[name] = k = np.lexsort((sizes, load @ shares[name], sizes > 0))[0]
        load[k] += shares[name]
        sizes[k] += 1
    tests = ([p for p in class_counts if fold_of[patients[p]] == k] for k in range(len(load)))
    return [hold_out(f"fold{k}", test, pool, patients) for k, test in enumerate(tests, 1)]


def database_folds(
    sources: Mapping[Path, str], pool: Sequence[Path], patients: Patients
) -> list[Fold]:
    """Return a fold for each public database or folder in `sources`, which leaves it out."""
    members: dict[str, list[Path]] = {}
    for path, source in sources.items():
        database = id_of(path).partition("/")[0]
        members.setdefault(database if database in DATABASES else source, []).append(path)
    return [
        hold_out(f"without-{Path(name).name}", test, pool, patients)
        for name, test in members.items()
    ]


def _class_shares(
    class_counts: Mapping[Path, Mapping[str, float]], patients: Patients
) -> dict[str, FloatArray]:
    """Return each patient's fraction of every class."""
    classes = sorted({label for counts in class_counts.values() for label in counts})
    totals: dict[str, FloatArray] = {}
    for path, counts in class_counts.items():
        row = np.array([counts.get(label, 0) for label in classes], float)
        totals[patients[path]] = totals.get(patients[path], 0) + row
    whole = np.maximum(sum(totals.values()), 1)
    return {name: row / whole for name, row in totals.items()}
