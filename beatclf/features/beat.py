"""The table of per-beat feature families, and what is kept of a block once they are computed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from beatclf.arrays import FloatArray, IntArray
from beatclf.beats.blocks import Block
from beatclf.beats.views import LeadView
from beatclf.errors import choose
from beatclf.features.atrial import atrial_features
from beatclf.features.columns import Columns
from beatclf.features.gmm import gmm_features
from beatclf.features.hos import hos_features
from beatclf.features.rr import rr_features
from beatclf.features.shape import family_features, shape_features
from beatclf.features.wave import wave_features

FAMILIES: dict[str, Callable[[LeadView], Columns]] = {
    "rr": rr_features,
    "hos": hos_features,
    "gmm": gmm_features,
    "shape": shape_features,
    "family": family_features,
    "p-wave": atrial_features,
    "wave": wave_features,
}


@dataclass(frozen=True)
class LeadFeatures:
    """What one lead says of the beats that it shows. Every array has a row for each of them."""

    beats: IntArray
    values: FloatArray
    trust: FloatArray  # grows as the noise falls


@dataclass(frozen=True)
class BlockFeatures:
    """The features of a block's beats, lead by lead."""

    names: tuple[str, ...]
    n_beats: int
    leads: tuple[LeadFeatures, ...]

    def fuse(self, by_lead: Sequence[FloatArray]) -> FloatArray:
        """Average rows over the leads, each by its trust. NaN for a beat that no lead shows."""
        total = np.zeros((self.n_beats, by_lead[0].shape[1]), np.float32)
        weight = np.zeros(self.n_beats, np.float32)
        for lead, rows in zip(self.leads, by_lead, strict=True):
            shown = slice(None) if len(lead.beats) == len(total) else lead.beats
            total[shown] += rows * lead.trust[:, None]
            weight[shown] += lead.trust
        return total / np.where(weight > 0, weight, np.nan)[:, None]


def extract(block: Block, families: Sequence[str]) -> BlockFeatures:
    """Compute the named families of features on each lead of a block."""
    names: tuple[str, ...] = ()
    leads = []
    for view in block.views.values():
        columns: Columns = {}
        for family in families:
            columns |= choose("feature family", family, FAMILIES)(view)
        names = tuple(columns)
        values = np.array(list(columns.values()), np.float32).T
        leads.append(LeadFeatures(view.beats, values, view.trust))
    return BlockFeatures(names, len(block.samples), tuple(leads))
