"""Episodes of atrial fibrillation, and the beat labels that follow from them."""

import numpy as np
import pandas as pd

from beatclf.arrays import BoolArray, FloatArray, runs, within
from beatclf.features.moving import window_mean
from beatclf.models.af import AfModel
from beatclf.rhythm.intervals import NONE, covered, lengths, subtract, union
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.screening import Survey

# Fewer beats cannot show that a rhythm has no pattern.
LEAST_BEATS = 6


def find_af(found: Survey, model: AfModel, rules: Rules) -> FloatArray:
    """Return the stretches of AF. An unreadable stretch divides one, but does not end it."""
    beats, duration, blocked = found.beats, found.duration, union(found.unreadable, found.vf)
    if len(beats) < LEAST_BEATS:
        return NONE
    # Under a pacemaker, the intervals say nothing of the atria.
    paced = window_mean((labels_of(beats) == "Q").astype(float), 8, 8) > 0.5
    chains = runs(model.in_af(beats) & ~paced)
    chains = chains[lengths(chains) >= LEAST_BEATS]
    time = beats["time_s"].to_numpy(float)
    edges = np.r_[0, (time[1:] + time[:-1]) / 2, duration]
    stretches = union(edges[chains])
    readable = lengths(stretches) - covered(blocked, *stretches.T)
    return subtract(stretches[readable >= min(rules.af_min_s, 0.6 * duration)], blocked)


def without_atrial_ectopy(beats: pd.DataFrame, af: FloatArray) -> pd.DataFrame:
    """Label the S beats within AF as N: where no beat is on time, none is premature."""
    return relabel(beats, within(beats["time_s"].to_numpy(float), af), "S", "N")


def relabel(beats: pd.DataFrame, where: BoolArray, old: str, new: str) -> pd.DataFrame:
    """Give the `old` beats in `where` the label `new`, and with it the chance of either."""
    chosen = where & (labels_of(beats) == old)
    if not chosen.any():
        return beats
    beats = beats.copy()
    either = np.minimum(beats[f"p_{old}"] + beats[f"p_{new}"], 1)[chosen]
    beats.loc[chosen, "label"] = new
    beats.loc[chosen, f"p_{old}"] = 0
    for column in (f"p_{new}", "confidence"):
        beats.loc[chosen, column] = either.astype(beats[column].dtype)
    if "symbol" in beats:
        beats.loc[chosen, "symbol"] = new
    return beats
