"""The families of a whole recording, joined from those of its blocks."""

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.beats.blocks import Block
from beatclf.beats.families import by_size, means, unit
from beatclf.beats.views import QRS_ST, detrend

NO_FAMILY = -1

_MOST = 200
_LEAST_LIKENESS = 0.88
_LAGS = range(-3, 4)


class FamilyRegister:
    """Keeps a QRS for each family and lead, so that a shape has one number all through."""

    def __init__(self, n_leads: int) -> None:
        self._shapes = np.zeros((_MOST, n_leads, QRS_ST.stop - QRS_ST.start), np.float32)
        self._count = 0

    def enter(self, block: Block) -> IntArray:
        """Return the family of each beat of a block, as its cleanest lead divides them."""
        family = np.full(len(block.samples), NO_FAMILY)
        for view in sorted(block.views.values(), key=lambda view: -view.trust.sum()):
            rest = family[view.beats] == NO_FAMILY
            family[view.beats[rest]] = view.family[rest] + family.max() + 1
        if not block.views:
            return family
        shapes = np.zeros((family.max() + 1, len(_LAGS), *self._shapes.shape[1:]), np.float32)
        for lead, view in block.views.items():
            templates = view.sign * means(view.windows, family[view.beats])
            lagged = [templates[:, QRS_ST.start + lag : QRS_ST.stop + lag] for lag in _LAGS]
            shapes[: len(templates), :, lead] = unit(detrend(np.stack(lagged, axis=1)))
        numbers = np.array([*map(self._number, shapes), NO_FAMILY])
        return numbers[family]

    def _number(self, shape: FloatArray) -> int:
        """Return the first family that a (lags, leads, samples) shape is like, or a new one."""
        leads = np.flatnonzero(shape[0].any(axis=1))
        if not len(leads):
            return NO_FAMILY
        known = self._shapes[: self._count, leads]
        shared = np.maximum(known.any(axis=2).sum(axis=1), 1)
        by_lag = shape[:, leads].transpose(1, 0, 2) @ known.transpose(1, 2, 0)
        likeness = by_lag.max(axis=1).sum(axis=0) / shared
        alike = np.flatnonzero(likeness >= _LEAST_LIKENESS)
        if len(alike):
            return int(alike[0])
        if self._count == _MOST:
            return int(np.argmax(likeness))
        self._shapes[self._count] = shape[len(_LAGS) // 2]
        self._count += 1
        return self._count - 1


def largest_first(family: IntArray) -> IntArray:
    """Renumber families from 0, the largest."""
    out = family.copy()
    out[family != NO_FAMILY] = by_size(family[family != NO_FAMILY])
    return out
