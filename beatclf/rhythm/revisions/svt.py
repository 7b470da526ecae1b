"""A regular run that is very fast, and starts within one beat, is SVT by definition."""

import numpy as np

from beatclf._utils.arrays import runs, within
from beatclf._utils.intervals import lengths
from beatclf._utils.moving import window_mean
from beatclf.features.columns import shifted
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.rules import Rules

MIN_BEATS = 8
# In the run's own intervals: the longest single one, and the mean change from one to the next.
MAX_INTERVAL, MAX_STEP = 1.25, 0.08
# Its first intervals are shorter than this share of those before.
MAX_ONSET_RATIO = 0.75


def label_abrupt_runs(labelled: LabelledBeats, evidence: Evidence, rules: Rules) -> LabelledBeats:
    """Label such a run S. A sinus tachycardia builds up gradually."""
    time, rr = (labelled.beats[name].to_numpy(float) for name in ("time_s", "rr_s"))
    longest_s = 60 / rules.abrupt_svt_bpm
    eligible = np.isin(labels_of(labelled.beats), ("N", "S")) & ~within(time, labelled.af)
    fast = eligible & (window_mean(rr, 0, 2) <= longest_s) & (rr <= MAX_INTERVAL * longest_s)
    # The forward mean leaves out the last two beats of a run.
    fast |= eligible & (np.roll(fast, 1) | np.roll(fast, 2)) & (rr <= 1.1 * shifted(rr, -1))
    spans = runs(fast)
    first, stop = spans[lengths(spans) >= MIN_BEATS].T
    usual = (time[stop - 1] - time[first]) / (stop - 1 - first)
    steps = np.r_[0, np.nancumsum(np.abs(rr - shifted(rr, -1)))]
    regular = (steps[stop] - steps[first + 2]) / (stop - first - 2) < MAX_STEP * usual
    # Every interval before must be long: a missed beat in a sinus tachycardia makes only some so.
    before = np.min([shifted(rr, -by) for by in (1, 2, 3, 4)], axis=0)[first]
    abrupt = window_mean(rr, 0, 3)[first] < MAX_ONSET_RATIO * before
    # Intervals of exactly twice the length are every second beat missed.
    abrupt &= np.abs(before / usual - 2) > MAX_STEP
    chosen = within(np.arange(len(rr)), np.column_stack([first, stop])[regular & abrupt])
    return labelled.relabel(chosen, "S", by="svt-run")
