"""Confidence that means what it says: the probability that a label is correct, on a new patient."""

from collections.abc import Mapping, Sequence

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, StrArray

# For each label, the slope and offset that correct its log odds (Platt scaling).
Calibration = Mapping[str, Sequence[float]]

_MIN_EXAMPLES = 10


def fit(labels: StrArray, predicted: FloatArray, correct: BoolArray) -> Calibration:
    """Fit to the probabilities that models `predicted` for patients that they never saw."""
    from sklearn.linear_model import LogisticRegression

    lines = {}
    for label in np.unique(labels).tolist():
        chosen = labels == label
        if min(correct[chosen].sum(), (~correct[chosen]).sum()) >= _MIN_EXAMPLES:
            line = LogisticRegression().fit(_log_odds(predicted[chosen])[:, None], correct[chosen])
            lines[label] = [round(float(x), 4) for x in (line.coef_[0, 0], line.intercept_[0])]
    return lines


def apply(calibration: Calibration, labels: StrArray, predicted: FloatArray) -> FloatArray:
    confidence = predicted.copy()
    for label, (slope, offset) in calibration.items():
        chosen = (labels == label) & (predicted > 0)
        confidence[chosen] = 1 / (1 + np.exp(-slope * _log_odds(predicted[chosen]) - offset))
    return confidence


def _log_odds(probability: FloatArray) -> FloatArray:
    probability = np.clip(probability.astype(float), 1e-5, 1 - 1e-5)
    return np.log(probability / (1 - probability))


def reliability(
    labels: StrArray, confidence: FloatArray, correct: BoolArray
) -> dict[str, FloatArray]:
    """For each label and tenth of confidence: the mean confidence, the accuracy, the beats."""
    curves = {}
    for label in np.unique(labels).tolist():
        chosen = labels == label
        tenth = np.minimum((10 * confidence[chosen]).astype(int), 9)
        counts = np.bincount(tenth)
        sums = [np.bincount(tenth, values[chosen]) for values in (confidence, correct)]
        curves[label] = np.array([*(sums / np.maximum(counts, 1)), counts])[:, counts > 0]
    return curves


def expected_error(curve: FloatArray) -> float:
    """Return the mean gap between confidence and accuracy."""
    return float(np.average(np.abs(curve[0] - curve[1]), weights=curve[2]))
