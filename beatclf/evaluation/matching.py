"""Pairing reference beats with test beats, as WFDB's bxb does for ANSI/AAMI EC57."""

import numpy as np
from numpy.typing import ArrayLike

from beatclf._utils.arrays import IntArray, kernel

WINDOW_S = 0.150

# Stands for the beats beyond the end of a list.
_NEVER = 2**60


def window(fs: float) -> int:
    """Return the largest distance between two beats that match, in samples."""
    return int(WINDOW_S * fs + 0.5)


def match(reference: ArrayLike, test: ArrayLike, fs: float) -> tuple[IntArray, IntArray]:
    """Return the indices of the matched pairs, into the `reference` and the `test` samples."""
    reference, test = np.asarray(reference, dtype=np.int64), np.asarray(test, dtype=np.int64)
    reference_order, test_order = (np.argsort(s, kind="stable") for s in (reference, test))
    end = np.full(2, _NEVER)
    partners = _partners(
        np.append(reference[reference_order], end), np.append(test[test_order], end), window(fs)
    )
    paired = partners >= 0
    return reference_order[paired], test_order[partners[paired]]


@kernel
def _partners(reference: IntArray, test: IntArray, limit: int) -> IntArray:
    """Return each reference beat's test beat, or -1. Both lists are sorted and end in two _NEVER.

    The earlier of the two current beats pairs with the later unless its own successor is at least
    as near to that one and has no better partner ahead.
    """
    partners = np.full(len(reference) - 2, -1)
    i = j = 0
    while i < len(reference) - 2 and j < len(test) - 2:
        test_first = test[j] < reference[i]
        distance = abs(reference[i] - test[j])
        rival = abs(reference[i] - test[j + 1]) if test_first else abs(test[j] - reference[i + 1])
        if distance <= limit and (distance < rival or abs(reference[i + 1] - test[j + 1]) < rival):
            partners[i] = j
            i += 1
            j += 1
        elif test_first:
            j += 1
        else:
            i += 1
    return partners
