"""Training and scoring one run: in full, or as a trial on a few records."""

import json
import warnings
from typing import Any
from unittest import mock

import numpy as np
import stored
from counts import HEALTHY, summarise

from beatclf import estimators
from beatclf.datasets.patients import patients as patients_of
from beatclf.training.driver import fit_and_score, run_fold
from beatclf.training.folds import patient_folds
from beatclf.training.recipes import load_recipe
from beatclf.training.records import Records
from beatclf.training.task import PATIENTS, Validation

SCHEMES = {
    "": [],
    "class": ["scheme=class"],
    "folds": [f"data=['mitdb:unpaced', 'svdb', '{HEALTHY}']", "folds=2"],
}
# A sample larger than any record keeps every beat, and spares the scoring on detected beats.
EVERY_BEAT = 10**6
TRIAL_RECORDS = {"beat": 6, "record": 150, "twelve-lead": 100}
TRIAL_SAMPLE, TRIAL_EPOCHS = 20, 2


def make_task(run: str, *changes: str) -> Any:
    """One process does all the work, so that its CPU time is that of the whole fit."""
    recipe, scheme = stored.recipe_of(run), SCHEMES[run.partition(".")[2]]
    can_sample = not {"copies", "rhythms", "calibrate"} & recipe.keys()
    if stored.task_of(run) == "beat" and can_sample and recipe.get("estimator") != "sequence":
        scheme = [*scheme, f"sample={recipe.get('sample', EVERY_BEAT)}"]
    module, settings = load_recipe(stored.recipe_path(run), [*scheme, *changes])
    return module.TASK(settings, jobs=1)


def score(task: Any, records: Records) -> tuple[dict[str, Any], Any]:
    """Return the scores that `beatclf run` would write, and the last model that was fitted.

    Under folds, no model learns from the healthy people, and none is fitted to all the records.
    """
    if records.cross_validated:
        examples = task.read(records.paths)
        patients = patients_of(examples)
        counts = {path: task.class_counts(example) for path, example in examples.items()}
        pool = [path for path in examples if records.cross_validated[path] != HEALTHY]
        settings = task.settings
        folds = patient_folds(counts, pool, patients, n_folds=settings.folds, seed=settings.seed)
        fitted = [run_fold(task, fold, examples, patients) for fold in folds]
        validation, last = Validation(PATIENTS, [f.outcomes for f in fitted], patients), fitted[-1]
    else:
        trained = fit_and_score(task, records)
        validation, last = trained.validations[0], trained.final
    seconds = {"fit_cpu_seconds": round(last.fit_cpu_seconds, 2)}
    return seconds | task.report(validation).scores, last.model


def trial_digest(run: str) -> str:
    """Hash what a run does on a few records: its features, its probabilities and its counts.

    This changes with the behaviour of the code, and not with its wording. The numbers are rounded,
    so that the order of a sum does not matter.
    """
    task = make_task(run, *_trial_changes(run))
    task.records = _thinned(task.find_records(), TRIAL_RECORDS[task.kind])
    fit, seen = estimators.fit, []

    def fit_and_note(name: str, rows: Any, *args: Any, **options: Any) -> estimators.Fitted:
        fitted, sizes = fit(name, rows, *args, **options), np.abs(rows, dtype=float)
        seen.append(f"{np.nanmean(sizes / (1 + sizes)):.6f}")
        seen.append(f"{np.mean(fitted.predict_proba(rows[:200]) ** 2):.3f}")
        return fitted

    with (
        mock.patch.object(estimators, "fit", fit_and_note),
        warnings.catch_warnings(action="ignore"),
    ):
        counts = summarise(run, score(task, task.records)[0])
    del counts["fit_s"]
    return stored.digest([json.dumps([seen, counts]).encode()])


def _trial_changes(run: str) -> list[str]:
    epochs = [f"options.epochs={TRIAL_EPOCHS}"] * (
        "epochs" in stored.recipe_of(run).get("options", {})
    )
    is_beat = stored.task_of(run) == "beat"
    return [*epochs, f"sample={TRIAL_SAMPLE}" if is_beat else "folds=2"]


def _thinned(records: Records, n_records: int) -> Records:
    """Keep about `n_records`, evenly spread over the databases and the sides of the split."""
    step = max(len(records.paths) // n_records, 1)
    return Records(
        dict(list(records.cross_validated.items())[::step]),
        records.train_only[::step],
        records.test_only[::step],
        records.class_oriented,
    )
