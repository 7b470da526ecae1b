"""A recording's labelled beats, and the one function that changes a label."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray, StrArray, ranges, within
from beatclf._utils.intervals import NONE, lengths, subtract, union
from beatclf._utils.tables import rows_where, with_cells
from beatclf.labels import AAMI
from beatclf.rhythm.rate import labels_of

# Stretches of time, in seconds, by kind of episode.
Stretches = Mapping[str, FloatArray]


@dataclass(frozen=True, eq=False)
class LabelledBeats:
    """The beats, the disjoint stretches that hold none (`dead`, `noise`, `vf`), and those of AF.

    `noise_probability` has a value for each second, and `rhythm` a row, with the rhythm model's
    probability of each class. `masked` has the detections that noise and VF took out. `causes`
    names why time is unreadable, and `suspects` what grave rhythm it may hide. `marked` and
    `rejected` are the stretches in which a reviewer asserts or denies a kind of episode.
    """

    duration: float
    beats: pd.DataFrame
    dead: FloatArray
    noise: FloatArray
    vf: FloatArray
    noise_probability: FloatArray
    af: FloatArray = field(default_factory=lambda: NONE)
    marked: Stretches = field(default_factory=dict)
    rejected: Stretches = field(default_factory=dict)
    _: KW_ONLY
    rhythm: pd.DataFrame | None = None
    masked: pd.DataFrame | None = None
    standstill: FloatArray = field(default_factory=lambda: NONE)
    av_block: FloatArray = field(default_factory=lambda: NONE)
    # The part of `dead` in which no lead has any sample.
    missing: FloatArray = field(default_factory=lambda: NONE)
    causes: Stretches = field(default_factory=dict)
    suspects: Stretches = field(default_factory=dict)
    # By kind of episode, how sure a model of the whole strip is of it.
    strip_confidence: Mapping[str, float] = field(default_factory=dict)

    @property
    def unreadable(self) -> FloatArray:
        return union(self.dead, self.noise)

    @property
    def beatless(self) -> FloatArray:
        """VF, unreadable time, and a second before and after the recording."""
        outside = np.array([[-1, 0], [self.duration, self.duration + 1]])
        return union(self.vf, self.dead, self.noise, outside)

    @property
    def whole(self) -> FloatArray:
        """The whole recording, as one stretch."""
        return np.array([[0.0, self.duration]])

    def with_noise(self, stretches: FloatArray) -> "LabelledBeats":
        """Return a copy with these stretches as noise too, and without their beats."""
        if not len(stretches):
            return self
        noise = subtract(union(self.noise, stretches), union(self.dead, self.vf))
        return replace(self, noise=noise).without_beats_in(noise)

    def without_beats_in(self, stretches: FloatArray) -> "LabelledBeats":
        """Return a copy with the beats in `stretches` masked, and no interval across one."""
        if not len(stretches):
            return self
        inside = within(self.beats["time_s"].to_numpy(float), stretches)
        kept, masked = rows_where(self.beats, ~inside), rows_where(self.beats, inside)
        after = np.searchsorted(kept["time_s"].to_numpy(float), stretches[:, 0])
        kept.loc[after[after < len(kept)], "rr_s"] = np.nan
        masked = pd.concat([self.masked, masked], ignore_index=True)
        return replace(self, beats=kept, masked=masked)

    def probability(self, *classes: str) -> FloatArray:
        """Return each second's probability of any of these classes; NaN if no model was asked."""
        if self.rhythm is None:
            return np.full(int(np.ceil(self.duration)), np.nan)
        total = np.zeros(len(self.rhythm))
        for name in classes:
            total += self.rhythm[name].to_numpy()
        return total

    def mean(self, stretches: FloatArray, *classes: str) -> FloatArray:
        """Return the mean `probability` of these classes within each stretch."""
        if self.rhythm is None:
            return np.full(len(stretches), np.nan)
        start, end = np.clip(stretches, 0, len(self.rhythm)).T
        first = np.floor(start).astype(int)
        owner, seconds = ranges(first, np.maximum(np.ceil(end).astype(int) - first, 0))
        overlap = np.minimum(end[owner], seconds + 1) - np.maximum(start[owner], seconds)
        weighted = sum(overlap * self.rhythm[name].to_numpy()[seconds] for name in classes)
        return np.bincount(owner, weighted, len(stretches)) / np.maximum(lengths(stretches), 1e-9)

    def relabel(
        self,
        where: BoolArray,
        label: str | StrArray,
        *,
        by: str,
        confidence: float | FloatArray | None = None,
    ) -> "LabelledBeats":
        """Return a copy in which the beats `where` have `label`, and `revised_by` says `by`.

        The old label's probability passes to the new one. Their sum is also the new confidence,
        unless that is given. A beat that has the label already stays as it is.
        """
        old = labels_of(self.beats)
        rows = np.flatnonzero(where & (old != label))
        if not len(rows):
            return self
        new = np.broadcast_to(label, old.shape)[rows]
        changed = self.beats[[f"p_{name}" for name in AAMI]].take(rows)
        probabilities, each = changed.to_numpy(copy=True), np.arange(len(rows))
        source, target = ((x[:, None] == AAMI).argmax(axis=1) for x in (old[rows], new))
        either = np.minimum(probabilities[each, source] + probabilities[each, target], 1)
        probabilities[each, source], probabilities[each, target] = 0, either
        changes = {
            "label": new,
            "confidence": either
            if confidence is None
            else np.broadcast_to(confidence, old.shape)[rows].astype(either.dtype),
            "revised_by": by,
            **{changed.columns[k]: probabilities[:, k] for k in np.union1d(source, target)},
        }
        if "symbol" in self.beats:
            changes["symbol"] = new
        return replace(self, beats=with_cells(self.beats, rows, changes))
