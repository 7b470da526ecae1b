"""Training a beat model under a scheme, scoring it, and saving both."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np

from beatclf.arrays import IntArray
from beatclf.datasets.provenance import provenance
from beatclf.errors import BeatclfError
from beatclf.io.atomic import replacing
from beatclf.models.beat import BeatModel
from beatclf.progress import parallel, track
from beatclf.training import beat_results, schemes
from beatclf.training.beat_results import Outcome, Results
from beatclf.training.beat_settings import Settings
from beatclf.training.examples import UNUSED, Example, examples_of, noise_records
from beatclf.training.fitting import fit

__all__ = ["Settings", "run"]

# Afkhami et al. test on 40% of the beats.
CLASS_TEST_SHARE = 0.4

Examples = Mapping[Path, list[Example]]


def run(settings: Settings, model_path: Path, *, jobs: int) -> str:
    """Train, score and save a model, with its scores and plots beside it. Return the scores."""
    data, also = (schemes.gather(s, settings.annotator) for s in (settings.data, settings.also))
    noise_records(settings)
    _check_writable(model_path)
    started = time.perf_counter()
    if settings.scheme == "class":
        model, results = _by_class(data, also, settings, jobs)
    elif settings.folds is None and (split := schemes.de_chazal(data, also)):
        model, results = _by_split(split, settings, jobs)
    else:
        model, results = _by_folds(data, also, settings, model_path, jobs)
    if settings.calibrate:
        model = replace(model, calibration=results.calibration())
    said = {"scheme": results.scheme, "scores": results.headline()}
    replace(model, manifest=model.manifest | said).save(model_path)
    return results.save(model_path, seconds=time.perf_counter() - started)


def _by_split(split: schemes.Fold, settings: Settings, jobs: int) -> tuple[BeatModel, Results]:
    if settings.calibrate:
        raise BeatclfError("calibrate would be fitted to DS2, the test side. Set folds as well.")
    model = _fit(_load(split.train, settings, jobs), split.train, settings, jobs)
    scheme = (
        f"Subject-oriented: trained on DS1{''.join(f' + {_name(s)}' for s in settings.also)} "
        "(without record 201, whose patient is in DS2), scored on DS2"
    )
    return model, Results(scheme, settings, [_score(model, split.test, settings, jobs)])


def _by_folds(
    data: list[Path], also: list[Path], settings: Settings, model_path: Path, jobs: int
) -> tuple[BeatModel, Results]:
    everything = list(dict.fromkeys(data + also))
    examples = _load(everything, settings, jobs)
    counts = {path: beat_results.reference_counts(path, settings) for path in data}
    folds = schemes.grouped_folds(data, also, counts, settings.folds or schemes.DEFAULT_FOLDS)
    outcomes = []
    for number, fold in enumerate(track(folds, "folds"), 1):
        model = _fit(examples, fold.train, settings, jobs)
        outcomes.append(_score(model, fold.test, settings, jobs))
        if settings.keep_folds:
            model.save(model_path.with_name(f"{model_path.stem}.fold{number}.model"))
    scheme = (
        f"Subject-oriented: {len(folds)} patient-grouped folds. "
        "The saved model is trained on all the records"
    )
    return _fit(examples, everything, settings, jobs), Results(scheme, settings, outcomes)


def _by_class(
    data: list[Path], also: list[Path], settings: Settings, jobs: int
) -> tuple[BeatModel, Results]:
    """Hold out a stratified random share of the beats, whoever they belong to."""
    everything = list(dict.fromkeys(data + also))
    examples = dict(_load(everything, settings, jobs))
    scored = [example for path in data for example in examples[path]]
    labels = np.concatenate([example.labels for example in scored] or [np.array([], str)])
    rng, held = np.random.default_rng(settings.seed), np.zeros(len(labels), bool)
    for label in Counter(labels[labels != UNUSED].tolist()):
        members = rng.permutation(np.flatnonzero(labels == label))
        held[members[: round(CLASS_TEST_SHARE * len(members))]] = True
    masks = iter(np.split(held, np.cumsum([len(example.labels) for example in scored])))
    tests: dict[Path, IntArray] = {}
    for path in data:
        pairs = [(example, next(masks)) for example in examples[path]]
        tests[path] = np.concatenate([e.samples[mask] for e, mask in pairs] or [np.array([], int)])
        examples[path] = [replace(e, labels=np.where(m, UNUSED, e.labels)) for e, m in pairs]
    model = _fit(examples, everything, settings, jobs)
    work = partial(beat_results.score_beats, model=model, settings=settings)
    outcomes = parallel(work, list(tests.items()), "scoring", jobs=jobs)
    scheme = (
        f"Class-oriented: a stratified random {CLASS_TEST_SHARE:.0%} of the beats is held out. "
        "The same patients are on both sides, so these scores flatter the model"
    )
    return model, Results(scheme, settings, [outcomes])


def _load(paths: Sequence[Path], settings: Settings, jobs: int) -> Examples:
    found = parallel(partial(examples_of, settings=settings), paths, "features", jobs=jobs)
    return dict(zip(paths, found, strict=True))


def _fit(examples: Examples, paths: Sequence[Path], settings: Settings, jobs: int) -> BeatModel:
    model = fit([example for path in paths for example in examples[path]], settings, jobs=jobs)
    recipe = asdict(settings) | {k: [*map(_name, getattr(settings, k))] for k in ("data", "also")}
    recipe["noise"] = settings.noise and _name(settings.noise)
    said = {"recipe": recipe, "seed": settings.seed, "class_set": settings.classes}
    return replace(model, manifest=said | provenance(paths))


def _score(model: BeatModel, paths: Sequence[Path], settings: Settings, jobs: int) -> list[Outcome]:
    work = partial(beat_results.score_record, model=model, settings=settings)
    return parallel(work, paths, "scoring", jobs=jobs)


def _name(source: str) -> str:
    """Return a folder's last name: a model that is passed on should not tell where it was made."""
    return Path(source).name or source


def _check_writable(path: Path) -> None:
    """Fail now, not after the training."""
    if path.is_dir():
        raise BeatclfError(f"{path}: is a folder. Give -o the name of the model file.")
    probe = path.with_name(f".{path.name}.probe")
    with replacing(probe) as scratch:
        scratch.touch()
    probe.unlink()
