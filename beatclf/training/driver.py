"""The one way to train: check the output, read, cross-validate, fit, and save with the scores."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Generic

from beatclf._utils.progress import heartbeat, stage, track
from beatclf.datasets.patients import patients as patients_of
from beatclf.datasets.provenance import provenance, recipe_of
from beatclf.errors import BeatclfError, UsageError
from beatclf.evaluation.scores import write_scores
from beatclf.io import record_files
from beatclf.training.folds import (
    DEFAULT_FOLDS,
    Fold,
    Patients,
    database_folds,
    hold_out,
    patient_folds,
)
from beatclf.training.outputs import claim_outputs
from beatclf.training.records import Records
from beatclf.training.task import (
    DATABASES,
    HELD_OUT,
    PATIENTS,
    Example,
    Model,
    Outcome,
    Task,
    Validation,
)


@dataclass(frozen=True)
class FittedFold(Generic[Model, Outcome]):
    fold: Fold
    model: Model
    fit_cpu_seconds: float
    outcomes: Mapping[Path, Outcome]


@dataclass(frozen=True)
class Trained(Generic[Model, Outcome]):
    """The `final` model, its scores under each scheme, and with `keep_folds` the folds' models."""

    final: FittedFold[Model, Outcome]
    validations: list[Validation[Outcome]]
    kept_folds: list[FittedFold[Model, Outcome]]


def train(task: Task[Any, Any, Any, Any], model_path: Path, *, inputs: Iterable[Path] = ()) -> str:
    """Train, score and save a model, with its scores and plots beside it. Return the scores.

    `inputs` are the files, beside the records, that the outputs must not replace.
    """
    started, records = time.perf_counter(), task.find_records()
    signal_files = (file for path in records.paths for file in record_files(path))
    with claim_outputs(model_path, chain(inputs, signal_files)) as outputs:
        with heartbeat():
            trained = fit_and_score(task, records)
            validations = [*trained.validations, *task.further_validations()]
            report = task.combine({each.scheme: task.report(each) for each in validations})
        _save_model(task, trained.final, report.manifest, outputs.model)
        for fitted in trained.kept_folds:
            outputs.write_fold_model(fitted.fold.name, partial(_save_model, task, fitted, {}))
        plots = [outputs.write_plot(name, draw) for name, draw in report.plots.items()]
        run = {
            "seconds": round(time.perf_counter() - started, 1),
            "fit_cpu_seconds": round(trained.final.fit_cpu_seconds, 2),
            "plots": list(filter(None, plots)),
        }
        write_scores(outputs.scores, run | report.scores, kind=task.kind)
    return report.text


def fit_and_score(
    task: Task[Any, Example, Model, Outcome], records: Records
) -> Trained[Model, Outcome]:
    """Read the records, run every fold, and fit the final model. Nothing is written."""
    examples = task.read(records.paths)
    patients = patients_of(path for path in records.paths if path in examples)
    final_fold = _final_fold(records, patients)
    validations, kept = [], []
    for scheme, folds in _schemes(task, records, examples, final_fold.train, patients).items():
        outcomes = []
        for fold in track(folds, "folds"):
            fitted = run_fold(task, fold, examples, patients)
            outcomes.append(fitted.outcomes)
            if task.settings.keep_folds:
                kept.append(fitted)
        validations.append(Validation(scheme, outcomes, patients))
    final = run_fold(task, final_fold, examples, patients)
    if final.outcomes:
        validations.append(Validation(HELD_OUT, [final.outcomes], patients))
    return Trained(final, validations, kept)


def run_fold(
    task: Task[Any, Example, Model, Outcome],
    fold: Fold,
    examples: Mapping[Path, Example],
    patients: Patients,
) -> FittedFold[Model, Outcome]:
    started = time.process_time()
    with stage("fitting"):
        model = task.fit({path: examples[path] for path in fold.train}, patients)
    spent = time.process_time() - started
    outcomes = task.score(model, {path: examples[path] for path in fold.test}) if fold.test else {}
    return FittedFold(fold, model, spent, outcomes)


def _final_fold(records: Records, patients: Patients) -> Fold:
    pool, test = (
        [path for path in paths if path in patients]
        for paths in (records.trainable, records.test_only)
    )
    if records.class_oriented:
        return Fold("final", tuple(pool), tuple(test))
    fold = hold_out("final", test, pool, patients)
    if not fold.train or not (test or set(fold.train) & set(records.cross_validated)):
        raise BeatclfError(
            f"{records.paths[0].parent}: training needs usable records of two patients or more, "
            "some to learn from and others to score on."
        )
    return fold


def _schemes(
    task: Task[Any, Example, Any, Any],
    records: Records,
    examples: Mapping[Path, Example],
    pool: Sequence[Path],
    patients: Patients,
) -> dict[str, list[Fold]]:
    """Return the folds of each scheme of cross-validation. `pool` is what may be trained on."""
    settings, schemes = task.settings, {}
    sources = {
        path: records.cross_validated[path] for path in pool if path in records.cross_validated
    }
    if sources:
        counts = {path: task.class_counts(examples[path]) for path in sources}
        n_folds = settings.folds or DEFAULT_FOLDS
        schemes[PATIENTS] = patient_folds(
            counts, pool, patients, n_folds=n_folds, seed=settings.seed
        )
    if settings.leave_out_databases:
        folds = database_folds(sources, pool, patients)
        if len(folds) < 2 or not all(fold.train for fold in folds):
            raise UsageError("leave_out_databases needs two databases or folders to score.")
        schemes[DATABASES] = folds
    return schemes


def _save_model(
    task: Task[Any, Any, Model, Any],
    fitted: FittedFold[Model, Any],
    manifest: dict[str, Any],
    path: Path,
) -> None:
    origin = {"settings": recipe_of(task.settings), **provenance(fitted.fold.train)}
    task.save(fitted.model, path, origin | manifest)
