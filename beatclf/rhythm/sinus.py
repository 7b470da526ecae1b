"""Choosing the normal-to-normal (NN) intervals, on which heart rate variability rests.

One wrong interval can double RMSSD, yet a healthy heart's sudden slowing looks much the same. So
an unusual interval is left out only if its beat gives a reason too: noise, a changed P wave, or a
label that the model is unsure of.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from beatclf._utils.arrays import BoolArray, FloatArray, within
from beatclf._utils.intervals import of_kind
from beatclf.beats.median import median
from beatclf.features.columns import shifted
from beatclf.rhythm.rate import labels_of

NN_RANGE_S = (0.25, 2.5)
# Whatever the beat looks like: so far below or above the median of the intervals around it.
MAX_SHORTENING, MAX_LENGTHENING = 0.3, 0.7

# A QRS is distorted if 1 - similarity is this much more than DISTORTION_FACTOR times the usual.
DISTORTED, UNRECOGNISABLE, DISTORTION_FACTOR = 0.1, 0.3, 3.0
MIN_SURE_PROBABILITY = 0.9
# A P wave has changed if it matches the sinus one this much less than is usual.
P_WAVE_CHANGE = 0.7
# The steps in the interval that are unusual for a beat with each reason for doubt, as multiples
# of the usual step (the upper quartile of the steps nearby).
DISTORTED_STEP, UNSURE_STEP, P_WAVE_STEP = 2.5, 2.0, 6.0

_NEIGHBOURS = 5
_BLOCK_BEATS = 96
_SORTED_AT_ONCE = 200_000
_MIN_USUAL_STEP_S = 0.004


def normal_intervals(beats: pd.DataFrame, episodes: pd.DataFrame) -> BoolArray:
    """Return which beats end an interval between two sinus beats, both reliably timed."""
    time, rr = beats["time_s"].to_numpy(float), beats["rr_s"].to_numpy(float)
    if not len(time):
        return np.zeros(0, bool)
    sinus = (labels_of(beats) == "N") & ~within(time, of_kind(episodes, "af", "svt"))
    possible = (rr >= NN_RANGE_S[0]) & (rr <= NN_RANGE_S[1])
    possible &= ~within(time - rr / 2, of_kind(episodes, "pause", "dropped_beat"))
    nn = np.where(_both_ends(sinus) & possible, rr, np.nan)
    usual = _local_median(nn)
    sinus &= ~_doubtful(beats, sinus, nn, usual) & ~(nn < (1 - MAX_SHORTENING) * usual)
    return _both_ends(sinus) & (nn <= (1 + MAX_LENGTHENING) * usual)


def _doubtful(
    beats: pd.DataFrame, sinus: BoolArray, nn: FloatArray, usual: FloatArray
) -> BoolArray:
    """Return the beats that are out of step, and may be displaced by noise or be ectopic."""
    displacement, earliness = _steps(nn, usual)
    misfit = np.where(sinus, 1 - _column(beats, "similarity"), np.nan)
    distortion = misfit - DISTORTION_FACTOR * _usual(misfit, 0.5)
    p_match = np.where(sinus, _column(beats, "p_match"), np.nan)
    other_p_wave = p_match < _usual(p_match, 0.5) - P_WAVE_CHANGE
    return (
        (distortion > UNRECOGNISABLE)
        | ((distortion > DISTORTED) & (displacement > DISTORTED_STEP))
        | ((_column(beats, "p_N") < MIN_SURE_PROBABILITY) & (earliness > UNSURE_STEP))
        | (other_p_wave & (displacement > P_WAVE_STEP))
    )


def _steps(nn: FloatArray, usual: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return how far each beat is displaced, and how early it is, in usual steps."""
    step, deviation = nn - shifted(nn, -1), nn - usual
    scale = np.fmax(_usual(np.abs(step), 0.75), _MIN_USUAL_STEP_S)
    # A beat that is moved shortens the interval on one side, and lengthens that on the other.
    swing = np.abs(shifted(step, 1))
    displacement = np.fmax(swing, np.where(np.isnan(swing), np.abs(shifted(deviation, 1)), 0))
    displacement = np.fmax(displacement, np.where(np.isnan(swing), np.abs(deviation), 0)) / scale
    return displacement, -np.where(np.isnan(step), deviation, np.maximum(step, deviation)) / scale


def _both_ends(beats: BoolArray) -> BoolArray:
    return beats & np.r_[False, beats[:-1]]


def _column(beats: pd.DataFrame, name: str) -> FloatArray:
    """Results of earlier releases lack some columns."""
    return beats[name].to_numpy(float) if name in beats else np.full(len(beats), np.nan)


def _local_median(values: FloatArray) -> FloatArray:
    padded = np.pad(values, _NEIGHBOURS, constant_values=np.nan)
    windows = sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
    pieces = np.array_split(windows, windows.size // _SORTED_AT_ONCE + 1)
    return np.concatenate([median(piece, axis=1) for piece in pieces])


def _usual(values: FloatArray, quantile: float) -> FloatArray:
    """Return a quantile of the known values nearby: taken by blocks, and interpolated between."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return np.full(len(values), np.nan)
    length = min(_BLOCK_BEATS, len(known))
    blocks = sliding_window_view(known, length)[:: max(length // 2, 1)]
    pieces = np.array_split(blocks, blocks.size // _SORTED_AT_ONCE + 1)
    levels = np.concatenate([np.quantile(values[piece], quantile, axis=1) for piece in pieces])
    return np.interp(np.arange(len(values), dtype=float), blocks[:, length // 2], levels)
