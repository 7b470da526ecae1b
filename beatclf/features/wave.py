"""The beat itself, as its departure from the dominant beats around it."""

import numpy as np

from beatclf.beats.views import LeadView, part, rms
from beatclf.features.columns import Columns

_QRS = part(-0.112, 0.112)
_ST_T = part(0.128, 0.400)
_ONSET = part(-0.128, -0.096)


def wave_features(view: LeadView) -> Columns:
    """Return samples of the QRS and of its departure, of the T wave's, and the P wave's terms."""
    level = view.windows - view.windows[:, _ONSET].mean(axis=1, keepdims=True)
    departure = level - (view.template - view.template[_ONSET].mean())
    sinus = np.median(view.p_waves[view.typical], axis=0)
    size = rms(sinus) + 0.05
    sign = np.sign(sinus[np.argmax(np.abs(sinus))])
    groups = {
        "qrs": level[:, _QRS][:, ::2],
        "qrs_departure": departure[:, _QRS][:, ::2],
        "t_departure": departure[:, _ST_T].reshape(len(level), -1, 5).mean(axis=2),
        "p": view.p_waves * (sign / size),
        "p_departure": (view.p_waves - sinus) * (sign / size),
    }
    return {
        f"wave_{name}_{i}": column
        for name, values in groups.items()
        for i, column in enumerate(np.arcsinh(values).T)
    }
