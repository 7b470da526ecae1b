"""Run recipes in full, and store each patient's counts in results/ for page.py.

    python benchmarks/comparison/run.py                  every run that is missing or stale
    python benchmarks/comparison/run.py --list           only say which those are, and why
    python benchmarks/comparison/run.py ivora-knn tsfresh.class tsfresh.folds
    python benchmarks/comparison/run.py default --model runs/default.model

NAME.class is a beat recipe under the class-oriented scheme. NAME.folds scores it on grouped folds
of mitdb and svdb, and on nsrdb. With --model, a finished run is stored instead of repeated.
"""

import argparse
import json
import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import stored

BEAT_CLASSES = ("N", "S", "V")
RECORD_CLASSES = ("normal", "af", "other", "noisy")
HEALTHY, N_FOLDS = "nsrdb", 2
CHANGES = {
    "": [],
    "class": ["scheme=class"],
    "folds": [f"data=['mitdb:unpaced', 'svdb', '{HEALTHY}']", f"folds={N_FOLDS}"],
}


def make_task(run: str) -> Any:
    """One process does all the work, so that its CPU time is that of the whole fit."""
    from beatclf.training.recipes import load_recipe

    module, settings = load_recipe(stored.recipe_path(run), CHANGES[run.partition(".")[2]])
    return module.TASK(settings, jobs=1)


def why_to_run(run: str) -> str | None:
    result = stored.load(run)
    if result is None:
        return "no result of the recipe as it stands"
    if stored.is_stale(run):
        return "made by other code"
    if result["data"] != stored.describe_data(make_task(run).find_records().paths):
        return "made from other data"
    return None


def cross_validate(task: Any) -> dict[str, Any]:
    """Return the scores of grouped folds whose models never learn from the healthy people."""
    from beatclf.datasets.patients import patients as patients_of
    from beatclf.training.driver import run_fold
    from beatclf.training.folds import patient_folds
    from beatclf.training.task import PATIENTS, Validation

    sources = task.find_records().cross_validated
    examples = task.read(list(sources))
    patients = patients_of(examples)
    counts = {path: task.class_counts(example) for path, example in examples.items()}
    pool = [path for path in examples if sources[path] != HEALTHY]
    folds = patient_folds(counts, pool, patients, n_folds=N_FOLDS)
    outcomes = [run_fold(task, fold, examples, patients).outcomes for fold in folds]
    return task.report(Validation(PATIENTS, outcomes, patients)).scores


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


def _beats_per_second(path: Path) -> float:
    """Time the features and the classifier on one lead, on as much as takes a second or more."""
    import beatclf
    from beatclf.datasets.databases import records
    from beatclf.models.beat import BeatModel

    whole, model = beatclf.read(records("mitdb")[0], lead=0), BeatModel.load(path)
    for seconds in (10, 120, 1800, 1800):
        piece = beatclf.Recording.from_array(whole.span(0, int(seconds * whole.fs)), whole.fs)
        peaks, started = beatclf.detect(piece.signal, piece.fs), time.process_time()
        model.label(piece, peaks, np.empty((0, 2), int))
        if (spent := time.process_time() - started) > 1 and seconds > 10:
            break
    return len(peaks) / spent


def _records_per_second(path: Path) -> float:
    """Time the features and the classifier, one record at a time, once the beats are found."""
    import beatclf
    from beatclf.datasets.databases import records
    from beatclf.evidence import label_beats, load_models
    from beatclf.features.record.strip import view_strip

    models, strips = load_models(path), []
    for recording in map(beatclf.read, records("cinc2017")[:30]):
        found = label_beats(recording, models["beat"], models["vf"])
        strips += filter(None, [view_strip(recording, found.beats, found.noisiness)])
    model = models["record"]
    model.chances(strips[0])
    started = time.process_time()
    for strip in strips:
        model.chances(strip)
    return len(strips) / (time.process_time() - started)


SPEEDS = {"beat": _beats_per_second, "record": _records_per_second}


def execute(run: str, finished: Path | None) -> None:
    from beatclf.training.driver import train

    task, model = make_task(run), finished or Path("runs") / f"{run}.model"
    result = stored.origin(run, task.find_records().paths)
    if run.endswith(".folds") and not finished:
        result |= summarise(run, cross_validate(task))
    else:
        if not finished:
            print(train(task, model))
        result |= summarise(run, json.loads(model.with_suffix(".scores.json").read_bytes()))
    if task.kind in SPEEDS and "." not in run:
        result["per_second"] = round(SPEEDS[task.kind](model), 1)
    stored.save(run, result)


def main() -> None:
    from page import runs_on_page

    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("runs", nargs="*")
    parser.add_argument("--list", action="store_true")
    parser.add_argument("--model", type=Path)
    given = parser.parse_args()
    if given.model and len(given.runs) != 1:
        parser.error("--model is the result of one run: name it")
    for run in given.runs or runs_on_page():
        reason = "asked for" if given.runs and not given.list else why_to_run(run)
        print(f"{run}: {reason or 'up to date'}", flush=True)
        if reason and not given.list:
            started = time.process_time()
            execute(run, given.model)
            print(f"Stored {run} after {time.process_time() - started:.0f} s of CPU", flush=True)


if __name__ == "__main__":
    main()
