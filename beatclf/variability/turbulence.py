"""Heart rate turbulence: how the sinus rate quickens, then slows, after a ventricular beat.

The measures are those of Schmidt et al. 1999, and the limits those of Bauer et al. 2008.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beatclf._utils.arrays import BoolArray, FloatArray

BEFORE, AFTER, SLOPE_INTERVALS = 5, 15, 5
MIN_PREMATURITY = MIN_COMPENSATION = MAX_DEVIATION = 0.2
SINUS_RANGE_S, MAX_STEP_S = (0.3, 2.0), 0.2
MIN_BEATS = 5


def turbulence(rr: FloatArray, normal: BoolArray, ventricular: BoolArray) -> dict[str, float]:
    """Return the onset and slope, and the number of ventricular beats that they rest on.

    `normal` marks the beats that end a normal-to-normal interval.
    """
    at = np.flatnonzero(ventricular)
    at = at[(at >= BEFORE) & (at + 1 + AFTER < len(rr))]
    nn = np.where(normal, rr, np.nan)
    before = nn[at[:, None] + np.arange(-BEFORE, 0)]
    after = nn[at[:, None] + 2 + np.arange(AFTER)]
    reference = before.mean(axis=1)
    fit = (rr[at] <= (1 - MIN_PREMATURITY) * reference) & _is_steady(before, reference)
    fit &= (rr[at + 1] >= (1 + MIN_COMPENSATION) * reference) & _is_steady(after, reference)
    onset = slope = np.nan
    if fit.sum() >= MIN_BEATS:
        onset = 100 * np.mean(after[fit, :2].sum(axis=1) / before[fit, -2:].sum(axis=1) - 1)
        ramp = np.arange(SLOPE_INTERVALS) - (SLOPE_INTERVALS - 1) / 2
        runs = sliding_window_view(after[fit].mean(axis=0), SLOPE_INTERVALS)
        slope = 1000 * np.max(runs @ ramp) / (ramp @ ramp)
    return {
        "turbulence_onset_percent": float(onset),
        "turbulence_slope_ms": float(slope),
        "turbulence_beats": int(fit.sum()),
    }


def _is_steady(intervals: FloatArray, reference: FloatArray) -> BoolArray:
    possible = (intervals >= SINUS_RANGE_S[0]) & (intervals <= SINUS_RANGE_S[1])
    near = np.abs(intervals / reference[:, None] - 1) <= MAX_DEVIATION
    smooth = np.abs(np.diff(intervals, axis=1)) <= MAX_STEP_S
    return np.asarray((possible & near).all(axis=1) & smooth.all(axis=1))
