"""Every step that overrules the beat model or the rhythm model, in the order that they apply."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from beatclf._utils.arrays import within
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.examination import Examination
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.revisions.record_model import apply_record_model, obeyed_label
from beatclf.rhythm.revisions.rhythm_model import (
    label_sure_svt,
    label_sure_vt,
    mask_artefacts,
    mask_false_vt,
    relabel_false_svt,
    relabel_false_vt,
)
from beatclf.rhythm.revisions.svt import label_abrupt_runs
from beatclf.rhythm.revisions.twelve_lead import apply_twelve_lead_model
from beatclf.rhythm.rules import Rules

Revision = Callable[[LabelledBeats, Evidence, Rules], LabelledBeats]


def clear_s_in_af(labelled: LabelledBeats, evidence: Evidence, rules: Rules) -> LabelledBeats:
    """Label the S beats within AF as N: where no beat is on time, none is premature."""
    in_af = within(labelled.beats["time_s"].to_numpy(float), labelled.af)
    return labelled.relabel(in_af & (labels_of(labelled.beats) == "S"), "N", by="af")


# The waves are measured, and the 12-lead model is asked, on the beats that these leave.
BEFORE_MEASURING: tuple[Revision, ...] = (mask_artefacts, apply_record_model, clear_s_in_af)
AFTER_MEASURING: tuple[Revision, ...] = (
    apply_twelve_lead_model,
    clear_s_in_af,
    label_sure_vt,
    relabel_false_vt,
    mask_false_vt,
    label_sure_svt,
    relabel_false_svt,
    label_abrupt_runs,
)


def revise(
    evidence: Evidence, rules: Rules, examine: Callable[[LabelledBeats], Examination] | None = None
) -> Evidence:
    """Apply the revisions in order. A beat that ends with its first label counts as unrevised."""
    evidence = replace(evidence, record_label=obeyed_label(evidence, rules))
    samples = evidence.labelled.beats["sample"].to_numpy(copy=True)
    labels = labels_of(evidence.labelled.beats)
    for revision in BEFORE_MEASURING:
        evidence = replace(evidence, labelled=revision(evidence.labelled, evidence, rules))
    if examine:
        evidence = replace(evidence, examination=examine(evidence.labelled))
    for revision in AFTER_MEASURING:
        evidence = replace(evidence, labelled=revision(evidence.labelled, evidence, rules))
    beats = evidence.labelled.beats
    restored = labels[np.searchsorted(samples, beats["sample"].to_numpy())] == labels_of(beats)
    return evidence.with_beats(beats.assign(revised_by=beats["revised_by"].mask(restored, "")))
