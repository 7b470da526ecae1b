"""The likeliest path through each second's probabilities.

Each kind of stretch has a pair of limits: the probability above which a second speaks for it, and
the cost, in log-odds, of starting or ending one.
"""

import numpy as np

from beatclf._utils.arrays import FloatArray, runs
from beatclf._utils.intervals import covered
from beatclf.models.af import likeliest_path
from beatclf.rhythm.labelled import LabelledBeats

# No single second says more than this, in log-odds.
MAX_ODDS = 4.0
# The model knows no shorter gap as standstill.
MIN_STANDSTILL_S = 2.0
# Unreadable time of this length may hide VF or asystole.
MIN_SUSPECT_S = 4.0


def likely(
    labelled: LabelledBeats,
    probability: FloatArray,
    threshold: float,
    change: float,
    weight: FloatArray | float = 1.0,
) -> FloatArray:
    """Return the stretches on the likeliest path. A second of no `weight` says nothing."""
    odds = np.clip(_logit(probability) - _logit(np.array(threshold)), -MAX_ODDS, MAX_ODDS)
    return np.minimum(runs(likeliest_path(odds * weight, change)), float(labelled.duration))


def share_outside(labelled: LabelledBeats, stretches: FloatArray) -> FloatArray:
    seconds = np.arange(np.ceil(labelled.duration), dtype=float)
    return 1 - covered(stretches, seconds, seconds + 1)


def _logit(probability: FloatArray) -> FloatArray:
    probability = np.clip(probability, 1e-6, 1 - 1e-6)
    return np.log(probability / (1 - probability))
