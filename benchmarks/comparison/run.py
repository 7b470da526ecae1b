"""Run recipes in full, and store each patient's counts in results/ for page.py.

    python benchmarks/comparison/run.py                  every run that is missing or stale
    python benchmarks/comparison/run.py --list           only say which those are, and why
    python benchmarks/comparison/run.py ivora-knn tsfresh.class tsfresh.folds
    python benchmarks/comparison/run.py shipped-record --model runs/shipped-record.model

NAME.class is a beat recipe under the class-oriented scheme. NAME.folds scores it on grouped folds
of mitdb and svdb, and on nsrdb. With --model, a finished run is stored instead of repeated.

Where the source has changed, a trial on a few records comes first, with --list too. If it goes as
it did before, the result is kept and is no longer marked as stale.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import stored
from counts import summarise
from page import runs_on_page
from scoring import make_task, score, trial_digest
from speed import SPEEDS


def why_to_run(run: str) -> str | None:
    """Return why a run has to be made. A result that the changed source bears out is renewed."""
    result = stored.load(run)
    if result is None:
        return "no result of the recipe as it stands"
    if result.get("data") != stored.describe_data(make_task(run).find_records().paths):
        return "made from other data"
    if stored.is_stale(run):
        if "trial" not in result or result["trial"] != trial_digest(run):
            return "made by code that behaved otherwise"
        stored.save(run, result | {"code": stored.code_digest(stored.task_of(run))})
    return None


def execute(run: str, finished: Path | None) -> None:
    task = make_task(run)
    records = task.find_records()
    result = stored.origin(run, records.paths) | {"trial": trial_digest(run)}
    with tempfile.TemporaryDirectory() as folder:
        path = finished or Path(folder, "last.model")
        if finished:
            scores = json.loads(finished.with_suffix(".scores.json").read_bytes())
        else:
            scores, model = score(task, records)
            task.save(model, path, {})
        result |= summarise(run, scores)
        if task.kind in SPEEDS and "." not in run:
            result["per_second"] = round(SPEEDS[task.kind](path), 1)
    stored.save(run, result)


def main() -> None:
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
