"""The classifiers that can be trained, and how each is stored without pickle."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.errors import BeatclfError, UsageError, check_choice, choose, require
from beatclf.estimators import portable
from beatclf.estimators.balancing import BALANCES
from beatclf.estimators.fitting import TrainingSet
from beatclf.estimators.table import ESTIMATORS
from beatclf.estimators.trees import BoostedTrees

# Options that would change how the stored trees have to be read.
_FIXED = ("seed", "objective", "base_score", "booster", "missing", "boosting_type", "linear_tree")


class Predictor(Protocol):
    """A fitted classifier. `classes_` gives the class number of each column of probabilities."""

    classes_: IntArray

    def predict_proba(self, features: FloatArray, /) -> FloatArray: ...


class Fitted:
    """A classifier as it is stored, which predicts as it will once it is loaded."""

    def __init__(self, content: bytes) -> None:
        self.content, self._loaded = content, load(content)
        self.classes_ = self._loaded.classes_

    def predict_proba(self, features: FloatArray) -> FloatArray:
        return self._loaded.predict_proba(features)


def build(name: str, *, seed: int, jobs: int = 1, options: Mapping[str, Any] | None = None) -> Any:
    """Return an unfitted classifier, with `options` in place of its defaults."""
    from joblib import effective_n_jobs

    row, options = choose("estimator", name, ESTIMATORS), options or {}
    if row.extra:
        require(row.extra, extra=row.extra, purpose=f"Training the {name} estimator")
    estimator = row.build(seed, effective_n_jobs(jobs))
    is_dataclass = dataclasses.is_dataclass(estimator)
    known = {*(vars(estimator) if is_dataclass else estimator.get_params()), *row.more_options}
    for key in options:
        check_choice(f"{name} option", key, sorted(known - set(_FIXED)))
    try:
        if is_dataclass:
            return dataclasses.replace(estimator, **options)
        return estimator.set_params(**options)
    except (TypeError, ValueError) as error:
        raise UsageError(f"options of {name}: {error}.") from None


def fit(
    name: str,
    rows: FloatArray,
    classes: IntArray,
    *,
    names: Sequence[str] = (),
    patients: ArrayLike | None = None,
    balance: str = "none",
    weights: FloatArray | None = None,
    seed: int = 0,
    jobs: int = 1,
    options: Mapping[str, Any] | None = None,
) -> Fitted:
    """Scale and balance the rows, and fit an estimator to their class numbers.

    The features' `names` tell which of them form a series or an image. A network holds some
    `patients` out to stop early; without them each row counts as a patient of its own.
    The rows' `weights`, if given, take the place of `balance`.
    """
    estimator = build(name, seed=seed, jobs=jobs, options=options)
    check_choice("balance", balance, BALANCES)
    rows, scaling = np.asarray(rows, np.float32), None
    if ESTIMATORS[name].standardised:
        scaling = portable.scaling_of(rows)
        rows = portable.standardise(rows, scaling)
    present, targets = np.unique(classes, return_inverse=True)
    groups = np.arange(len(rows)) if patients is None else np.asarray(patients)
    data = TrainingSet(rows, targets, present, names, groups, scaling, balance, weights, seed)
    try:
        return Fitted(ESTIMATORS[name].fit(estimator, data))
    except BeatclfError:
        raise
    except Exception as error:  # each library has its own error for an option that it refuses
        if options:
            raise UsageError(f"options of {name}: {error}") from None
        if isinstance(error, ValueError):
            raise BeatclfError(f"{name} cannot be fitted to these examples: {error}") from None
        raise


def load(content: bytes) -> Predictor:
    """Return the classifier of a `Fitted.content`. Raises ValueError if it is damaged."""
    # Safetensors begin with a length in eight bytes, and text holds no zero byte.
    if b"\0" in content[:8]:
        return portable.Portable(content)
    classes, _, trees = content.decode().partition("\n")
    if not all(number.isdecimal() and len(number) < 5 for number in classes.split()):
        raise ValueError("its class numbers cannot be read")
    return BoostedTrees(trees, np.array(classes.split(), int))


def probabilities(predictor: Predictor, features: FloatArray, n_classes: int) -> FloatArray:
    """Return (rows, n_classes) probabilities, zero for the classes that training never saw."""
    out = np.zeros((len(features), n_classes), np.float32)
    if len(features):
        known = predictor.classes_
        out[:, known] = predictor.predict_proba(features)[:, : len(known)]
    return out
