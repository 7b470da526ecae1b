"""Higher-order statistics of a beat's amplitudes (Afkhami et al. 2016)."""

import numpy as np

from beatclf.beats.views import LeadView, part, rms
from beatclf.features.columns import Columns, dot

# From before the P wave to the end of the T wave.
BEAT = part(-0.24, 0.40)


def hos_features(view: LeadView, window: slice = BEAT) -> Columns:
    """Return the skewness, excess kurtosis and fifth standardised moment of each beat."""
    centred = view.windows[:, window] - view.windows[:, window].mean(axis=1, keepdims=True)
    z = centred / rms(centred)[:, None]
    square, n = z * z, np.float32(z.shape[1])
    return {
        "hos_skewness": dot(square, z) / n,
        "hos_kurtosis": dot(square, square) / n - 3,
        "hos_fifth": dot(square * square, z) / n,
    }
