"""Training a beat model under a scheme, scoring it, and saving both."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from beatclf import estimators
from beatclf._utils.progress import parallel, track
from beatclf.datasets.provenance import provenance, recipe_of
from beatclf.errors import BeatclfError
from beatclf.io.writers.atomic import replacing
from beatclf.models.beat import BeatModel
from beatclf.training import schemes
from beatclf.training.beat import results, search
from beatclf.training.beat.examples import UNUSED, Example, examples_of, noise_records
from beatclf.training.beat.fitting import fit
from beatclf.training.beat.results import Outcome, Results
from beatclf.training.beat.sampling import sampled_examples
from beatclf.training.beat.settings import SEQUENCE, Settings

__all__ = ["Settings", "run"]

CLASS_TEST_SHARE = 0.4

Examples = Mapping[Path, list[Example]]


def run(settings: Settings, model_path: Path, *, jobs: int, scheduler: str | None = None) -> str:
    """Train, score and save a model, with its scores and plots beside it. Return the scores.

    A search runs on the Dask cluster at `scheduler`, if that is given.
    """
    # A wrong option or a missing extra should not wait for the features.
    for _, own in settings.grid():
        if own.estimator != SEQUENCE:
            estimators.build(own.estimator, seed=own.seed, options=own.options)
    data, also = (schemes.gather(s, settings.reference) for s in (settings.data, settings.also))
    noise_records(settings)
    check_writable(model_path)
    started, trainer = time.perf_counter(), _Trainer(settings, jobs, scheduler)
    if settings.scheme == "class":
        model, results = _by_class(data, also, trainer)
    elif settings.folds is None and (split := schemes.de_chazal(data, also)):
        model, results = _by_split(split, trainer)
    else:
        model, results = _by_folds(data, also, trainer, model_path)
    if settings.sample:
        drawn = f"at most {settings.sample:,} beats of each class in each record"
        said = f"{results.scheme}. Counts are scaled up from a sample of {drawn}"
        results = replace(results, scheme=said)
    if settings.calibrate:
        model = replace(model, calibration=results.calibration())
    headline = {"scheme": results.scheme, "scores": results.headline()}
    replace(model, manifest=model.manifest | headline).save(model_path)
    more = {
        "seconds": round(time.perf_counter() - started, 1),
        "fit_cpu_seconds": round(trainer.cpu_seconds, 2),
        "search": [trial.as_dict() for trial in trainer.trials],
    }
    scores = results.save(model_path, more=more)
    return f"{search.text(trainer.trials)}\n\n{scores}" if trainer.trials else scores


@dataclass
class _Trainer:
    """The steps that the schemes share. `trials` and `cpu_seconds` are those of the last fit."""

    settings: Settings
    jobs: int
    scheduler: str | None
    trials: list[search.Trial] = field(default_factory=list)
    cpu_seconds: float = 0.0

    def load(self, paths: Sequence[Path]) -> dict[Path, list[Example]]:
        reader = sampled_examples if self.settings.sample else examples_of
        work = partial(reader, settings=search.with_every_family(self.settings))
        return dict(zip(paths, parallel(work, paths, "features", jobs=self.jobs), strict=True))

    def fit(self, examples: Examples, paths: Sequence[Path]) -> BeatModel:
        """Search, if the recipe asks for it, and fit. Both see these records alone."""
        settings = self.settings
        if settings.search:
            counts = {path: results.reference_counts(path, settings) for path in paths}
            self.trials = search.search(
                examples, paths, counts, settings, jobs=self.jobs, scheduler=self.scheduler
            )
            settings = search.best(self.trials).settings
        taught, started = [one for path in paths for one in examples[path]], time.process_time()
        model = fit(taught, settings, jobs=self.jobs, owners=schemes.people(paths))
        self.cpu_seconds = time.process_time() - started
        recipe = recipe_of(settings)
        said = {"recipe": recipe, "seed": settings.seed, "class_set": settings.classes}
        return replace(model, manifest=said | provenance(paths))

    def score(self, model: BeatModel, paths: Sequence[Path], known: Examples) -> list[Outcome]:
        """Score whole records from their files, or else their samples, which may be `known`."""
        if self.settings.sample:
            examples = {**known, **self.load([path for path in paths if path not in known])}
            return self.score_examples(model, {path: examples[path] for path in paths})
        work = partial(results.score_record, model=model, settings=self.settings)
        return parallel(work, paths, "scoring", jobs=self.jobs)

    def score_examples(self, model: BeatModel, examples: Examples) -> list[Outcome]:
        return [
            results.score_examples(path, own, model=model, settings=self.settings)
            for path, own in track(examples.items(), "scoring")
        ]


def _by_split(split: schemes.Fold, trainer: _Trainer) -> tuple[BeatModel, Results]:
    settings = trainer.settings
    if settings.calibrate:
        raise BeatclfError("calibrate would be fitted to DS2, the test side. Set folds as well.")
    model = trainer.fit(trainer.load(split.train), split.train)
    scheme = (
        f"Subject-oriented: trained on DS1{''.join(f' + {Path(s).name}' for s in settings.also)} "
        "(without record 201, whose patient is in DS2), scored on DS2"
    )
    return model, Results(scheme, settings, [trainer.score(model, split.test, {})])


def _by_folds(
    data: list[Path], also: list[Path], trainer: _Trainer, model_path: Path
) -> tuple[BeatModel, Results]:
    settings, everything = trainer.settings, list(dict.fromkeys(data + also))
    examples = trainer.load(everything)
    counts = {path: results.reference_counts(path, settings) for path in data}
    folds = schemes.grouped_folds(data, also, counts, settings.folds or schemes.DEFAULT_FOLDS)
    outcomes = []
    for number, fold in enumerate(track(folds, "folds"), 1):
        model = trainer.fit(examples, fold.train)
        outcomes.append(trainer.score(model, fold.test, examples))
        if settings.keep_folds:
            model.save(model_path.with_name(f"{model_path.stem}.fold{number}.model"))
    scheme = (
        f"Subject-oriented: {len(folds)} patient-grouped folds. "
        "The saved model is trained on all the records"
    )
    return trainer.fit(examples, everything), Results(scheme, settings, outcomes)


def _by_class(data: list[Path], also: list[Path], trainer: _Trainer) -> tuple[BeatModel, Results]:
    """Hold out a stratified random share of the beats, whoever they belong to."""
    settings, everything = trainer.settings, list(dict.fromkeys(data + also))
    examples = trainer.load(everything)
    scored = [example for path in data for example in examples[path]]
    labels = np.concatenate([example.labels for example in scored] or [np.array([], str)])
    rng, held = np.random.default_rng(settings.seed), np.zeros(len(labels), bool)
    for label in Counter(labels[labels != UNUSED].tolist()):
        members = rng.permutation(np.flatnonzero(labels == label))
        held[members[: round(CLASS_TEST_SHARE * len(members))]] = True
    masks = iter(np.split(held, np.cumsum([len(example.labels) for example in scored])))
    tests = {}
    for path in data:
        pairs = [(example, next(masks)) for example in examples[path]]
        tests[path] = [replace(e, labels=np.where(m, e.labels, UNUSED)) for e, m in pairs]
        examples[path] = [replace(e, labels=np.where(m, UNUSED, e.labels)) for e, m in pairs]
    model = trainer.fit(examples, everything)
    scheme = (
        f"Class-oriented: a stratified random {CLASS_TEST_SHARE:.0%} of the beats is held out. "
        "The same patients are on both sides, so these scores flatter the model"
    )
    return model, Results(scheme, settings, [trainer.score_examples(model, tests)])


def check_writable(path: Path) -> None:
    """Fail now, not after the training."""
    if path.is_dir():
        raise BeatclfError(f"{path}: is a folder. Give -o the name of the model file.")
    probe = path.with_name(f".{path.name}.probe")
    with replacing(probe) as scratch:
        scratch.touch()
    probe.unlink()
