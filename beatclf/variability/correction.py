"""Finding artefacts from the intervals alone, after Lipponen and Tarvainen (2019).

Each step between intervals is set against a threshold that follows the variability nearby.
"""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray
from beatclf.features.columns import shifted

# The paper's constants: the threshold in quartile deviations, over so many beats; the beats of
# the running median; and the slope and offset of the boundary around ectopic beats.
THRESHOLD, THRESHOLD_BEATS, MEDIAN_BEATS = 5.2, 91, 11
C1, C2 = 0.13, 0.17
# Not in the paper: the threshold is at least twice the median, kept within this range. Steps that
# are all of one size, as from rounding or paced breathing, have no quartile deviation.
LEAST_THRESHOLD_S = (0.02, 0.1)


def find_artefacts(rr: FloatArray) -> dict[str, BoolArray]:
    """Return where the method finds each of its kinds: ectopic, missed, extra and long or short."""
    steps = np.diff(rr, prepend=np.nan)
    step = steps / _threshold(steps)
    usual = pd.Series(rr).rolling(MEDIAN_BEATS, center=True, min_periods=1).median().to_numpy()
    deviations = np.where(rr < usual, 2, 1) * (rr - usual)
    limit = _threshold(deviations)
    before, after, second = (shifted(step, by) for by in (-1, 1, 2))

    ectopic = (step > 1) & (np.maximum(before, after) < -C1 * step - C2)
    ectopic |= (step < -1) & (np.minimum(before, after) > -C1 * step + C2)
    long = (step > 1) & (np.fmin(after, second) < -1)
    short = (step < -1) & (np.fmax(after, second) > 1)
    odd = (long | short | (np.abs(deviations) > 3 * limit)) & ~ectopic
    missed = odd & long & (np.abs(rr / 2 - usual) < limit)
    extra = odd & short & (np.abs(rr + shifted(rr, 1) - usual) < limit)
    # The next interval belongs to the same event if the series returns only after it.
    odd |= np.r_[False, (odd & (np.abs(after) < np.abs(second)))[:-1]] & ~ectopic
    return {
        "ectopic": ectopic,
        "missed": missed,
        "extra": extra,
        "long or short": odd & ~(missed | extra),
    }


def _threshold(values: FloatArray) -> FloatArray:
    nearby = pd.Series(np.abs(values)).rolling(THRESHOLD_BEATS, center=True, min_periods=1)
    deviation = (nearby.quantile(0.75) - nearby.quantile(0.25)).to_numpy() / 2
    return np.fmax(
        THRESHOLD * deviation, np.clip(2 * nearby.median().to_numpy(), *LEAST_THRESHOLD_S)
    )


def corrected(time: FloatArray, rr: FloatArray) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Remove extra beats and put missed ones back. Return the times, intervals, and which are bad.

    A joined interval is as good as any. The halves of a split one rest on a guess, so are bad.
    """
    kinds = find_artefacts(rr)
    extra = kinds["extra"] & ~np.r_[False, kinds["extra"][:-1]]
    rest = np.r_[False, extra[:-1]]
    # An ectopic beat is found at the second of its two intervals.
    bad = kinds["ectopic"] | np.r_[kinds["ectopic"][1:], False]
    bad = (bad | kinds["long or short"] | kinds["missed"]) & ~rest
    rr = np.where(rest, rr + np.r_[0, rr[:-1]], rr)
    copies = np.where(extra, 0, 1 + (kinds["missed"] & ~rest))
    time, rr, bad = (np.repeat(x, copies) for x in (time, rr / np.maximum(copies, 1), bad))
    first_half = (np.cumsum(copies) - 2)[copies == 2]
    time[first_half] -= rr[first_half]
    return time, rr, bad
