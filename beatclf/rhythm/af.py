"""The stretches of atrial fibrillation by a model of the kind `af`, where a user gives one."""

import numpy as np

from beatclf._utils.arrays import FloatArray, runs
from beatclf._utils.intervals import NONE, lengths
from beatclf._utils.moving import window_mean
from beatclf.models.af import STEP, AfModel, decode
from beatclf.rhythm.decoding.atrial import MIN_AF_BEATS, lasting_af
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.rules import Rules

# Chaotic atrial ectopy hovers about even odds for minutes. Fibrillation rises well above them.
_MIN_MEAN_ODDS = 0.7
_EDGE_BEATS, _SAME_RATE = 16, 0.12


def find_af(labelled: LabelledBeats, model: AfModel, rules: Rules) -> FloatArray:
    """Return the stretches of AF. An unreadable stretch divides one, but does not end it."""
    beats = labelled.beats
    if len(beats) < MIN_AF_BEATS:
        return NONE
    # Under a pacemaker, the intervals say nothing of the atria.
    paced = window_mean((labels_of(beats) == "Q").astype(float), 8, 8) > 0.5
    odds, rr = model.odds(beats), beats["rr_s"].to_numpy(float)
    spans = runs(decode(odds, len(beats)) & ~paced)
    spans = spans[lengths(spans) >= MIN_AF_BEATS]
    convincing = [
        odds[first // STEP : stop // STEP].mean() > _MIN_MEAN_ODDS for first, stop in spans
    ]
    spans = spans[np.array(convincing, bool)]
    for span in spans:
        span += -_unsettled(rr[: span[0]][::-1]), _unsettled(rr[span[1] :])
    return lasting_af(labelled, spans, rules)


def _unsettled(rr: FloatArray) -> int:
    """Count the intervals, outwards from an episode, before three match the rhythm beyond.

    The model's windows blur an edge. What it leaves out would pass for runs and dropped beats.
    """
    beyond = rr[_EDGE_BEATS : 2 * _EDGE_BEATS]
    if np.isfinite(beyond).sum() < _EDGE_BEATS // 2:
        return 0
    settled = np.abs(rr[: _EDGE_BEATS + 2] / np.nanmedian(beyond) - 1) < _SAME_RATE
    return int(np.argmax(settled[:-2] & settled[1:-1] & settled[2:]))
