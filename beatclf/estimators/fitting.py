"""Fitting each kind of estimator, and storing it in a form that cannot run code."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf._utils.progress import stage
from beatclf.estimators import forests, portable
from beatclf.estimators.balancing import BALANCES, Balanced
from beatclf.estimators.forests import Arrays
from beatclf.estimators.neighbours import DtwOptions
from beatclf.estimators.network_design import Design, hold_out

# A forest is grown in about this many steps, to show its progress.
_FOREST_STEPS = 15


@dataclass(frozen=True)
class TrainingSet:
    """`targets` index `classes`, the class numbers. `scaling` has been applied to the `rows`."""

    rows: FloatArray
    targets: IntArray
    classes: IntArray
    names: Sequence[str]
    patients: NDArray[Any]
    scaling: FloatArray | None
    balance: str
    weights: FloatArray | None
    seed: int

    def balanced(self, kept: BoolArray | slice = slice(None)) -> Balanced:
        if self.weights is not None:
            return self.rows[kept], self.targets[kept], self.weights[kept]
        with stage("balancing"):
            return BALANCES[self.balance](self.rows[kept], self.targets[kept], self.seed)

    def pack(self, form: str, arrays: Arrays) -> bytes:
        scaling = {} if self.scaling is None else {"scaling": self.scaling}
        return portable.pack(form, arrays | scaling, self.classes, self.rows.shape[1])


def stored_as(form: str, convert: Callable[[Any], Arrays]) -> Callable[[Any, TrainingSet], bytes]:
    """Return a way to fit a library's classifier, which `convert` turns into one of the FORMS."""

    def fit(classifier: Any, data: TrainingSet) -> bytes:
        rows, targets, weights = data.balanced()
        return data.pack(form, convert(classifier.fit(rows, targets, sample_weight=weights)))

    return fit


def fit_lightgbm(classifier: Any, data: TrainingSet) -> bytes:
    rows, targets, weights = data.balanced()
    with stage("trees", total=int(classifier.n_estimators)) as advance:
        classifier.fit(rows, targets, sample_weight=weights, callbacks=[lambda _: advance()])
    # The settings that follow the trees name the thread count, which is no part of the model.
    trees = classifier.booster_.model_to_string().split("\nfeature_importances:")[0]
    return f"{' '.join(map(str, data.classes))}\n{trees}".encode()


def fit_forest(forest: Any, data: TrainingSet) -> bytes:
    """Growing the forest in steps gives the same trees as growing it at once."""
    rows, targets, weights = data.balanced()
    total = forest.n_estimators
    # scikit-learn warns of a warm start with these options.
    at_once = forest.oob_score or forest.class_weight
    step = total if at_once else max(total // _FOREST_STEPS, 1) * abs(forest.n_jobs)
    with stage("trees", total=total) as advance:
        for grown in range(0, max(total, 1), max(step, 1)):
            forest.set_params(n_estimators=min(grown + step, total), warm_start=grown > 0)
            forest.fit(rows, targets, sample_weight=weights)
            advance(forest.n_estimators - grown)
    return data.pack("forest", forests.from_forest(forest))


def fit_dtw(options: DtwOptions, data: TrainingSet) -> bytes:
    return data.pack("neighbours", options.fit(*data.balanced(), data.names))


def fit_network(design: Design, data: TrainingSet) -> bytes:
    """The patients that decide when to stop are set apart before the rest are balanced."""
    from beatclf.estimators.network_fitting import train_network

    shaped = design.shaped(data.names)
    if design.patience:
        held_out = hold_out(data.targets, data.patients, data.seed)
        validation = data.rows[held_out], data.targets[held_out]
        training = data.balanced(~held_out)
    else:
        training, validation = data.balanced(), None
    arrays = train_network(design, shaped, training, validation, len(data.classes))
    return data.pack("network", arrays)
