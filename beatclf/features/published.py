"""The few timing features of the published beat classifiers, and their features wave by wave."""

from collections.abc import Callable

import numpy as np

from beatclf._utils.moving import moving_mean, moving_quantile
from beatclf.beats.views import LeadView, part
from beatclf.features.columns import Columns
from beatclf.features.window import WINDOW

# The report does not say over how many beats its statistics run.
_HALF = 10
_WAVES = {"p": part(-0.24, -0.08), "qrs": part(-0.08, 0.08), "t": part(0.08, 0.40)}


def by_wave(features: Callable[[LeadView, slice], Columns], view: LeadView) -> Columns:
    """Return `features` of the usual places of the P wave, the QRS complex and the T wave."""
    return {
        f"{name}_{wave}": column
        for wave, window in _WAVES.items()
        for name, column in features(view, window).items()
    }


def two_rr_features(view: LeadView) -> Columns:
    """Return the seconds since the previous beat and until the next (Afkhami et al. 2016)."""
    return {"rr_before_s": view.rr, "rr_after_s": view.next_rr}


def relative_rr_features(view: LeadView) -> Columns:
    """Return the same two intervals as fractions of the usual interval around the beat."""
    return {
        "rr_before_relative": view.rr / view.local_rr,
        "rr_after_relative": view.next_rr / view.local_rr,
    }


def hrv_features(view: LeadView) -> Columns:
    """Return the six values that the PoliMi report sets beside each window."""
    mean = moving_mean(view.rr, _HALF)
    return {
        "hrv_log_rr": np.log(np.maximum(view.rr, 0.01)),
        "hrv_log_next_rr": np.log(np.maximum(view.next_rr, 0.01)),
        "hrv_mean": mean,
        "hrv_median": moving_quantile(view.rr, _HALF, 0.5),
        "hrv_variance": np.maximum(moving_mean(view.rr**2, _HALF) - mean**2, 0),
        "hrv_amplitude": view.windows[:, WINDOW].mean(axis=1),
    }
