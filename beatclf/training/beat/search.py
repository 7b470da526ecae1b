"""Grid search on patient-grouped folds of the training side, with features computed only once."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from beatclf._utils.interrupts import start_shielded
from beatclf._utils.progress import track
from beatclf.errors import BeatclfError, require
from beatclf.evaluation.beat_scores import BeatScores
from beatclf.evaluation.beats import Tally
from beatclf.evaluation.scores import average, percent, table
from beatclf.labels import CLASS_SETS
from beatclf.training.beat.examples import UNUSED, Example, reference_mapping
from beatclf.training.beat.fitting import fit, tally_examples
from beatclf.training.beat.settings import Settings
from beatclf.training.folds import Fold, Patients, patient_folds

Examples = Mapping[Path, list[Example]]
Tasks = Sequence[tuple[Settings, Fold]]


@dataclass(frozen=True)
class Trial:
    """One point of the grid, and the tally of each patient in the fold that left them out."""

    choice: dict[str, Any]
    settings: Settings
    patients: dict[str, Tally]

    @property
    def scores(self) -> BeatScores:
        """F and Q come from too few patients to choose by, so they are left out."""
        seen = sorted({label for counts in self.patients.values() for label, _ in counts})
        classes = seen if self.settings.classes == "symbols" else CLASS_SETS["nsv"] or ()
        return BeatScores(self.patients, classes, reference_mapping(self.settings))

    @property
    def macro_f1(self) -> float:
        return average(row["f1"] for row in self.scores.gross["classes"].values()) or 0.0

    def as_dict(self) -> dict[str, Any]:
        return {
            "choice": self.choice,
            "macro_f1": self.macro_f1,
            "patients": self.scores.per_record,
        }


def search(
    examples: Examples,
    counts: Mapping[Path, Counter[str]],
    patients: Patients,
    settings: Settings,
    *,
    jobs: int,
    scheduler: str | None,
) -> list[Trial]:
    """Try each point of `settings.search`. `counts` has the reference beats of each record."""
    paths = list(examples)
    known = {
        path: Counter(label for e in examples[path] for label in e.labels[e.labels != UNUSED])
        for path in paths
    }
    folds = patient_folds(known, paths, patients, n_folds=settings.search_folds, seed=settings.seed)
    trials = [Trial(choice, point, {}) for choice, point in settings.grid()]
    shared = _Shared(examples, patients, counts)
    tasks = [(trial.settings, fold) for trial, fold in product(trials, folds)]
    results = _on_dask(shared, tasks, scheduler) if scheduler else _locally(shared, tasks, jobs)
    for number, tallies in enumerate(track(results, "search", total=len(tasks))):
        trials[number // len(folds)].patients.update(tallies)
    return trials


def best(trials: Sequence[Trial]) -> Trial:
    return max(trials, key=lambda trial: trial.macro_f1)


def text(trials: Sequence[Trial]) -> str:
    rows = [["Search within the training side", "macro F1", ""]]
    for trial in trials:
        choice = ", ".join(f"{key} = {value}" for key, value in trial.choice.items())
        rows.append([choice, percent(trial.macro_f1), "chosen" * (trial is best(trials))])
    return table(rows)


def with_every_family(settings: Settings) -> Settings:
    """Return settings whose features serve every point of the grid."""
    families = (family for _, point in settings.grid() for family in point.features)
    return replace(settings, features=tuple(dict.fromkeys(families)))


@dataclass(frozen=True, eq=False)
class _Shared:
    """What every task needs, as one object that Dask sends to each worker once."""

    examples: Examples
    owners: Mapping[Path, str]
    counts: Mapping[Path, Counter[str]]


def _attempt(shared: _Shared, settings: Settings, fold: Fold) -> dict[str, Tally]:
    taught = [example for path in fold.train for example in shared.examples[path]]
    model = fit(taught, settings, jobs=1, owners=shared.owners)
    tallies: dict[str, Tally] = {}
    for path in fold.test:
        counts = tally_examples(model, shared.examples[path], shared.counts[path], settings)
        tallies.setdefault(shared.owners[path], Counter()).update(counts)
    return tallies


def _locally(shared: _Shared, tasks: Tasks, jobs: int) -> Iterator[dict[str, Tally]]:
    from joblib import Parallel, delayed

    pool = Parallel(jobs, return_as="generator")
    return start_shielded(pool, (delayed(_attempt)(shared, *task) for task in tasks))


def _on_dask(shared: _Shared, tasks: Tasks, address: str) -> Iterator[dict[str, Tally]]:
    """joblib's own Dask backend would quietly run the tasks here if the cluster has one thread."""
    from beatclf.cohort.workers import connect

    distributed = require("distributed", extra="dask", purpose="--scheduler")
    with connect(distributed, address) as client:
        try:
            (sent,) = client.scatter([shared], broadcast=True, hash=False)
            futures = [client.submit(_attempt, sent, *task, pure=False) for task in tasks]
            for future in futures:
                yield future.result()
        except (distributed.KilledWorker, CancelledError, ImportError, OSError) as error:
            raise BeatclfError(
                f"{address}: the cluster could not finish the search ({error}). It needs a "
                "worker or more, each with this version of beatclf."
            ) from None
