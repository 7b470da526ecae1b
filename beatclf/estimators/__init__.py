"""The classifiers that can be trained, and how each is stored without pickle."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.errors import BeatclfError, UsageError, check_choice, choose, require
from beatclf.estimators.balancing import BALANCES, Balanced
from beatclf.estimators.network_design import Design, hold_out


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


def _adaboost(seed: int, jobs: int) -> Any:
    from sklearn.ensemble import AdaBoostClassifier

    return AdaBoostClassifier(random_state=seed)


def _xgboost(seed: int, jobs: int) -> Any:
    from joblib import effective_n_jobs

    xgboost = require("xgboost", extra="xgboost", purpose="The xgboost estimator")
    return xgboost.XGBClassifier(base_score=0.5, random_state=seed, n_jobs=effective_n_jobs(jobs))


def _svm(seed: int, jobs: int) -> Any:
    from sklearn.svm import SVC

    return SVC(cache_size=500)


def _logistic(seed: int, jobs: int) -> Any:
    from sklearn.linear_model import LogisticRegression

    return LogisticRegression(max_iter=1000)


def _knn_dtw(seed: int, jobs: int) -> Any:
    from beatclf.estimators.neighbours import Warping

    return Warping(seed)


def _network(**options: Any) -> Callable[[int, int], Design]:
    def design(seed: int, jobs: int) -> Design:
        require("torch", extra="torch", purpose="Training a network")
        return Design(seed, **options)

    return design


ESTIMATORS: dict[str, Callable[[int, int], Any]] = {
    "lightgbm": _lightgbm,
    "random-forest": _random_forest,
    "bagged-trees": _bagged_trees,
    "adaboost": _adaboost,
    "xgboost": _xgboost,
    "svm": _svm,
    "logistic": _logistic,
    "knn-dtw": _knn_dtw,
    "mlp": _network(hidden=(128, 64)),
    "cnn": _network(channels=(16, 32, 32)),
    "lstm": _network(units=32),
    "bilstm": _network(units=32, bidirectional=True),
}
# These take features as they come, missing ones too. The others get them standardised.
_UNSCALED = ("lightgbm", "random-forest", "bagged-trees", "xgboost")
# Options that would change how the stored trees have to be read.
_FIXED = ("seed", "objective", "base_score", "booster", "missing", "boosting_type", "linear_tree")
# LightGBM ignores a misspelt option in silence, so these are listed beside scikit-learn's names.
_LIGHTGBM_OWN = (
    *("extra_trees", "feature_fraction_bynode", "interaction_constraints", "max_delta_step"),
    *("min_data_in_bin", "monotone_constraints", "path_smooth", "scale_pos_weight"),
)


def build(name: str, *, seed: int, jobs: int = 1, options: Mapping[str, Any] | None = None) -> Any:
    """Return an unfitted classifier, with `options` in place of its defaults."""
    estimator, options = choose("estimator", name, ESTIMATORS)(seed, jobs), options or {}
    ours = dataclasses.is_dataclass(estimator)
    known = set(vars(estimator) if ours else estimator.get_params())
    known |= set(_LIGHTGBM_OWN if name == "lightgbm" else ())
    for key in options:
        check_choice(f"{name} option", key, sorted(known - set(_FIXED)))
    try:
        if ours:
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
    from beatclf.estimators import portable

    estimator = build(name, seed=seed, jobs=jobs, options=options)
    rebalance = choose("balance", balance, BALANCES)

    def balanced(kept: Any = slice(None)) -> Balanced:
        if weights is None:
            return rebalance(rows[kept], numbers[kept], seed)
        return rows[kept], numbers[kept], weights[kept]

    present, numbers = np.unique(classes, return_inverse=True)
    rows, arrays = np.asarray(rows, np.float32), {}
    if name not in _UNSCALED:
        arrays["scaling"] = portable.scaling_of(rows)
        rows = portable.standardise(rows, arrays["scaling"])
    try:
        if isinstance(estimator, Design):
            from beatclf.estimators.network_fitting import fit_network

            shaped = estimator.shaped(names)
            owners = np.arange(len(rows)) if patients is None else np.asarray(patients)
            held = hold_out(numbers, owners, seed)
            taught, checked = (
                balanced(~held),
                (rows[held], numbers[held]),
            )
            form, own = "network", fit_network(estimator, shaped, taught, checked, len(present))
        elif name == "knn-dtw":
            form, own = "neighbours", estimator.fit(*balanced(), names)
        elif name == "lightgbm":
            _fit_weighted(estimator, balanced())
            return Fitted(_lightgbm_text(estimator, present))
        else:
            form, own = _convert(_fit_weighted(estimator, balanced()))
    except Exception as error:  # each library has its own error for an option that it refuses
        if not options or isinstance(error, BeatclfError):
            raise
        raise UsageError(f"options of {name}: {error}") from None
    return Fitted(portable.pack(form, own | arrays, present, rows.shape[1]))


def _fit_weighted(estimator: Any, taught: Balanced) -> Any:
    rows, classes, weights = taught
    return estimator.fit(rows, classes, sample_weight=weights)


def _convert(estimator: Any) -> tuple[str, dict[str, Any]]:
    """Return the portable form of a library's fitted classifier, and its arrays."""
    from beatclf.estimators import forests, networks, support_vectors

    form, convert = {
        "RandomForestClassifier": ("forest", forests.from_forest),
        "AdaBoostClassifier": ("forest", forests.from_adaboost),
        "XGBClassifier": ("forest", forests.from_xgboost),
        "SVC": ("support-vectors", support_vectors.from_svc),
        "LogisticRegression": ("network", networks.from_logistic),
    }[type(estimator).__name__]
    return form, convert(estimator)


def _lightgbm_text(estimator: Any, classes: IntArray) -> bytes:
    # The settings that follow the trees name the thread count, which is no part of the model.
    trees = estimator.booster_.model_to_string().split("\nfeature_importances:")[0]
    return f"{' '.join(map(str, classes))}\n{trees}".encode()


def dump(estimator: Any) -> bytes:
    """Return a classifier that was fitted to class numbers as bytes that cannot run code."""
    if isinstance(estimator, Fitted):
        return estimator.content
    if hasattr(estimator, "booster_"):
        return _lightgbm_text(estimator, estimator.classes_)
    from beatclf.estimators.portable import pack

    return pack(*_convert(estimator), estimator.classes_, estimator.n_features_in_)


def load(content: bytes) -> Predictor:
    """Return the classifier that `dump` stored. Raises ValueError if it is damaged."""
    # Safetensors begin with a length in eight bytes, and text holds no zero byte.
    if b"\0" in content[:8]:
        from beatclf.estimators.portable import Portable

        return Portable(content)
    from beatclf.estimators.trees import BoostedTrees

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
