"""What the beat table says of each beat besides its label."""

import numpy as np

from beatclf.beats.blocks import Block
from beatclf.beats.families import unit
from beatclf.beats.views import QRS_ST, LeadView, detrend, rms
from beatclf.features.columns import Columns
from beatclf.features.pacing import spike_score
from beatclf.features.ventricular import slope_times

DESCRIPTORS = (
    "similarity",  # of the QRS to the dominant beat's
    "noise",
    "p_similarity",  # of the P waves around the beat to one another
    "p_amplitude",
    "p_match",  # of this beat's P wave to the sinus one
    "qrs_width_s",  # of the steep part of the family's mean QRS; shorter than the QRS duration
    "spike",  # from 0 to 1: how plainly a pacing spike starts the beat
)
_AVERAGED = ("similarity", "p_match", "qrs_width_s")


def describe(block: Block) -> Columns:
    """Return DESCRIPTORS for each beat; NaN where no lead shows it.

    What describes the shape is averaged over the leads by trust. Noise, P waves and spikes are
    read from the lead that shows them best.
    """
    out = {name: np.full(len(block.samples), np.nan, np.float32) for name in DESCRIPTORS}
    totals = {name: np.zeros(len(block.samples), np.float32) for name in _AVERAGED}
    weight = np.zeros(len(block.samples), np.float32)
    for view in block.views.values():
        beats = view.beats
        weight[beats] += view.trust
        for name, values in _shape(view).items():
            totals[name][beats] += view.trust * values
        out["noise"][beats] = np.fmin(out["noise"][beats], view.noise)
        for name, values in _waves(view).items():
            out[name][beats] = np.fmax(out[name][beats], values)
    for name, total in totals.items():
        np.divide(total, weight, out=out[name], where=weight > 0)
    return dict(out)


def _shape(view: LeadView) -> Columns:
    start, _, end = slope_times(view.templates)
    return {
        "similarity": view.shapes @ unit(detrend(view.template[QRS_ST])),
        "p_match": unit(view.p_waves) @ unit(view.sinus_p_wave),
        "qrs_width_s": (end - start)[view.family],
    }


def _waves(view: LeadView) -> Columns:
    return {
        "p_similarity": view.p_similarity,
        "p_amplitude": rms(view.local_p_waves),
        "spike": spike_score(view.spikes),
    }
