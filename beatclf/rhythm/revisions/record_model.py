"""Bringing the beats and episodes of a short record into line with the record model.

The record model sees the whole strip, so it decides what the other stages left in doubt. The
label is then read off the beats and episodes by the same rules as for a long record, and cannot
contradict them.
"""

from dataclasses import replace

import numpy as np

from beatclf._utils.intervals import NONE, lengths, subtract, union
from beatclf._utils.moving import window_mean
from beatclf.features.columns import shifted
from beatclf.models.record import LABELS
from beatclf.rhythm.decoding.noise import MIN_CLEAN_SIMILARITY, clear_stretches
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.examination import is_paced
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.revisions.rhythm_model import sure_flutter
from beatclf.rhythm.rules import Rules

# The record model must be this sure to call a strip other when no finding says why.
MIN_ATYPICAL_PROBABILITY = 0.7
# In one lead, P and T waves often pass for flutter waves.
MIN_FLUTTER_PROBABILITY = 0.8
# Only so long a stretch of another rhythm shows that AF starts or stops within a strip.
MIN_OTHER_RHYTHM_S = 10.0
MIN_LONE_BEAT_CONFIDENCE, MIN_RUN_CONFIDENCE = 0.9, 0.8
MAX_ARTEFACT_SIMILARITY = 0.7
# In sinus cycles: the intervals before and after an ectopic beat, and beside an artefact.
MAX_COUPLING, MIN_COMPENSATION, MAX_ARTEFACT_INTERVAL = 0.85, 1.1, 0.7


def obeyed_label(evidence: Evidence, rules: Rules) -> str | None:
    """Return the record model's label, where it is to be obeyed."""
    labelled, probabilities = evidence.labelled, evidence.record_probabilities
    if probabilities is None or len(labelled.vf):
        return None
    label = LABELS[int(np.argmax(probabilities))]
    if label == "noisy":
        clear_s = lengths(clear_stretches(labelled.beats)).sum()
        if 100 * clear_s >= rules.analysable_percent * labelled.duration:
            return LABELS[int(np.argmax(probabilities[:-1]))]
    return label


def is_atypical(evidence: Evidence) -> bool:
    """Say whether the record model is sure that the strip is neither normal nor AF."""
    probabilities = evidence.record_probabilities
    if probabilities is None or evidence.record_label != "other":
        return False
    return bool(probabilities[LABELS.index("other")] >= MIN_ATYPICAL_PROBABILITY)


def apply_record_model(labelled: LabelledBeats, evidence: Evidence, rules: Rules) -> LabelledBeats:
    label = evidence.record_label
    if label is None:
        return labelled
    if label == "af":
        rest = subtract(labelled.whole, union(labelled.af, labelled.unreadable))
        if len(labelled.af) and lengths(rest).max(initial=0) > MIN_OTHER_RHYTHM_S:
            return labelled
        assert evidence.record_probabilities is not None
        confidence = {"af": float(evidence.record_probabilities[LABELS.index("af")])}
        af = subtract(labelled.whole, labelled.unreadable)
        return replace(labelled, af=af, strip_confidence=confidence)
    flutter = sure_flutter(labelled, MIN_FLUTTER_PROBABILITY)
    labelled = replace(labelled, af=flutter if label == "other" else NONE)
    if label == "noisy":
        return labelled.with_noise(subtract(labelled.whole, clear_stretches(labelled.beats)))
    # The record model was taught no pacing, and takes its steady rhythm for a normal one.
    if label == "normal" and not is_paced(labelled.beats):
        return _without_artefacts(labelled)
    return labelled


def _without_artefacts(labelled: LabelledBeats) -> LabelledBeats:
    """Take the ectopy of a normal strip for artefact, unless it is beyond doubt."""
    label = labels_of(labelled.beats)
    time, rr, confidence, similarity = (
        labelled.beats[name].to_numpy(float)
        for name in ("time_s", "rr_s", "confidence", "similarity")
    )
    clean = (label == "N") & (similarity > MIN_CLEAN_SIMILARITY)
    cycle = window_mean(np.where(clean & np.roll(clean, 1), rr, np.nan), 5, 5)
    # A true ectopic beat comes early, and delays the next. An artefact leaves the rhythm alone.
    resets = (rr < MAX_COUPLING * cycle) & (shifted(rr, 1) > MIN_COMPENSATION * cycle)
    kept = (confidence >= MIN_LONE_BEAT_CONFIDENCE) & resets
    kept &= np.roll(clean, 1) & np.roll(clean, -1)
    # Strips with a ventricular run are too rare for the record model to know one.
    ventricular = (label == "V") & (confidence >= MIN_RUN_CONFIDENCE)
    kept |= ventricular & (np.roll(ventricular, 1) | np.roll(ventricular, -1))
    artefact = (label != "N") & ~kept
    # Detections of another shape that crowd the beats are no beats at all.
    false = artefact & (similarity < MAX_ARTEFACT_SIMILARITY)
    false &= np.fmin(rr, shifted(rr, 1)) < MAX_ARTEFACT_INTERVAL * cycle
    bursts = np.clip(union(time[false, None] + np.array([-0.1, 0.1])), 0, labelled.duration)
    return labelled.relabel(artefact, "N", by="record-model").with_noise(bursts)
