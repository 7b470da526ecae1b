"""What a training task supplies: its examples, and how to fit, score and save its model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from beatclf.errors import UsageError
from beatclf.training.folds import DEFAULT_FOLDS, Patients
from beatclf.training.records import Records

# The names of the ways in which a model is scored.
PATIENTS, DATABASES, HELD_OUT = "patients", "databases", "held-out"


@dataclass(frozen=True, kw_only=True)
class TaskSettings:
    """The recipe keys that every task has. docs/recipes.md describes them."""

    folds: int | None = DEFAULT_FOLDS
    leave_out_databases: bool | None = False
    keep_folds: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        if self.folds is not None and self.folds < 2:
            raise UsageError(f"folds must be 2 or more, not {self.folds}.")
        if not 0 <= self.seed < 2**31:
            raise UsageError(f"the seed must be from 0 to 2**31 - 1, not {self.seed}.")


Settings = TypeVar("Settings", bound=TaskSettings)
Example = TypeVar("Example")
Model = TypeVar("Model")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Validation(Generic[Outcome]):
    """The outcome of each scored record, fold by fold. `scheme` says how the folds were made."""

    scheme: str
    folds: Sequence[Mapping[Path, Outcome]]
    patients: Patients

    @cached_property
    def outcomes(self) -> dict[Path, Outcome]:
        return {path: outcome for fold in self.folds for path, outcome in fold.items()}

    @property
    def description(self) -> str:
        return {
            PATIENTS: f"{len(self.folds)} patient-grouped folds",
            DATABASES: "each database by a model of the others",
            HELD_OUT: "held-out patients",
        }[self.scheme]


@dataclass(frozen=True)
class Report:
    """`text` is printed, `scores` go in NAME.scores.json and `manifest` in the model file.

    Each of the `plots` draws to the path that it is given, NAME.KEY.png.
    """

    text: str
    scores: dict[str, Any]
    manifest: dict[str, Any]
    plots: Mapping[str, Callable[[Path], None]] = field(default_factory=dict)


class Task(ABC, Generic[Settings, Example, Model, Outcome]):
    """One kind of model. `driver.train` calls these methods in the order in which they stand.

    A task makes one example of each record, and one outcome of each record that is scored. The
    driver deals the folds, and hands `fit` and `score` only the records of their own side.
    """

    kind: ClassVar[str]

    def __init__(self, settings: Settings, *, jobs: int = 1) -> None:
        self.settings, self.jobs = settings, jobs

    @abstractmethod
    def find_records(self) -> Records:
        """Return the records to use, without reading their signals."""

    @abstractmethod
    def read(self, paths: Sequence[Path]) -> Mapping[Path, Example]:
        """Return the example of each record that can be used. See `for_each_record`."""

    def class_counts(self, example: Example) -> Mapping[str, float]:
        """Return how much of each class an example holds, to spread them evenly over the folds."""
        return {}

    @abstractmethod
    def fit(self, examples: Mapping[Path, Example], patients: Patients) -> Model: ...

    @abstractmethod
    def score(self, model: Model, examples: Mapping[Path, Example]) -> Mapping[Path, Outcome]: ...

    def further_validations(self) -> Sequence[Validation[Outcome]]:
        """Return any scores that need examples of their own. See `driver.fit_and_score`."""
        return ()

    @abstractmethod
    def report(self, validation: Validation[Outcome]) -> Report: ...

    def combine(self, reports: Mapping[str, Report]) -> Report:
        """Join the report of each scheme. The first is the main one."""
        (_, main), *others = reports.items()
        if not others:
            return main
        plots = {f"{name}.{key}": plot for name, r in others for key, plot in r.plots.items()}
        return Report(
            "\n\n\n".join(report.text for report in reports.values()),
            main.scores | {"other_schemes": {name: r.scores for name, r in others}},
            main.manifest | {"other_schemes": {name: r.manifest for name, r in others}},
            {**main.plots, **plots},
        )

    @abstractmethod
    def save(self, model: Model, path: Path, manifest: dict[str, Any]) -> None: ...
