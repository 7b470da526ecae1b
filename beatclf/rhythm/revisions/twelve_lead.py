"""On a 12-lead strip, the 12-lead model decides on premature beats and on AF."""

from dataclasses import replace

import numpy as np

from beatclf.models.twelve_lead.criteria import PRESENT
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.revisions.rhythm_model import sure_flutter
from beatclf.rhythm.rules import Rules

MIN_FLUTTER_PROBABILITY = 0.4


def apply_twelve_lead_model(
    labelled: LabelledBeats, evidence: Evidence, rules: Rules
) -> LabelledBeats:
    """Label the beats as the model's scores call for. F and Q stay, unless they score as V."""
    scores, beat_scores = evidence.examination.scores, evidence.examination.beat_scores
    if beat_scores is None:
        return labelled
    old = labels_of(labelled.beats)
    pac, pvc = (beat_scores[name].to_numpy() for name in ("PAC", "PVC"))
    # Where the model has no score for a class, the beat model's label stands.
    atrial = np.where(np.isnan(pac), old == "S", pac >= PRESENT)
    ventricular = np.where(np.isnan(pvc), old == "V", pvc >= PRESENT)
    labelled = labelled.relabel(
        ventricular | ~np.isin(old, ("F", "Q")),
        np.select([ventricular, atrial], ["V", "S"], "N"),
        by="twelve-lead-model",
        confidence=np.select([ventricular, atrial], [pvc, pac], 1 - np.fmax(pac, pvc)),
    )
    if "AF" not in scores:
        return labelled
    if scores["AF"] >= PRESENT:
        return replace(labelled, af=labelled.whole, strip_confidence={"af": scores["AF"]})
    return replace(labelled, af=sure_flutter(labelled, MIN_FLUTTER_PROBABILITY))
