"""Groups: beats that a reviewer can judge together, the likeliest errors first."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import IntArray

NO_GROUP = -1


def group_beats(beats: pd.DataFrame) -> IntArray:
    """Return each beat's group. Group 0 holds the least confident labels."""
    if not len(beats):
        return np.zeros(0, np.int64)
    doubt = 1 - np.nan_to_num(beats["confidence"].to_numpy(float))
    key = pd.factorize(beats["label"])[0] + 8 * (doubt > 0.1) + 16 * (beats["family"] + 1)
    group = pd.factorize(key)[0]
    return np.argsort(np.argsort(-np.bincount(group, doubt) / np.bincount(group)))[group]


def with_groups(beats: pd.DataFrame) -> pd.DataFrame:
    """Return the table with the column `group`."""
    return beats.assign(group=group_beats(beats))
