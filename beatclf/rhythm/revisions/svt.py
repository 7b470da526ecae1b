"""Whether a fast run is supraventricular: its edges say so, where its single beats cannot."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, runs, within
from beatclf._utils.intervals import lengths
from beatclf._utils.moving import window_mean
from beatclf.features.columns import shifted
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.rules import Rules

_ABRUPT_BEATS = 8
_ABRUPT_RATIO = 0.75
_SAME_RATE = 0.08
_NEIGHBOURS = 8


def relabel_svt_runs(labelled: LabelledBeats, evidence: Evidence, rules: Rules) -> LabelledBeats:
    """Make each fast run S throughout if it is faster than the rhythm beside it, and else N."""
    for select, old, new in ((_gaps_in_svt, "N", "S"), (_sinus_tachycardia, "S", "N")):
        chosen = select(labelled.beats, rules) & (labels_of(labelled.beats) == old)
        labelled = labelled.relabel(chosen, new, by="svt-run")
    return labelled.relabel(_abrupt_runs(labelled.beats, labelled.af, rules), "S", by="svt-run")


def _gaps_in_svt(beats: pd.DataFrame, rules: Rules) -> BoolArray:
    """Return the few beats between two fast runs of S that keep their pace."""
    rr = beats["rr_s"].to_numpy(float)
    found = runs(labels_of(beats) == "S")
    between = found[lengths(found) >= rules.run_beats].ravel()[1:-1].reshape(-1, 2)
    chosen = np.zeros(len(rr), bool)
    for first, stop in between[lengths(between) <= _NEIGHBOURS]:
        pace = rr[first - 1]
        steady = np.all(np.abs(rr[first : stop + 1] / pace - 1) < 2 * _SAME_RATE)
        chosen[first:stop] = steady and pace <= 60 / rules.svt_bpm
    return chosen


def _sinus_tachycardia(beats: pd.DataFrame, rules: Rules) -> BoolArray:
    """Return the S beats of a tachycardia that are no earlier than the N beats on either side.

    Where a P wave hides in the T wave before it, a sinus beat looks ectopic. With no N beat to
    compare with, only a rate that is rare for the sinus node keeps them S.
    """
    rr, label = beats["rr_s"].to_numpy(float), labels_of(beats)
    found = runs(label == "S")
    pace = _means(rr, found)
    sinus = np.flatnonzero((label == "N") & (np.roll(label, 1) == "N") & np.isfinite(rr))
    at = np.searchsorted(sinus, found[:, :1])
    sides = (np.clip(at + reach, 0, len(sinus)) for reach in ((-_NEIGHBOURS, 0), (0, _NEIGHBOURS)))
    beside = np.fmax(*(_means(rr[sinus], side) for side in sides))
    early = np.where(np.isnan(beside), 60 / rules.abrupt_svt_bpm, (1 - _SAME_RATE) * beside)
    return within(np.arange(len(rr)), found[(pace > early) & (pace <= 60 / rules.svt_bpm)])


def _means(values: FloatArray, spans: IntArray) -> FloatArray:
    """Return the mean of the known values from each start to each stop; NaN if there are none."""
    total, count = (
        lengths(np.r_[0, np.nancumsum(one)][spans]) for one in (values, np.isfinite(values))
    )
    return total / np.where(count > 0, count, np.nan)


def _abrupt_runs(beats: pd.DataFrame, af: FloatArray, rules: Rules) -> BoolArray:
    """Return the beats of fast, regular, non-ventricular runs that start within one beat.

    A sinus tachycardia builds up gradually. Deep inside a long run no beat is early against its
    neighbours, so the beat model cannot tell that the run is ectopic.
    """
    time, rr = beats["time_s"].to_numpy(float), beats["rr_s"].to_numpy(float)
    eligible = np.isin(labels_of(beats), ("N", "S")) & ~within(time, af)
    fast = eligible & (window_mean(rr, 0, 2) <= 60 / rules.abrupt_svt_bpm)
    fast &= rr <= 1.25 * 60 / rules.abrupt_svt_bpm
    # The forward mean leaves out the last two beats of a run.
    fast |= eligible & (np.roll(fast, 1) | np.roll(fast, 2)) & (rr <= 1.1 * shifted(rr, -1))
    found = runs(fast)
    first, stop = found[lengths(found) >= _ABRUPT_BEATS].T
    usual = (time[stop - 1] - time[first]) / (stop - 1 - first)
    steps = np.r_[0, np.nancumsum(np.abs(rr - shifted(rr, -1)))]
    regular = (steps[stop] - steps[first + 2]) / (stop - first - 2) < 0.08 * usual
    before = window_mean(rr, 4, 0)[np.maximum(first - 1, 0)]
    abrupt = window_mean(rr, 0, 3)[first] < _ABRUPT_RATIO * before
    return within(np.arange(len(rr)), np.column_stack([first, stop])[regular & abrupt])
