"""Heart rate and normal-to-normal intervals from a table of beats."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray, within
from beatclf._utils.intervals import of_kind
from beatclf._utils.moving import window_mean
from beatclf.features.columns import shifted

RATE_INTERVALS = 8
NN_RANGE_S = (0.25, 2.5)
NN_DEVIATION = 0.3


def labels_of(beats: pd.DataFrame) -> np.ndarray:
    """Return the labels as a plain array, which compares far faster than a column of objects."""
    return np.asarray(beats["label"].array).astype("U1")


def steady(rr: FloatArray, share: float) -> BoolArray:
    """Return which intervals are within `share` of the one before or the one after."""
    return np.fmin(*(np.abs(rr / shifted(rr, by) - 1) for by in (-1, 1))) < share


def running_rate(beats: pd.DataFrame) -> FloatArray:
    """Return the rate in bpm over the 8 intervals around each beat; NaN if one is unknown."""
    rr = beats["rr_s"].to_numpy(float)
    known = np.isfinite(rr)
    half = RATE_INTERVALS // 2
    rate = 60 / window_mean(rr, half - 1, half)
    whole = window_mean(known.astype(float), half - 1, half) > 0.99
    whole[len(rr) - half :] = False
    return np.where(whole, rate, np.nan)


def normal_intervals(beats: pd.DataFrame, episodes: pd.DataFrame) -> BoolArray:
    """Return which beats end a normal-to-normal interval.

    Both beats are N and outside AF, and the interval is neither a pause nor a dropped beat. One
    that is 30% off the mean of its 10 neighbours is taken for a missed or mislabelled beat.
    """
    time, rr = beats["time_s"].to_numpy(float), beats["rr_s"].to_numpy(float)
    sinus = (labels_of(beats) == "N") & ~within(time, of_kind(episodes, "af", "svt"))
    normal = sinus & np.roll(sinus, 1) & (rr >= NN_RANGE_S[0]) & (rr <= NN_RANGE_S[1])
    normal &= ~within(time - rr / 2, of_kind(episodes, "pause", "dropped_beat"))
    usual = window_mean(np.where(normal, rr, np.nan), 5, 5)
    return normal & (np.abs(rr - usual) <= NN_DEVIATION * usual)
