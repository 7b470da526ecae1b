"""Fractal scaling, entropy, and the heart's capacity to slow down.

Each function takes one interval in seconds per beat, with NaN where it is not normal-to-normal.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beatclf._utils.arrays import FloatArray

# The shortest and the longest box of detrended fluctuation analysis (DFA), in beats.
DFA_SCALES = (4, 64)
MIN_DFA_BOXES = 4
# Sample entropy's m, and its r as a share of the standard deviation.
ENTROPY_LENGTH, ENTROPY_TOLERANCE = 2, 0.2
MIN_ENTROPY_TEMPLATES = 100
# A larger change from one interval to the next is no anchor for deceleration capacity.
MAX_ANCHOR_CHANGE = 0.05
MIN_ANCHORS = 20


def dfa_exponent(nn: FloatArray, shortest: int, longest: int) -> float:
    """Return how the fluctuation grows with the length of a box (Peng et al. 1995).

    Boxes overlap by half. The intervals on both sides of one that is left out are joined.
    """
    known = nn[np.isfinite(nn)]
    if len(known) < MIN_DFA_BOXES * longest or not np.ptp(known) > 1e-9:
        return np.nan
    walk, scales = np.cumsum(known - known.mean()), np.arange(shortest, longest + 1)
    fluctuations = np.array([_fluctuation(walk, scale) for scale in scales.tolist()])
    if not fluctuations.all():
        return np.nan
    return float(np.polyfit(np.log(scales), np.log(fluctuations), 1)[0])


def _fluctuation(walk: FloatArray, scale: int) -> float:
    boxes = sliding_window_view(walk, scale)[:: scale // 2]
    boxes = boxes - boxes.mean(axis=1, keepdims=True)
    ramp = np.arange(scale) - (scale - 1) / 2
    residuals = boxes - np.outer(boxes @ ramp / (ramp @ ramp), ramp)
    return float(np.sqrt(np.mean(residuals**2)))


def sample_entropy(nn: FloatArray) -> float:
    """Return how seldom two alike runs of intervals stay alike (Richman and Moorman 2000)."""
    if np.isfinite(nn).sum() < MIN_ENTROPY_TEMPLATES:
        return np.nan
    templates = _complete_runs(nn, ENTROPY_LENGTH + 1)
    tolerance = ENTROPY_TOLERANCE * np.nanstd(nn, ddof=1)
    if len(templates) < MIN_ENTROPY_TEMPLATES or not tolerance > 1e-9:
        return np.nan
    shorter, longer = (_alike_pairs(rows, tolerance) for rows in (templates[:, :-1], templates))
    return float(np.log(shorter / longer)) if longer else np.nan


def _alike_pairs(rows: FloatArray, tolerance: float) -> float:
    from scipy.spatial import KDTree

    # Intervals are whole samples, so a day's templates repeat many times.
    distinct, counts = np.unique(rows.round(9), axis=0, return_counts=True)
    tree = KDTree(distinct)
    pairs = tree.count_neighbors(tree, tolerance, p=np.inf, weights=counts.astype(float))
    return float(pairs) - len(rows)


def capacities(nn: FloatArray) -> dict[str, float]:
    """Return deceleration and acceleration capacity, by phase-rectified averaging (Bauer 2006)."""
    runs = _complete_runs(nn, 4)
    change = (runs[:, 2] / runs[:, 1] - 1).round(9)
    steps = 1000 * (runs[:, 2] + runs[:, 3] - runs[:, 1] - runs[:, 0]) / 4
    small = np.abs(change) <= MAX_ANCHOR_CHANGE
    anchors = {"deceleration": small & (change > 0), "acceleration": small & (change < 0)}
    return {
        f"{name}_capacity_ms": float(steps[chosen].mean())
        if chosen.sum() >= MIN_ANCHORS
        else np.nan
        for name, chosen in anchors.items()
    }


def _complete_runs(nn: FloatArray, length: int) -> FloatArray:
    runs = sliding_window_view(nn, length) if len(nn) >= length else np.empty((0, length))
    return runs[np.isfinite(runs).all(axis=1)]
