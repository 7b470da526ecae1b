"""The estimators that can be trained. A new one is a function that builds it, and a row here."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

from beatclf.estimators import fitting, forests, networks, support_vectors
from beatclf.estimators.fitting import TrainingSet
from beatclf.estimators.neighbours import DtwOptions
from beatclf.estimators.network_design import Design


@dataclass(frozen=True)
class Estimator:
    # From a seed and a number of threads, to a library's classifier or a dataclass of options.
    build: Callable[[int, int], Any]
    # Fits what was built, and returns it as `estimators.load` reads it.
    fit: Callable[[Any, TrainingSet], bytes]
    _: KW_ONLY
    # Whether it needs standardised features with none missing. Trees take them as they come.
    standardised: bool = True
    # Whether it needs the signal's samples among the features.
    reads_signal: bool = False
    # The extra, and the module, that training it needs.
    extra: str | None = None
    # Options that it takes beside those that it lists itself.
    more_options: tuple[str, ...] = ()


def _lightgbm(seed: int, threads: int) -> Any:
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
        n_jobs=threads,
    )


def _random_forest(seed: int, threads: int, **options: Any) -> Any:
    from sklearn.ensemble import RandomForestClassifier

    return RandomForestClassifier(**options, random_state=seed, n_jobs=threads)


def _adaboost(seed: int, threads: int) -> Any:
    from sklearn.ensemble import AdaBoostClassifier

    return AdaBoostClassifier(random_state=seed)


def _xgboost(seed: int, threads: int) -> Any:
    from xgboost import XGBClassifier

    return XGBClassifier(base_score=0.5, random_state=seed, n_jobs=threads)


def _svm(seed: int, threads: int) -> Any:
    from sklearn.svm import SVC

    return SVC(cache_size=500)


def _logistic(seed: int, threads: int) -> Any:
    from sklearn.linear_model import LogisticRegression

    return LogisticRegression(max_iter=1000)


def _forest(**options: Any) -> Estimator:
    return Estimator(partial(_random_forest, **options), fitting.fit_forest, standardised=False)


def _network(*, reads_signal: bool, **options: Any) -> Estimator:
    return Estimator(
        lambda seed, _: Design(seed, **options),
        fitting.fit_network,
        reads_signal=reads_signal,
        extra="torch",
    )


ESTIMATORS = {
    "lightgbm": Estimator(
        _lightgbm,
        fitting.fit_lightgbm,
        standardised=False,
        # LightGBM ignores a misspelt option in silence, so those that it does not list are here.
        more_options=(
            *("extra_trees", "feature_fraction_bynode", "interaction_constraints", "path_smooth"),
            *("max_delta_step", "min_data_in_bin", "monotone_constraints", "scale_pos_weight"),
        ),
    ),
    "random-forest": _forest(n_estimators=100, min_samples_leaf=2),
    # A forest whose every split sees every feature is Breiman's bagging of trees.
    "bagged-trees": _forest(n_estimators=30, max_features=None),
    "adaboost": Estimator(_adaboost, fitting.stored_as("forest", forests.from_adaboost)),
    "xgboost": Estimator(
        _xgboost,
        fitting.stored_as("forest", forests.from_xgboost),
        standardised=False,
        extra="xgboost",
    ),
    "svm": Estimator(_svm, fitting.stored_as("support-vectors", support_vectors.from_svc)),
    "logistic": Estimator(_logistic, fitting.stored_as("network", networks.from_logistic)),
    "knn-dtw": Estimator(lambda seed, _: DtwOptions(seed), fitting.fit_dtw, reads_signal=True),
    "mlp": _network(hidden=(128, 64), reads_signal=False),
    "cnn": _network(channels=(16, 32, 32), reads_signal=True),
    "lstm": _network(units=32, reads_signal=True),
    "bilstm": _network(units=32, bidirectional=True, reads_signal=True),
}
