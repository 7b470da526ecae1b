"""Long gaps between beats: a heart that stood still, or beats that were hidden."""

from dataclasses import replace

import numpy as np

from beatclf._utils.arrays import runs, within
from beatclf._utils.intervals import at_least, lengths, subtract, union
from beatclf._utils.tables import rows_where
from beatclf.models.rhythm import AV_BLOCKS, NOT_ECG
from beatclf.rhythm.decoding.path import MIN_STANDSTILL_S, MIN_SUSPECT_S
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.runs import gaps_between

HIDING_BEATS = ("noise", "vf", "vt", *NOT_ECG)
# A gap with a beat at only one end is judged from this length on.
MIN_OPEN_GAP_S = 3.0
MIN_FALSE_BEAT_PROBABILITY = 0.7
# The last beats before a standstill are often bizarre, and pass for noise for up to this long.
MAX_LAST_BEATS_S, MIN_SURE_STANDSTILL = 3.0, 0.8
# Unreadable time between two beats spares the T wave of the first and the P wave of the second.
SPARED_S = (0.25, -0.15)


def without_false_beats(labelled: LabelledBeats, rules: Rules) -> LabelledBeats:
    """Drop what a detector marks during standstill, such as P waves, and join the intervals."""
    beats, still = labelled.beats, labelled.probability("standstill") > MIN_FALSE_BEAT_PROBABILITY
    time = beats["time_s"].to_numpy(float)
    false = within(time, runs(still) + np.array([0.1, -0.1]))
    if not false.any():
        return labelled
    follows_break = np.diff(np.cumsum(beats["rr_s"].isna().to_numpy())[~false], prepend=-1) != 0
    rr = np.where(follows_break, np.nan, np.diff(time[~false], prepend=np.nan))
    beats = rows_where(beats, ~false)
    beats.loc[:, "rr_s"] = rr
    return replace(labelled, beats=beats)


def with_standstill(labelled: LabelledBeats, rules: Rules) -> LabelledBeats:
    """Make each long gap a standstill, or else unreadable, since a beat may be hiding in it.

    A standstill starts or ends at a beat or at VF. Quiet between two faults may be a third.
    """
    time = labelled.beats["time_s"].to_numpy(float)
    gaps = gaps_between(time, labelled.beatless, MIN_STANDSTILL_S)
    at_beat = np.isin(gaps, time)
    is_judged = at_beat.all(axis=1) | ~at_beat.any(axis=1) | (lengths(gaps) >= MIN_OPEN_GAP_S)
    gaps, at_beat = gaps[is_judged], at_beat[is_judged]
    whole_seconds = np.column_stack([np.ceil(gaps[:, 0]), np.floor(gaps[:, 1])])
    quiet = labelled.mean(whole_seconds, "standstill", *AV_BLOCKS)
    # The rhythm around a short gap spills into it, and says nothing of whether a beat hides there.
    is_quiet = quiet > labelled.mean(whole_seconds, *HIDING_BEATS)
    follows_beat = lengths(np.searchsorted(time, gaps[:, :1] - [MAX_LAST_BEATS_S, 0])) > 0
    is_still = is_quiet & (at_beat | np.isin(gaps, labelled.vf)).any(axis=1)
    is_still |= follows_beat & (quiet > MIN_SURE_STANDSTILL)
    suspects = {"asystole": at_least(gaps[is_quiet & ~is_still], MIN_SUSPECT_S)}
    hidden = (gaps + at_beat * np.array(SPARED_S))[~is_still]
    if not len(time):
        hidden = subtract(labelled.whole, union(gaps[is_still]))
    return replace(labelled, standstill=gaps[is_still], suspects=suspects).with_noise(hidden)
