"""Train the record model on a folder of short records and a table of their labels."""

import hashlib
import math
import sys
import time
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beatclf import estimators
from beatclf._utils.arrays import FloatArray, IntArray
from beatclf._utils.progress import parallel, track
from beatclf.datasets.databases import locate, patient
from beatclf.datasets.label_table import find_table, read_labels
from beatclf.datasets.provenance import provenance
from beatclf.errors import BeatclfError, BeatclfWarning, UsageError, check_choice, warn
from beatclf.estimators.balancing import BALANCES
from beatclf.evaluation.challenge import ChallengeScores
from beatclf.evaluation.scores import write_scores
from beatclf.evidence import complete_evidence, label_beats, load_models
from beatclf.features.record import FAMILIES, describe_strip
from beatclf.features.record.strip import view_strip
from beatclf.io import read
from beatclf.io.channels.assembly import check_rate
from beatclf.models.record import KIND, LABELS
from beatclf.models.stored import save_predictors
from beatclf.recording import Recording
from beatclf.rhythm.interpretation import interpret
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.revisions import revise
from beatclf.rhythm.rules import Rules
from beatclf.training.beat.task import check_writable
from beatclf.training.cache import cached

# One label says little about more than this, and some features cost the square of the length.
LONGEST_S = 600.0

USUAL_FAMILIES = ("beats", "timing", "events", "waves", "ivora", "mykoliuk", "assaraf")

_RECORDED = ("folds", "seed", "features", "estimator", "options", "balance")
_LIGHTGBM = {
    "n_estimators": 250,
    "learning_rate": 0.06,
    "num_leaves": 16,
    "colsample_bytree": 0.15,
    "max_bin": 31,
}


@dataclass(frozen=True)
class Settings:
    """`data` is a folder or a database, and `labels` its table if that has no usual name.

    `features` are families of FAMILIES, and `options` those of the `estimator`. The last three
    keys are described in docs/recipes.md.
    """

    data: str | Path = "cinc2017"
    labels: Path | None = None
    folds: int = 5
    seed: int = 0
    fs: float | None = None
    features: tuple[str, ...] = USUAL_FAMILIES
    estimator: str = "lightgbm"
    options: dict[str, Any] = field(default_factory=dict)
    balance: str = "none"
    rules: bool = True
    cache: Path | None = None

    def __post_init__(self) -> None:
        check_rate(self.fs)
        check_choice("balance", self.balance, BALANCES)
        if self.cache and self.rules:
            raise UsageError("a cache holds only features, so it needs rules = false.")
        for family in self.features:
            check_choice("record feature family", family, FAMILIES)
        if not self.features:
            raise UsageError(f"features is empty. Choose from: {', '.join(FAMILIES)}.")
        if self.folds < 2:
            raise UsageError(f"folds must be at least 2, not {self.folds}.")


@dataclass(frozen=True)
class _Example:
    """`row` is None where there are too few beats for features: rules alone label such a record."""

    file: Path
    digest: str
    duration: float
    found: LabelledBeats | None
    names: tuple[str, ...]
    row: FloatArray | None


def run(settings: Settings, model_path: Path, *, jobs: int) -> str:
    """Save a model that was fitted to all the records, and return its cross-validated scores."""
    estimators.build(settings.estimator, seed=settings.seed, options=settings.options)
    folder = locate(settings.data)
    table = settings.labels or find_table(folder)
    if table is None:
        raise UsageError(f"{folder}: has no table of labels. Give one with --labels.")
    labels = read_labels(Path(table), folder)
    check_writable(model_path)
    examples = (_from_cache if settings.cache else _read_all)(list(labels), folder, settings, jobs)
    reference = [labels[one.file] for one in examples]
    classes = np.array(list(map(LABELS.index, reference)))
    described = np.array([one.row is not None for one in examples])
    names = next((one.names for one in examples if one.names), ())
    features = np.array([np.zeros(len(names)) if e.row is None else e.row for e in examples])
    groups = _groups(examples)

    def fit(chosen: np.ndarray) -> Any:
        if len(set(classes[chosen])) < 2:
            raise BeatclfError(
                f"{table}: training needs readable records of at least two labels, each from "
                "two patients or more."
            )
        return estimators.fit(
            settings.estimator,
            features[chosen],
            classes[chosen],
            names=names,
            patients=groups[chosen],
            balance=settings.balance,
            seed=settings.seed,
            jobs=jobs,
            options=_options(settings, chosen.sum()),
        )

    fold = _deal(groups, classes, settings)
    chances = np.zeros((len(examples), len(LABELS)))
    for k in track(np.unique(fold), "Folds"):
        fitted = fit(described & (fold != k))
        chances[fold == k] = estimators.probabilities(fitted, features[fold == k], len(LABELS))
    if settings.rules:
        cases = list(zip(examples, chances, strict=True))
        given = parallel(partial(_label, fs=settings.fs), cases, "Scoring", jobs=jobs)
    else:
        given = np.where(described, np.array(LABELS)[chances.argmax(axis=1)], "noisy").tolist()
    how = "as `analyze` gives them" if settings.rules else "by the classifier alone"
    title = f"Record labels in {len(set(fold))}-fold cross-validation, {how}"
    scores = ChallengeScores(reference, given, title)

    manifest = {
        "classes": LABELS,
        "settings": {key: getattr(settings, key) for key in _RECORDED},
        "longest_s": math.ceil(max(one.duration for one in examples)),
        **provenance(one.file for one in examples),
        "scores": scores.as_dict(),
    }
    started = time.process_time()
    save_predictors(model_path, KIND, manifest, {"label": (fit(described), names)})
    more = {
        "fit_cpu_seconds": round(time.process_time() - started, 2),
        "predictions": list(zip(groups.tolist(), reference, given, strict=True)),
    }
    write_scores(model_path.with_suffix(".scores.json"), scores.as_dict() | more, kind=KIND)
    scores.plot(model_path.with_suffix(".confusion.png"))
    return scores.text()


def _read_all(files: Sequence[Path], folder: Path, settings: Settings, jobs: int) -> list[_Example]:
    return _usable(parallel(partial(_read, settings=settings), files, "Reading", jobs=jobs), folder)


def _from_cache(
    files: Sequence[Path], folder: Path, settings: Settings, jobs: int
) -> list[_Example]:
    """Finding the beats costs more than all the families together, so the cache has them all."""

    def compute() -> dict[str, Any]:
        read = _read_all(files, folder, replace(settings, features=tuple(FAMILIES)), jobs)
        index = {file: i for i, file in enumerate(files)}
        return {
            "index": np.array([index[one.file] for one in read]),
            "digests": np.array([one.digest for one in read]),
            "durations": np.array([one.duration for one in read]),
            "described": np.array([one.row is not None for one in read]),
            "names": np.array(next((one.names for one in read if one.names), ()), str),
            "rows": np.array([one.row for one in read if one.row is not None]),
        }

    assert settings.cache
    kept = cached(settings.cache, files, settings.fs, compute)
    families = np.array([name.partition(".")[0] for name in kept["names"]], str)
    columns = np.concatenate([np.flatnonzero(families == name) for name in settings.features])
    names, rows = tuple(kept["names"][columns].tolist()), (row[columns] for row in kept["rows"])
    each = zip(*(kept[key] for key in ("index", "digests", "durations", "described")), strict=True)
    return [
        _Example(files[i], digest, duration, None, names, next(rows) if described else None)
        for i, digest, duration, described in each
    ]


def _read(file: Path, settings: Settings) -> _Example | str:
    """Return a record's example, or why it has none."""
    models = load_models(None)
    beat_model, vf_model = models["beat"], models["vf"]
    try:
        with warnings.catch_warnings(action="ignore", category=BeatclfWarning):
            recording = read(file, fs=settings.fs)
            if recording.duration > LONGEST_S:
                return f"{file}: lasts {recording.duration:.0f} s; the limit is {LONGEST_S:.0f} s."
            found = label_beats(recording, beat_model, vf_model)
    except BeatclfError as error:
        return str(error)
    strip = view_strip(recording, found.beats, found.noise_probability)
    row = describe_strip(strip, settings.features) if strip else {}
    values = np.array(list(row.values()), np.float32) if row else None
    names = tuple(map(sys.intern, row))
    return _Example(file, _digest(recording), found.duration, found, names, values)


def _digest(recording: Recording) -> str:
    return hashlib.sha256(recording.signal.tobytes()).hexdigest()


def _usable(outcomes: Sequence[_Example | str], folder: Path) -> list[_Example]:
    causes = [one for one in outcomes if isinstance(one, str)]
    if len(causes) == len(outcomes):
        raise BeatclfError(f"{folder}: no record can be used. {causes[0]}")
    if causes:
        warn(f"Left out {len(causes):,} of {len(outcomes):,} records. The first is {causes[0]}")
    return [one for one in outcomes if isinstance(one, _Example)]


def _groups(examples: Sequence[_Example]) -> IntArray:
    """Number the records so that those of one patient, and identical ones, share a number."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    keys = [[patient(one.file.with_suffix("")), one.digest] for one in examples]
    ends = np.unique(keys, return_inverse=True)[1].reshape(-1, 2).T
    links = coo_array((np.ones(len(keys)), tuple(ends)), shape=(ends.max() + 1,) * 2)
    return connected_components(links, directed=False)[1][ends[0]]


def _deal(groups: IntArray, classes: IntArray, settings: Settings) -> IntArray:
    """Return each record's fold: a group goes to the fold that has least of its label."""
    held = [Counter[int]() for _ in range(settings.folds)]
    fold = np.zeros(len(groups), int)
    for group in np.random.default_rng(settings.seed).permutation(np.unique(groups)):
        members = groups == group
        label = classes[members][0]
        fold[members] = k = min(range(len(held)), key=lambda k: (held[k][label], held[k].total()))
        held[k].update(classes[members])
    return fold


def _options(settings: Settings, n_records: int) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if settings.estimator == "lightgbm":
        # Limits that suit thousands of records would leave the trees of a few dozen unsplit.
        least = min(max(n_records // 20, 1), 20)
        options = _LIGHTGBM | {"min_child_samples": least, "reg_lambda": least / 2}
        options["min_data_in_bin"] = min(least, 3)
    return options | settings.options


def _label(case: tuple[_Example, FloatArray], fs: float | None) -> str:
    example, chances = case
    assert example.found
    with warnings.catch_warnings(action="ignore", category=BeatclfWarning):
        recording = read(example.file, fs=fs)
        said = None if example.row is None else chances
        evidence = complete_evidence(recording, example.found, said, load_models(None), Rules())
        return interpret(revise(evidence, Rules()), evidence, Rules()).label
