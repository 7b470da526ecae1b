"""Each beat as a point whose distance to another says how differently a reviewer would see them."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf._utils.moving import window_mean

# The difference in each trait that counts as one unit of distance. Intervals are logarithms.
UNITS = {
    "prematurity": 0.2,
    "rate_change": 0.2,
    "step": 0.2,
    "pause": 0.2,
    "interval": 0.33,
    "shape": 1.0,
    "width": 0.4,
    "p_wave": 0.8,
    "odds_S": 2.0,
    "odds_V": 2.0,
    "odds_F": 3.0,
}
_RR_RANGE_S = (0.2, 3.0)
# Beats on either side that set the present rate, and the rate of the minutes around it.
_NEAR, _FAR = 8, 60


def traits(beats: pd.DataFrame) -> FloatArray:
    """Return (beats, traits): timing, shape, P wave, and the model's odds for each ectopic class.

    Only the table is read, so this is quick enough to follow a key press.
    """

    def column(name: str) -> FloatArray:
        return beats[name].to_numpy(np.float32)

    rr = np.log(np.clip(column("rr_s"), *_RR_RANGE_S))
    near, far = (window_mean(rr, half, half).astype(np.float32) for half in (_NEAR, _FAR))
    rr = np.where(np.isnan(rr), near, rr)
    values = {
        "prematurity": rr - near,
        "rate_change": rr - far,
        "step": np.diff(rr, prepend=rr[:1]),
        "pause": np.diff(rr, append=rr[-1:]),
        "interval": rr,
        "shape": np.log(1.01 - np.minimum(column("similarity"), 1)),
        "width": np.log(np.maximum(column("qrs_width_s"), 0) + 0.01),
        "p_wave": column("p_match"),
        **{f"odds_{label}": _log_odds(column(f"p_{label}")) for label in "SVF"},
    }
    points = np.empty((len(UNITS), len(beats)), np.float32)
    for row, (name, unit) in zip(points, UNITS.items(), strict=True):
        known = np.isfinite(values[name])
        usual = values[name].sum(where=known) / max(known.sum(), 1)
        row[:] = np.where(known, values[name] - usual, 0) / unit
    return points.T


def _log_odds(probability: FloatArray) -> FloatArray:
    return np.log((probability + 0.01) / (1.01 - probability))
