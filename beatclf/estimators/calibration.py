"""Confidence that means what it says: the chance that a label is right, on a new patient."""

from collections.abc import Mapping, Sequence

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, StrArray

# For each label, the slope and offset that correct its log odds (Platt scaling).
Calibration = Mapping[str, Sequence[float]]

_LEAST_EXAMPLES = 10


def fit(labels: StrArray, claimed: FloatArray, right: BoolArray) -> Calibration:
    """Fit to the probabilities that models `claimed` for patients that they never saw."""
    from sklearn.linear_model import LogisticRegression

    found = {}
    for label in np.unique(labels).tolist():
        given = labels == label
        if min(right[given].sum(), (~right[given]).sum()) >= _LEAST_EXAMPLES:
            line = LogisticRegression().fit(_log_odds(claimed[given])[:, None], right[given])
            found[label] = [round(float(x), 4) for x in (line.coef_[0, 0], line.intercept_[0])]
    return found


def apply(calibration: Calibration, labels: StrArray, claimed: FloatArray) -> FloatArray:
    confidence = claimed.copy()
    for label, (slope, offset) in calibration.items():
        given = (labels == label) & (claimed > 0)
        confidence[given] = 1 / (1 + np.exp(-slope * _log_odds(claimed[given]) - offset))
    return confidence


def _log_odds(share: FloatArray) -> FloatArray:
    share = np.clip(share.astype(float), 1e-5, 1 - 1e-5)
    return np.log(share / (1 - share))


def reliability(
    labels: StrArray, confidence: FloatArray, right: BoolArray
) -> dict[str, FloatArray]:
    """For each label and tenth of confidence: the mean confidence, the share right, the beats."""
    curves = {}
    for label in np.unique(labels).tolist():
        given = labels == label
        tenth = np.minimum((10 * confidence[given]).astype(int), 9)
        counts = np.bincount(tenth)
        sums = [np.bincount(tenth, values[given]) for values in (confidence, right)]
        curves[label] = np.array([*(sums / np.maximum(counts, 1)), counts])[:, counts > 0]
    return curves


def expected_error(curve: FloatArray) -> float:
    """Return the mean gap between confidence and the share that is right."""
    return float(np.average(np.abs(curve[0] - curve[1]), weights=curve[2]))
