"""How a fast rate came about. A sinus tachycardia builds up; any other starts within a beat.

Minutes may lie between the onset and the beat in question, which the rhythm model cannot span.
"""

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf._utils.moving import moving_quantile
from beatclf.features.columns import shifted
from beatclf.features.rhythm.beats import last_jump

# All in log units of the interval: a change of rate within a few beats, the median change from
# one beat to the next in a regular rhythm, and more drift than an ectopic focus has.
MIN_JUMP, MAX_REGULAR_STEP, MIN_SINUS_DRIFT = 0.15, 0.04, 0.18
# A beat further than this from the prevailing interval is not of the prevailing rhythm.
MAX_DEVIATION = 0.1


def builds_up(rr: FloatArray) -> BoolArray:
    """Return the beats of a regular rhythm whose rate has drifted far, with no jump."""
    log_rr = _log(rr)
    usual, slow = (moving_quantile(log_rr, reach, 0.5) for reach in (4, 10))
    step = moving_quantile(np.abs(log_rr - shifted(log_rr, -1)), 10, 0.5)
    jump = np.abs(shifted(usual, 2) - shifted(usual, -2))
    is_smooth = (step < MAX_REGULAR_STEP) & (jump < MIN_JUMP)
    starts = np.flatnonzero(np.diff(is_smooth, prepend=~is_smooth[:1]))
    drift = np.fmax.reduceat(slow, starts) - np.fmin.reduceat(slow, starts)
    has_drifted = np.repeat(drift > MIN_SINUS_DRIFT, np.diff(starts, append=len(rr)))
    return (
        is_smooth & has_drifted & ~(np.abs(log_rr - slow) > MAX_DEVIATION) & ~_follows_jump(log_rr)
    )


def is_abrupt(rr: FloatArray, pairs: IntArray) -> BoolArray:
    """Say whether the rate of each run of beats is seen to start or to stop at once."""
    log_rr, (first, last) = _log(rr), pairs.T
    of_three = moving_quantile(log_rr, 1, 0.5)
    onset = shifted(of_three, -2)[first] - of_three[first + 1]
    offset = shifted(of_three, 2)[last] - of_three[last - 1]
    return (np.fmax(onset, offset) > MIN_JUMP) | _follows_jump(log_rr)[(first + last) // 2]


def _follows_jump(log_rr: FloatArray) -> BoolArray:
    """Return the beats whose rate was reached, or is later left, by a jump from a slower one."""
    return np.minimum(last_jump(log_rr), last_jump(log_rr[::-1].copy())[::-1]) < 0


def _log(rr: FloatArray) -> FloatArray:
    return np.log(np.maximum(rr, 0.1)).astype(np.float32)
