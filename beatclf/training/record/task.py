"""Train the record model on a folder of short records and a table of their labels."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beatclf import estimators
from beatclf._utils.arrays import FloatArray
from beatclf.datasets.databases import locate
from beatclf.datasets.label_table import find_table, read_labels
from beatclf.errors import BeatclfError, BeatclfWarning, UsageError, check_choice
from beatclf.estimators.balancing import BALANCES
from beatclf.evaluation.challenge import ChallengeScores
from beatclf.evidence import complete_evidence, load_models
from beatclf.features.record import FAMILIES
from beatclf.io import read
from beatclf.io.channels.assembly import check_rate
from beatclf.models.record import KIND, LABELS
from beatclf.models.stored import save_predictors
from beatclf.rhythm.interpretation import interpret
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rules import Rules
from beatclf.training.folds import Patients
from beatclf.training.record.examples import Example, cached_examples, read_examples
from beatclf.training.records import Records, for_each_record
from beatclf.training.task import Report, Task, TaskSettings, Validation

USUAL_FAMILIES = (
    "beats",
    "timing",
    "events",
    "waves",
    "ivora",
    "mykoliuk",
    "assaraf",
    "rhythm",
    "atrial",
)

# What a model of the user's own classes answers for a record with too few beats for features.
NO_CLASS = "(none)"

_LIGHTGBM = {
    "n_estimators": 250,
    "learning_rate": 0.06,
    "num_leaves": 16,
    "colsample_bytree": 0.15,
    "max_bin": 31,
}


@dataclass(frozen=True)
class Settings(TaskSettings):
    """`data` is a folder or a database, and `labels` its table if that has no usual name.

    `features` are families of FAMILIES, and `options` those of the `estimator`. The last three
    keys are described in docs/recipes.md.
    """

    data: str | Path = "cinc2017"
    labels: Path | None = None
    fs: float | None = None
    features: tuple[str, ...] = USUAL_FAMILIES
    estimator: str = "lightgbm"
    options: dict[str, Any] = field(default_factory=dict)
    balance: str = "none"
    rules: bool = True
    cache: Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_rate(self.fs)
        check_choice("balance", self.balance, BALANCES)
        if self.cache and self.rules:
            raise UsageError("a cache holds only features, so it needs rules = false.")
        for family in self.features:
            check_choice("record feature family", family, FAMILIES)
        if not self.features:
            raise UsageError(f"features is empty. Choose from: {', '.join(FAMILIES)}.")


@dataclass(frozen=True)
class Classifier:
    fitted: estimators.Fitted
    feature_names: tuple[str, ...]
    longest_s: int


class RecordTask(Task[Settings, Example, Classifier, str]):
    """`classes` are the four LABELS, or the user's own if the table holds any other."""

    kind = KIND

    def find_records(self) -> Records:
        settings = self.settings
        estimators.build(settings.estimator, seed=settings.seed, options=settings.options)
        folder = locate(settings.data)
        self.table = settings.labels or find_table(folder)
        if self.table is None:
            raise UsageError(f"{folder}: has no table of labels. Give one with --labels.")
        self.labels = read_labels(Path(self.table), folder, own_classes=True)
        used = set(self.labels.values())
        self.classes = LABELS if used <= set(LABELS) else tuple(sorted(used))
        return Records(dict.fromkeys(self.labels, str(folder)))

    def read(self, paths: Sequence[Path]) -> Mapping[Path, Example]:
        settings, labels = self.settings, {path: self.labels[path] for path in paths}
        reader = partial(cached_examples, settings.cache) if settings.cache else read_examples
        return reader(labels, settings.features, settings.fs, jobs=self.jobs)

    def class_counts(self, example: Example) -> Mapping[str, float]:
        return {example.label: 1}

    def fit(self, examples: Mapping[Path, Example], patients: Patients) -> Classifier:
        usable = {path: example for path, example in examples.items() if example.row is not None}
        classes = np.array([self.classes.index(example.label) for example in usable.values()])
        if len(set(classes)) < 2:
            raise BeatclfError(
                f"{self.table}: training needs readable records of at least two labels, each from "
                "two patients or more."
            )
        settings, names = self.settings, next(iter(usable.values())).names
        fitted = estimators.fit(
            settings.estimator,
            np.array([example.row for example in usable.values()]),
            classes,
            names=names,
            patients=[patients[path] for path in usable],
            balance=settings.balance,
            seed=settings.seed,
            jobs=self.jobs,
            options=_options(settings, len(usable)),
        )
        return Classifier(fitted, names, math.ceil(max(e.duration for e in examples.values())))

    def score(self, model: Classifier, examples: Mapping[Path, Example]) -> Mapping[Path, str]:
        rows = {path: example.row for path, example in examples.items() if example.row is not None}
        table = estimators.probabilities(
            model.fitted, np.array([*rows.values()]), len(self.classes)
        )
        probabilities = dict(zip(rows, table, strict=True))
        if self._uses_rules:
            calls = {
                path: partial(_label, path, e.labelled, probabilities.get(path), self.settings.fs)
                for path, e in examples.items()
                if e.labelled
            }
            return for_each_record(calls, "scoring", jobs=self.jobs)
        likeliest = {path: self.classes[row.argmax()] for path, row in probabilities.items()}
        too_few_beats = "noisy" if self.classes == LABELS else NO_CLASS
        return {path: likeliest.get(path, too_few_beats) for path in examples}

    def report(self, validation: Validation[str]) -> Report:
        paths = sorted(validation.outcomes)
        reference = [self.labels[path] for path in paths]
        predicted = [validation.outcomes[path] for path in paths]
        how = "as `analyze` gives them" if self._uses_rules else "by the classifier alone"
        title = f"Record labels in {validation.description}, {how}"
        own_classes = () if self.classes == LABELS else self.classes
        scores = ChallengeScores(reference, predicted, title, own_classes)
        patients = np.unique([validation.patients[path] for path in paths], return_inverse=True)[1]
        predictions = list(zip(patients.tolist(), reference, predicted, strict=True))
        return Report(
            scores.text(),
            scores=scores.as_dict() | {"predictions": predictions},
            manifest={"scores": scores.as_dict()},
            plots={"confusion": scores.plot},
        )

    def save(self, model: Classifier, path: Path, manifest: dict[str, Any]) -> None:
        manifest = {"classes": self.classes, "longest_s": model.longest_s} | manifest
        save_predictors(path, KIND, manifest, {"label": (model.fitted, model.feature_names)})

    @property
    def _uses_rules(self) -> bool:
        return self.settings.rules and self.classes == LABELS


def _options(settings: Settings, n_records: int) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if settings.estimator == "lightgbm":
        # Limits that suit thousands of records would leave the trees of a few dozen unsplit.
        least = min(max(n_records // 20, 1), 20)
        options = _LIGHTGBM | {"min_child_samples": least, "reg_lambda": least / 2}
        options["min_data_in_bin"] = min(least, 3)
    return options | settings.options


def _label(
    file: Path, labelled: LabelledBeats, probabilities: FloatArray | None, fs: float | None
) -> str:
    """Return the label that `analyze` gives, if the record model returns these probabilities."""
    with warnings.catch_warnings(action="ignore", category=BeatclfWarning):
        recording = read(file, fs=fs)
        evidence = complete_evidence(recording, labelled, probabilities, load_models(None), Rules())
        return interpret(evidence.labelled, evidence, Rules()).label


TASK = RecordTask
