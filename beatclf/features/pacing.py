"""Whether a pacing spike starts the beat."""

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.beats.families import means
from beatclf.beats.views import LeadView
from beatclf.features.columns import Columns


def spike_features(view: LeadView) -> Columns:
    """Describe the likeliest spike of each beat, and of its family, in which noise averages out."""
    columns = {f"spike_{name}": values for name, values in view.spikes.items()}
    columns["spike_score"] = spike_score(view.spikes)
    for name, values in view.family_spikes.items():
        columns[f"spike_family_{name}"] = values[view.family]
    columns["spike_family_score"] = spike_score(view.family_spikes)[view.family]
    columns["spike_family_share"] = means(columns["spike_score"], view.family)[view.family]
    return columns


def spike_score(spikes: Columns) -> FloatArray:
    """Sum up the measures of a spike: 0 for none, 1 for a plain one with its QRS after it."""
    sharp_start = spikes["wave_after"] + 0.2 * spikes["isolation"] + 0.1 * spikes["excess"]
    return np.clip((sharp_start - 0.85) / 0.2, 0, 1) * np.clip(spikes["prominence"] - 1, 0, 1)
