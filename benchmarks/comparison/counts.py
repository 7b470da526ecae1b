"""What is stored of a run's scores: each patient's counts, from which page.py gets the rest."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import stored

BEAT_CLASSES = ("N", "S", "V")
RECORD_CLASSES = ("normal", "af", "other", "noisy")
HEALTHY = "nsrdb"


def summarise(run: str, scores: Mapping[str, Any]) -> dict[str, Any]:
    """Return, for each patient: labels right, labels in all, and each class's TP, FN and FP."""
    result = {"fit_s": scores["fit_cpu_seconds"]}
    if stored.task_of(run) != "beat":
        return result | {"patients": _record_counts(scores["predictions"])}
    scored = ("mitdb", "svdb") if run.endswith(".folds") else ("mitdb",)
    result["patients"] = _patient_counts(scores, scored)
    if HEALTHY in scores["databases"]:
        result["healthy"] = _patient_counts(scores, (HEALTHY,))
    if not run.endswith(".folds"):
        result["search"] = [
            {
                "choice": trial["choice"],
                "patients": [[1, *_beat_counts(v)] for _, v in sorted(trial["patients"].items())],
            }
            for trial in scores["search"]
        ]
    return result


def _patient_counts(scores: Mapping[str, Any], databases: tuple[str, ...]) -> list[list[int]]:
    patients: dict[str, Any] = {}
    for database in databases:
        for name, record in scores["databases"][database]["reference"]["records"].items():
            patient = scores["patients"][f"{database}/{name}"]
            patients[patient] = patients.get(patient, 0) + np.array(_beat_counts(record))
    return [[1, *counts.tolist()] for _, counts in sorted(patients.items())]


def _beat_counts(record: Mapping[str, Any]) -> list[int]:
    classes = record["classes"]
    totals = [sum(row[key] for row in classes.values()) for key in ("tp", "beats")]
    return [*totals, *(classes[c][key] for c in BEAT_CLASSES for key in ("tp", "fn", "fp"))]


def _record_counts(predictions: list[list[Any]]) -> list[list[float]]:
    """Patients with the same counts share a row, which begins with how many they are."""
    patients: dict[Any, Any] = {}
    for patient, *sides in predictions:
        if isinstance(sides[0], str):
            sides = [[label == side for label in RECORD_CLASSES] for side in sides]
        true, called = np.array(sides, float)  # an open label is NaN, and counts for nothing
        each = np.column_stack([true * called, true * (1 - called), (1 - true) * called]) == 1
        # As in the PhysioNet/CinC Challenge 2020, a record's labels share a weight of one.
        counts = np.r_[not each[:, 1:].any(), 1, each.ravel() / max(np.sum(true == 1), 1)]
        patients[patient] = patients.get(patient, 0) + counts
    alike = Counter(tuple(counts.round(3).tolist()) for counts in patients.values())
    return [[n, *(c if c % 1 else int(c) for c in row)] for row, n in sorted(alike.items())]
