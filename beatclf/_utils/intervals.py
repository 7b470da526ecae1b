"""Sets of [start, stop) stretches of time, as (n, 2) arrays of seconds in order."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, joined

NONE: FloatArray = np.empty((0, 2))


def union(*sets: FloatArray, bridge: float = 0.0) -> FloatArray:
    """Merge stretches that touch, or that lie within `bridge` seconds of each other."""
    return joined(np.concatenate([NONE, *sets]), bridge)


def subtract(stretches: FloatArray, holes: FloatArray) -> FloatArray:
    """Return the parts of disjoint `stretches` that lie in none of the `holes`."""
    outside = np.r_[-np.inf, stretches.ravel(), np.inf].reshape(-1, 2)
    return union(outside, holes).ravel()[1:-1].reshape(-1, 2)


def lengths(stretches: np.ndarray) -> np.ndarray:
    return stretches[:, 1] - stretches[:, 0]


def at_least(stretches: FloatArray, seconds: float) -> FloatArray:
    return stretches[lengths(stretches) >= seconds]


def covered(stretches: FloatArray, starts: FloatArray, stops: FloatArray) -> FloatArray:
    """Return the seconds between each start and stop that lie in the disjoint `stretches`."""
    if not len(stretches):
        return np.zeros(len(starts))
    total = np.cumsum(lengths(stretches))
    so_far = np.column_stack([np.r_[0, total[:-1]], total]).ravel()
    edges = stretches.ravel()
    return np.interp(stops, edges, so_far) - np.interp(starts, edges, so_far)


def of_kind(episodes: pd.DataFrame, *kinds: str) -> FloatArray:
    """Return the time that lies in episodes of any of these kinds."""
    chosen = np.array([kind in kinds for kind in episodes["kind"].tolist()], bool)
    edges = [episodes[column].to_numpy(float)[chosen] for column in ("start_s", "end_s")]
    return union(np.column_stack(edges))
