"""Where a paced rhythm starts and ends: its first and last beats can look like a slow V run."""

import numpy as np

from beatclf._utils.arrays import within
from beatclf._utils.intervals import lengths
from beatclf.beats.register import NO_FAMILY
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rate import labels_of, steady
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.runs import beat_runs, count_in

# A pacemaker keeps time exactly, so this only allows for the marks' jitter.
_SAME_RATE = 0.03


def join_paced_runs(labelled: LabelledBeats, evidence: Evidence, rules: Rules) -> LabelledBeats:
    """Make a slow, steady run of one shape Q throughout, if most of it is Q and the rest V."""
    beats = labelled.beats
    rr, label = beats["rr_s"].to_numpy(float), labels_of(beats)
    family = beats["family"].to_numpy()
    slow = np.isin(label, ("V", "Q")) & (family != NO_FAMILY) & (rr > 60 / rules.vt_bpm)
    linked = steady(rr, _SAME_RATE) & (family == np.roll(family, 1))
    pairs = beat_runs(slow, linked, rules.run_beats)
    paced, spans = count_in(pairs, label == "Q"), pairs + np.array([0, 1])
    chosen = spans[(paced >= rules.run_beats) & (2 * paced > lengths(spans))]
    return labelled.relabel(
        within(np.arange(len(rr)), chosen) & (label == "V"), "Q", by="paced-run"
    )
