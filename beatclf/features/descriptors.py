"""What the beat table says of each beat besides its label."""

import numpy as np

from beatclf.beats.blocks import Block
from beatclf.beats.families import unit
from beatclf.beats.views import QRS_ST, detrend, rms
from beatclf.features.columns import Columns

DESCRIPTORS = ("similarity", "noise", "p_similarity", "p_amplitude")


def describe(block: Block) -> Columns:
    """Return DESCRIPTORS for each beat; NaN where no lead shows it.

    The QRS's correlation with the dominant beat is averaged over the leads by trust. Noise and
    P waves are read from the lead that shows them best.
    """
    out = {name: np.full(len(block.samples), np.nan, np.float32) for name in DESCRIPTORS}
    total, weight = np.zeros((2, len(block.samples)), np.float32)
    for view in block.views.values():
        beats = view.beats
        total[beats] += view.trust * (view.shapes @ unit(detrend(view.template[QRS_ST])))
        weight[beats] += view.trust
        out["noise"][beats] = np.fmin(out["noise"][beats], view.noise)
        out["p_similarity"][beats] = np.fmax(out["p_similarity"][beats], view.p_similarity)
        out["p_amplitude"][beats] = np.fmax(out["p_amplitude"][beats], rms(view.local_p_waves))
    np.divide(total, weight, out=out["similarity"], where=weight > 0)
    return dict(out)
