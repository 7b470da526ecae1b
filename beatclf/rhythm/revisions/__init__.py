"""Every step that overrules the beat model or the rhythm model, in the order that they apply."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from beatclf._utils.arrays import within
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.revisions.record_model import apply_record_model
from beatclf.rhythm.revisions.rhythm_model import mask_artefacts, revise_svt, revise_vt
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
REVISIONS: tuple[Revision, ...] = (
    *BEFORE_MEASURING,
    apply_twelve_lead_model,
    clear_s_in_af,
    revise_vt,
    revise_svt,
    label_abrupt_runs,
)


def revise(
    evidence: Evidence, rules: Rules, revisions: Sequence[Revision] = REVISIONS
) -> LabelledBeats:
    """Apply the revisions in order. A beat that ends with its first label counts as unrevised."""
    labelled = evidence.labelled
    for revision in revisions:
        labelled = revision(labelled, evidence, rules)
    first, beats = evidence.labelled.beats, labelled.beats
    rows = np.searchsorted(first["sample"].to_numpy(), beats["sample"].to_numpy())
    restored = labels_of(first)[rows] == labels_of(beats)
    return replace(labelled, beats=beats.assign(revised_by=beats["revised_by"].mask(restored, "")))
