"""A recording's labelled beats, and the one function that changes a label."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray, StrArray, within
from beatclf._utils.intervals import NONE, subtract, union
from beatclf.labels import AAMI
from beatclf.rhythm.rate import labels_of

# Stretches of time, in seconds, by kind of episode.
Stretches = Mapping[str, FloatArray]


@dataclass(frozen=True, eq=False)
class LabelledBeats:
    """The beats, the disjoint stretches that hold none (`dead`, `noise`, `vf`), and those of AF.

    `noise_probability` has a value for each second. `marked` and `rejected` are the stretches in
    which a reviewer asserts or denies a kind of episode.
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

    @property
    def unreadable(self) -> FloatArray:
        return union(self.dead, self.noise)

    @property
    def whole(self) -> FloatArray:
        """The whole recording, as one stretch."""
        return np.array([[0.0, self.duration]])

    def with_noise(self, stretches: FloatArray) -> "LabelledBeats":
        """Return a copy with these stretches as noise too, and without their beats."""
        if not len(stretches):
            return self
        noise = subtract(union(self.noise, stretches), union(self.dead, self.vf))
        return replace(self, noise=noise, beats=beats_outside(self.beats, noise))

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
        names = [f"p_{name}" for name in AAMI]
        probabilities = self.beats[names].to_numpy(copy=True)
        source, target = ((x[:, None] == AAMI).argmax(axis=1) for x in (old[rows], new))
        either = np.minimum(probabilities[rows, source] + probabilities[rows, target], 1)
        probabilities[rows, source], probabilities[rows, target] = 0, either
        changes = {
            "label": new,
            "confidence": either
            if confidence is None
            else np.broadcast_to(confidence, old.shape)[rows],
            "revised_by": by,
        }
        if "symbol" in self.beats:
            changes["symbol"] = new
        columns = dict(zip(names, probabilities.T, strict=True))
        for name, values in changes.items():
            columns[name] = self.beats[name].to_numpy(copy=True)
            columns[name][rows] = values
        return replace(self, beats=self.beats.assign(**columns))


def beats_outside(beats: pd.DataFrame, stretches: FloatArray) -> pd.DataFrame:
    """Return the beats outside `stretches`, with no interval across one."""
    if not len(stretches):
        return beats
    kept = beats[~within(beats["time_s"].to_numpy(float), stretches)].reset_index(drop=True)
    rr = kept["rr_s"].to_numpy(float, copy=True)
    after = np.searchsorted(kept["time_s"].to_numpy(float), stretches[:, 0])
    rr[after[after < len(rr)]] = np.nan
    return kept.assign(rr_s=rr)
