"""The beats that resemble those a reviewer has just corrected."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, IntArray


def similar_beats(beats: pd.DataFrame, rows: IntArray, candidates: BoolArray) -> IntArray:
    """Return the `candidates` that share a group with one of `rows`."""
    group = beats["group"].to_numpy()
    return np.flatnonzero(candidates & np.isin(group, group[rows]))
