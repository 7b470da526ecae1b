"""Heart rate from a table of beats."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray
from beatclf._utils.moving import window_mean
from beatclf.features.columns import shifted

RATE_INTERVALS = 8


def labels_of(beats: pd.DataFrame) -> np.ndarray:
    """Return the labels as a plain array, which compares far faster than a column of objects."""
    labels = beats["label"].array
    if isinstance(labels, pd.Categorical):
        return np.asarray(labels.categories).astype("U1").take(labels.codes)
    codes, distinct = pd.factorize(beats["label"], use_na_sentinel=False)
    return np.asarray(distinct).astype("U1").take(codes)


def interval_changes(rr: FloatArray) -> list[FloatArray]:
    """Return by what share each interval differs from the one before, and from the one after."""
    return [np.abs(rr / shifted(rr, by) - 1) for by in (-1, 1)]


def steady(rr: FloatArray, tolerance: float) -> BoolArray:
    """Return which intervals are within `tolerance` of the one before or the one after."""
    return np.fmin(*interval_changes(rr)) < tolerance


def running_rate(beats: pd.DataFrame) -> FloatArray:
    """Return the rate in bpm over the 8 intervals around each beat; NaN if one is unknown."""
    rr = beats["rr_s"].to_numpy(float)
    known = np.isfinite(rr)
    half = RATE_INTERVALS // 2
    rate = 60 / window_mean(rr, half - 1, half)
    whole = window_mean(known.astype(float), half - 1, half) > 0.99
    whole[len(rr) - half :] = False
    return np.where(whole, rate, np.nan)
