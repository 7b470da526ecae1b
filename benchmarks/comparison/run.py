"""Run recipes in full, and keep each patient's counts in results/ for page.py.

    python benchmarks/comparison/run.py                  every run that is not kept yet
    python benchmarks/comparison/run.py ivora-knn tsfresh.class
    python benchmarks/comparison/run.py shipped-beat --model runs/shipped-beat.model

NAME.class is a beat recipe under the class-oriented scheme. With --model, a run that is already
finished is kept instead of repeated.
"""

import argparse
import hashlib
import json
import time
import tomllib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

HERE = Path(__file__).resolve().parent
PIPELINES = HERE.parents[1] / "pipelines"
BEAT_CLASSES = ("N", "S", "V")
RECORD_CLASSES = ("normal", "af", "other", "noisy")


def recipe_of(run: str) -> dict[str, Any]:
    return tomllib.loads((PIPELINES / f"{run.removesuffix('.class')}.toml").read_text())


def fingerprint(run: str) -> str:
    """Return what changes with a recipe's keys, so that the page shows no outdated result."""
    return hashlib.sha256(json.dumps(recipe_of(run), sort_keys=True).encode()).hexdigest()[:12]


def kept(run: str) -> dict[str, Any] | None:
    """Return the stored result of a run, if it is that of the recipe as it stands."""
    path = HERE / "results" / f"{run}.json"
    result = json.loads(path.read_text()) if path.is_file() else None
    return result if result and result["recipe"] == fingerprint(run) else None


def every_run() -> list[str]:
    """Return the runs that the page shows."""
    runs, page = [], (HERE / "page.md.jinja").read_text(encoding="utf-8")
    for name in sorted(path.stem for path in PIPELINES.glob("*.toml") if f'"{path.stem}"' in page):
        beats = recipe_of(name).get("task", "beat") == "beat"
        both = beats and not name.startswith(("ablation", "shipped"))
        runs += [name, f"{name}.class"] if both else [name]
    return runs


def keep(run: str, model: Path) -> None:
    """Store, for each patient: labels right, labels in all, and each class's TP, FN and FP."""
    scores = json.loads(model.with_suffix(".scores.json").read_text())
    task = recipe_of(run).get("task", "beat")
    result = {"format_version": 1, "recipe": fingerprint(run), "fit_s": scores["fit_cpu_seconds"]}
    if task == "beat":
        patients: dict[str, Any] = {}
        for name, own in scores["databases"]["mitdb"]["reference"]["records"].items():
            patient = scores["patients"][f"mitdb/{name}"]
            patients[patient] = patients.get(patient, 0) + np.array(_beat_counts(own))
        result["scheme"] = scores["scheme"]
        result["patients"] = [[1, *own.tolist()] for _, own in sorted(patients.items())]
        result["search"] = [
            {
                "choice": trial["choice"],
                "patients": [[1, *_beat_counts(v)] for _, v in sorted(trial["patients"].items())],
            }
            for trial in scores["search"]
        ]
    else:
        result["patients"] = _record_counts(scores["predictions"])
    if task in SPEEDS and not run.endswith(".class"):
        result["per_second"] = round(SPEEDS[task](model), 1)
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in result.items())
    (HERE / "results" / f"{run}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _beat_counts(record: Mapping[str, Any]) -> list[int]:
    classes = record["classes"]
    totals = [sum(own[key] for own in classes.values()) for key in ("tp", "beats")]
    return [*totals, *(classes[c][key] for c in BEAT_CLASSES for key in ("tp", "fn", "fp"))]


def _record_counts(predictions: list[list[Any]]) -> list[list[float]]:
    """Patients with the same counts share a row, which begins with how many they are."""
    patients: dict[Any, Any] = {}
    for patient, *sides in predictions:
        if isinstance(sides[0], str):
            sides = [[label == side for label in RECORD_CLASSES] for side in sides]
        true, said = np.array(sides, float)  # an open label is NaN, and counts for nothing
        each = np.column_stack([true * said, true * (1 - said), (1 - true) * said]) == 1
        # As in the PhysioNet/CinC Challenge 2020, a record's labels share a weight of one.
        counts = np.r_[not each[:, 1:].any(), 1, each.ravel() / max(np.sum(true == 1), 1)]
        patients[patient] = patients.get(patient, 0) + counts
    alike = Counter(tuple(counts.round(3).tolist()) for counts in patients.values())
    return [[n, *(c if c % 1 else int(c) for c in own)] for own, n in sorted(alike.items())]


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


def main() -> None:
    from beatclf.training.recipes import run_recipe

    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("runs", nargs="*")
    parser.add_argument("--model", type=Path)
    given = parser.parse_args()
    if given.model and len(given.runs) != 1:
        parser.error("--model is the result of one run: name it")
    for run in given.runs or [run for run in every_run() if not kept(run)]:
        model, started = given.model or Path("runs") / f"{run}.model", time.process_time()
        if not given.model:
            name, _, scheme = run.partition(".")
            changes = [f"scheme={scheme}"] if scheme else []
            # One process, so that its CPU time is that of the whole fit.
            print(run_recipe(PIPELINES / f"{name}.toml", model, jobs=1, changes=changes))
        keep(run, model)
        print(f"Kept {run} after {time.process_time() - started:.0f} s of CPU\n", flush=True)


if __name__ == "__main__":
    main()
