"""The classifiers that can be trained, and how each is stored without pickle."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from beatclf.arrays import FloatArray, IntArray
from beatclf.errors import UsageError, choose


class Predictor(Protocol):
    """A fitted classifier. `classes_` gives the class number of each column of probabilities."""

    classes_: IntArray

    def predict_proba(self, features: FloatArray, /) -> FloatArray: ...


def _lightgbm(seed: int, jobs: int) -> Any:
    from joblib import effective_n_jobs
    from lightgbm import LGBMClassifier

    return LGBMClassifier(
        n_estimators=120,
        learning_rate=0.08,
        num_leaves=24,
        min_child_samples=40,
        colsample_bytree=0.4,
        reg_lambda=10.0,
        max_bin=63,
        deterministic=True,
        force_col_wise=True,
        verbose=-1,
        random_state=seed,
        n_jobs=effective_n_jobs(jobs),
    )


def _random_forest(seed: int, jobs: int) -> Any:
    from sklearn.ensemble import RandomForestClassifier

    return RandomForestClassifier(100, min_samples_leaf=2, random_state=seed, n_jobs=jobs)


def _bagged_trees(seed: int, jobs: int) -> Any:
    from sklearn.ensemble import RandomForestClassifier

    # A forest whose every split sees every feature is Breiman's bagging of trees.
    return RandomForestClassifier(30, max_features=None, random_state=seed, n_jobs=jobs)


ESTIMATORS: dict[str, Callable[[int, int], Any]] = {
    "lightgbm": _lightgbm,
    "random-forest": _random_forest,
    "bagged-trees": _bagged_trees,
}


def build(name: str, *, seed: int, jobs: int = 1, options: Mapping[str, Any] | None = None) -> Any:
    """Return an unfitted scikit-learn classifier, with `options` in place of its defaults."""
    estimator = choose("estimator", name, ESTIMATORS)(seed, jobs)
    try:
        return estimator.set_params(**(options or {}))
    except ValueError as error:
        raise UsageError(f"options of {name}: {error}") from None


def dump(estimator: Any) -> bytes:
    """Return a classifier that was fitted to class numbers as bytes that cannot run code."""
    if hasattr(estimator, "booster_"):
        # The settings that follow the trees name the thread count, which is no part of the model.
        trees = estimator.booster_.model_to_string().split("\nfeature_importances:")[0]
        return f"{' '.join(map(str, estimator.classes_))}\n{trees}".encode()
    import skops.io

    return skops.io.dumps(estimator)


def load(content: bytes) -> Predictor:
    """Return the classifier that `dump` stored. Raises ValueError if it is damaged."""
    if not content.startswith(b"PK"):
        from beatclf.models.trees import BoostedTrees

        classes, _, trees = content.decode().partition("\n")
        return BoostedTrees(trees, np.array(classes.split(), int))
    import skops.io

    try:
        return skops.io.loads(content, trusted=["sklearn.tree._tree.Tree"])
    except Exception as error:  # skops has no common base class for its errors
        raise ValueError(str(error)) from None


def probabilities(predictor: Predictor, features: FloatArray, n_classes: int) -> FloatArray:
    """Return (rows, n_classes) probabilities, zero for the classes that training never saw."""
    out = np.zeros((len(features), n_classes), np.float32)
    if len(features):
        known = predictor.classes_
        out[:, known] = predictor.predict_proba(features)[:, : len(known)]
    return out
