"""The episodes of one kind, as a reviewer's marks and rejections leave them."""

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf._utils.intervals import at_least, covered, subtract, union

# Files give times to the millisecond, so an edit may just miss the end of its beat or episode.
ROUNDING_S = 0.001
# What a rejection leaves of an episode is dropped if it is shorter than this.
MIN_REMNANT_S = 1.0


def as_reviewed(stretches: FloatArray, marked: FloatArray, rejected: FloatArray) -> FloatArray:
    """Take out what is rejected, and put in what is marked.

    Episodes that touch, such as pauses in a row, stay apart unless an edit changes them.
    """
    if len(rejected):
        stretches = without(stretches, rejected)
    if len(marked) and len(extra := at_least(subtract(marked, union(stretches)), ROUNDING_S)):
        joined = covered(marked, *stretches.T) > ROUNDING_S
        joined &= covered(union(extra + np.array([-1, 1]) * ROUNDING_S), *stretches.T) > 0
        stretches = _in_order(stretches[~joined], union(stretches[joined], extra))
    return stretches


def without(stretches: FloatArray, holes: FloatArray) -> FloatArray:
    """Subtract `holes`, and with them the slivers that they would leave."""
    touched = covered(holes, *stretches.T) > ROUNDING_S
    remains = at_least(subtract(union(stretches[touched]), holes), MIN_REMNANT_S)
    return _in_order(stretches[~touched], remains)


def _in_order(first: FloatArray, second: FloatArray) -> FloatArray:
    stretches = np.r_[first, second]
    return stretches[np.argsort(stretches[:, 0], kind="stable")]
