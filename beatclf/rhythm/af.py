"""Episodes of atrial fibrillation."""

import numpy as np

from beatclf._utils.arrays import FloatArray, runs
from beatclf._utils.intervals import NONE, covered, lengths, subtract, union
from beatclf._utils.moving import window_mean
from beatclf.models.af import STEP, AfModel, decode
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.rules import Rules

# Fewer beats cannot show that a rhythm has no pattern.
LEAST_BEATS = 6

# Chaotic atrial ectopy hovers about even odds for minutes. Fibrillation rises well above them.
_LEAST_ODDS = 0.7
_EDGE_BEATS = 16


def find_af(labelled: LabelledBeats, model: AfModel, rules: Rules) -> FloatArray:
    """Return the stretches of AF. An unreadable stretch divides one, but does not end it."""
    beats, duration, blocked = (
        labelled.beats,
        labelled.duration,
        union(labelled.unreadable, labelled.vf),
    )
    if len(beats) < LEAST_BEATS:
        return NONE
    # Under a pacemaker, the intervals say nothing of the atria.
    paced = window_mean((labels_of(beats) == "Q").astype(float), 8, 8) > 0.5
    odds, rr = model.odds(beats), beats["rr_s"].to_numpy(float)
    chains = runs(decode(odds, len(beats)) & ~paced)
    chains = chains[lengths(chains) >= LEAST_BEATS]
    convincing = [odds[first // STEP : stop // STEP].mean() > _LEAST_ODDS for first, stop in chains]
    chains = chains[np.array(convincing, bool)]
    for chain in chains:
        chain += -_unsettled(rr[: chain[0]][::-1]), _unsettled(rr[chain[1] :])
    time = beats["time_s"].to_numpy(float)
    edges = np.r_[0, (time[1:] + time[:-1]) / 2, duration]
    stretches = union(edges[chains])
    readable = lengths(stretches) - covered(blocked, *stretches.T)
    return subtract(stretches[readable >= min(rules.af_min_s, 0.6 * duration)], blocked)


def _unsettled(rr: FloatArray) -> int:
    """Count the intervals, outwards from an episode, before three match the rhythm beyond.

    The model's windows blur an edge. What it leaves out would pass for runs and dropped beats.
    """
    beyond = rr[_EDGE_BEATS : 2 * _EDGE_BEATS]
    if np.isfinite(beyond).sum() < _EDGE_BEATS // 2:
        return 0
    settled = np.abs(rr[: _EDGE_BEATS + 2] / np.nanmedian(beyond) - 1) < 0.12
    return int(np.argmax(settled[:-2] & settled[1:-1] & settled[2:]))
