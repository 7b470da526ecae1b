"""Sinus tachycardia, atrial fibrillation and flutter, and AV block."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf._utils.intervals import NONE, covered, lengths, subtract, union
from beatclf.models.rhythm import AV_BLOCKS, BEATING
from beatclf.rhythm.decoding.path import likely, share_outside
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.onset import builds_up
from beatclf.rhythm.patterns import SUSTAINED_SHARE
from beatclf.rhythm.rules import Rules

AF, AV_BLOCK = (0.5, 6.0), (0.65, 1.0)
# A recording gives many chances for false AF in some part of it, so that needs this probability.
MIN_PAROXYSM_PROBABILITY = 0.8
MAX_SINUS_TACHYCARDIA_RR_S = 0.6
# Fewer beats cannot show that a rhythm has no pattern.
MIN_AF_BEATS = 6
# Blocked P waves this near to one another are one episode.
MAX_BLOCK_GAP_S = 10.0


def with_sinus_tachycardia(rhythm: pd.DataFrame, beats: pd.DataFrame) -> pd.DataFrame:
    """Give to sinus rhythm the seconds of a fast rate that has built up gradually."""
    time, rr = (beats[name].to_numpy(float) for name in ("time_s", "rr_s"))
    is_fast = rr < MAX_SINUS_TACHYCARDIA_RR_S
    if not is_fast.any():
        return rhythm
    share = np.interp(np.arange(len(rhythm)) + 0.5, time, is_fast & builds_up(rr)).astype(
        np.float32
    )
    moved = {name: share * rhythm[name].to_numpy() for name in ("af", "flutter", "svt")}
    left = {name: rhythm[name] - probability for name, probability in moved.items()}
    return rhythm.assign(sinus=rhythm["sinus"] + sum(moved.values()), **left)


def find_af_and_flutter(labelled: LabelledBeats, rules: Rules) -> FloatArray:
    stretches = _among_beats(labelled, ("af", "flutter"), AF)
    among_beats = labelled.mean(stretches, "af", "flutter") / labelled.mean(stretches, *BEATING)
    fills_record = lengths(stretches) >= SUSTAINED_SHARE * labelled.duration
    stretches = stretches[fills_record | (among_beats >= MIN_PAROXYSM_PROBABILITY)]
    return lasting_af(labelled, np.searchsorted(labelled.beats["time_s"], stretches), rules)


def lasting_af(labelled: LabelledBeats, spans: IntArray, rules: Rules) -> FloatArray:
    """Return the time of those `spans` of beats that last. Unreadable time does not end one."""
    time = labelled.beats["time_s"].to_numpy(float)
    edges = np.r_[0, (time[1:] + time[:-1]) / 2, labelled.duration]
    stretches = union(edges[spans[lengths(spans) >= MIN_AF_BEATS]])
    readable_s = lengths(stretches) - covered(labelled.beatless, *stretches.T)
    least_s = min(rules.af_min_s, SUSTAINED_SHARE * labelled.duration)
    return subtract(stretches[readable_s >= least_s], labelled.beatless)


def find_av_block(labelled: LabelledBeats) -> FloatArray:
    """Return the stretches of block, each from a beat to a beat."""
    time = labelled.beats["time_s"].to_numpy(float)
    if len(time) < 2:
        return NONE
    inner = _among_beats(labelled, AV_BLOCKS, AV_BLOCK) + np.array([0.5, -0.5])
    spans = np.clip(np.searchsorted(time, inner) - [1, 0], 0, len(time) - 1)
    return union(time[spans[lengths(spans) > 0]], bridge=MAX_BLOCK_GAP_S)


def _among_beats(
    labelled: LabelledBeats, classes: tuple[str, ...], limits: tuple[float, float]
) -> FloatArray:
    """Return the stretches of these classes. Where there are no beats, nothing speaks against."""
    beating = labelled.probability(*BEATING)
    weight = beating * share_outside(labelled, labelled.beatless)
    return likely(labelled, labelled.probability(*classes) / (beating + 1e-9), *limits, weight)
