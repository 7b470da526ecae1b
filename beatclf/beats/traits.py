"""Each beat as a point whose distance to another says how differently a reviewer would see them."""

from collections.abc import Iterator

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
    points = np.empty((len(UNITS), len(beats)), np.float32)
    for row, (name, values) in zip(points, _each_trait(beats), strict=True):
        known = np.isfinite(values)
        usual = values.sum(where=known) / max(known.sum(), 1)
        row[:] = np.where(known, values - usual, 0) / UNITS[name]
    return points.T


def _each_trait(beats: pd.DataFrame) -> Iterator[tuple[str, FloatArray]]:
    def column(name: str) -> FloatArray:
        return beats[name].to_numpy(np.float32)

    rr = np.log(np.clip(column("rr_s"), *_RR_RANGE_S))
    near, far = (window_mean(rr, half, half).astype(np.float32) for half in (_NEAR, _FAR))
    rr = np.where(np.isnan(rr), near, rr)
    yield "prematurity", rr - near
    yield "rate_change", rr - far
    yield "step", np.diff(rr, prepend=rr[:1])
    yield "pause", np.diff(rr, append=rr[-1:])
    yield "interval", rr
    yield "shape", np.log(1.01 - np.minimum(column("similarity"), 1))
    yield "width", np.log(np.maximum(column("qrs_width_s"), 0) + 0.01)
    yield "p_wave", column("p_match")
    for label in "SVF":
        yield f"odds_{label}", _log_odds(column(f"p_{label}"))


def _log_odds(probability: FloatArray) -> FloatArray:
    return np.log((probability + 0.01) / (1.01 - probability))
