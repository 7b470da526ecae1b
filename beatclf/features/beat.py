"""The table of per-beat feature families, and what is kept of a block once they are computed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf.beats.blocks import Block
from beatclf.beats.views import LeadView
from beatclf.errors import choose
from beatclf.features.atrial import atrial_features
from beatclf.features.columns import Columns
from beatclf.features.gmm import gmm_features
from beatclf.features.hos import hos_features
from beatclf.features.pacing import spike_features
from beatclf.features.published import by_wave, hrv_features, relative_rr_features, two_rr_features
from beatclf.features.rr import rr_features
from beatclf.features.run import run_features
from beatclf.features.shape import family_features, shape_features
from beatclf.features.sinus import sinus_features
from beatclf.features.tsfresh import tsfresh_features
from beatclf.features.ventricular import ventricular_features
from beatclf.features.window import image_features, window_features

FAMILIES: dict[str, Callable[[LeadView], Columns]] = {
    "rr": rr_features,
    "hos": hos_features,
    "gmm": gmm_features,
    "hos-by-wave": partial(by_wave, hos_features),
    "gmm-by-wave": partial(by_wave, gmm_features),
    "shape": shape_features,
    "family": family_features,
    "p-wave": atrial_features,
    "run": run_features,
    "sinus": sinus_features,
    "ventricular": ventricular_features,
    "spike": spike_features,
    "two-rr": two_rr_features,
    "two-rr-relative": relative_rr_features,
    "hrv": hrv_features,
    "window": window_features,
    "images": image_features,
    "tsfresh": tsfresh_features,
}
DEFAULT_FAMILIES = ("rr", "hos", "shape", "family", "p-wave", "run")
# These read each beat's window and nothing else, so they can skip the beats that are not wanted.
_SELF_CONTAINED = ("window", "images", "tsfresh")


@dataclass(frozen=True)
class LeadFeatures:
    """The features of the beats that one lead shows. Every array has a row for each of them."""

    beats: IntArray
    values: FloatArray
    trust: FloatArray  # grows as the noise falls


@dataclass(frozen=True)
class BlockFeatures:
    """The features of a block's beats, lead by lead."""

    names: tuple[str, ...]
    n_beats: int
    leads: tuple[LeadFeatures, ...]
    families: tuple[str, ...] = ()  # the family of each name

    def fuse(self, by_lead: Sequence[FloatArray]) -> FloatArray:
        """Average rows over the leads, each by its trust. NaN for a beat that no lead shows."""
        total = np.zeros((self.n_beats, by_lead[0].shape[1]), np.float32)
        weight = np.zeros(self.n_beats, np.float32)
        for lead, rows in zip(self.leads, by_lead, strict=True):
            shown = slice(None) if len(lead.beats) == len(total) else lead.beats
            total[shown] += rows * lead.trust[:, None]
            weight[shown] += lead.trust
        return total / np.where(weight > 0, weight, np.nan)[:, None]


def extract(
    block: Block, families: Sequence[str], wanted: BoolArray | None = None
) -> BlockFeatures:
    """Compute the named families of features on each lead of a block, for the `wanted` beats."""
    origins: dict[str, str] = {}
    leads = []
    for view in block.views.values():
        rows = slice(None) if wanted is None else wanted[view.beats]
        if not len(view.beats[rows]):
            continue
        columns: Columns = {}
        for family in families:
            compute = choose("feature family", family, FAMILIES)
            if family in _SELF_CONTAINED:
                computed = compute(replace(view, windows=view.windows[rows]))
            else:
                computed = {name: column[rows] for name, column in compute(view).items()}
            columns |= computed
            origins |= dict.fromkeys(computed, family)
        values = np.array(list(columns.values()), np.float32).T
        leads.append(LeadFeatures(view.beats[rows], values, view.trust[rows]))
    return BlockFeatures(tuple(origins), len(block.samples), tuple(leads), (*origins.values(),))
