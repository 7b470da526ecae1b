"""A Gaussian mixture fitted to each beat's amplitudes (Afkhami et al. 2016).

One narrow component takes the baseline and a wide one the waves. The paper's "enhanced" EM is not
described in the text that was available, so this is plain EM from a fixed start.
"""

import numpy as np

from beatclf._utils.arrays import FloatArray, kernel
from beatclf.beats.views import LeadView
from beatclf.features.columns import Columns
from beatclf.features.hos import BEAT

N_STEPS = 15
VARIANCE_FLOOR = 1e-4


def gmm_features(view: LeadView, window: slice = BEAT) -> Columns:
    """Return the weight, mean and log standard deviation of both components."""
    weights, centres, variances = fit_mixtures(view.windows[:, window].astype(np.float64))
    spreads = np.log(variances) / 2
    return {
        "gmm_baseline_weight": weights[:, 0],
        "gmm_baseline_mean": centres[:, 0],
        "gmm_baseline_spread": spreads[:, 0],
        "gmm_wave_mean": centres[:, 1],
        "gmm_wave_spread": spreads[:, 1],
    }


def start_mixtures(rows: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the weights, means and variances that EM starts from, each (rows, 2)."""
    variance = rows.var(axis=1) + VARIANCE_FLOOR
    return (
        np.tile([0.7, 0.3], (len(rows), 1)),
        np.column_stack([np.median(rows, axis=1), rows.mean(axis=1)]),
        np.column_stack([0.1 * variance, 3 * variance]),
    )


def fit_mixtures(rows: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Fit two Gaussians to the values of each row."""
    weights, centres, variances = start_mixtures(rows)
    _expectation_maximisation(rows, weights, centres, variances)
    return weights, centres, variances


@kernel
def _expectation_maximisation(
    rows: FloatArray, weights: FloatArray, centres: FloatArray, variances: FloatArray
) -> None:
    for row in range(len(rows)):
        x, w, m, v = rows[row], weights[row], centres[row], variances[row]
        total, total_square = x.sum(), (x * x).sum()
        for _ in range(N_STEPS):
            prior = np.log(w[1] / w[0]) - np.log(v[1] / v[0]) / 2
            mass, first, second = 0.0, 0.0, 0.0
            for value in x:
                odds = prior + ((value - m[0]) ** 2 / v[0] - (value - m[1]) ** 2 / v[1]) / 2
                share = 1 / (1 + np.exp(min(odds, 50.0)))
                mass += share
                first += share * value
                second += share * value * value
            for k in range(2):
                mass = max(mass, 1e-12)
                w[k], m[k] = mass / len(x), first / mass
                v[k] = max(second / mass - m[k] ** 2, 0.0) + VARIANCE_FLOOR
                mass, first, second = len(x) - mass, total - first, total_square - second
