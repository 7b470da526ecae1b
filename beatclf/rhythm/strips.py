"""Bringing the beats and episodes of a short record into line with the record model.

The record model sees the whole strip, so it settles what the other stages left in doubt. The
label is then read off the beats and episodes by the same rules as for a long record, and cannot
contradict them.
"""

from dataclasses import replace

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf._utils.intervals import NONE, lengths, subtract, union
from beatclf._utils.moving import window_mean
from beatclf.features.columns import shifted
from beatclf.models.record import LABELS
from beatclf.rhythm.fibrillation import relabel
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.screening import Survey, clear_stretches

# The record model must be this sure to call a strip other when no finding says why.
SURE_ATYPICAL = 0.7
_SURE_BEAT, _LIKELY_BEAT = 0.9, 0.8


def settle(
    found: Survey, af: FloatArray, chances: FloatArray, rules: Rules
) -> tuple[Survey, FloatArray, str | None]:
    """Return the survey, the stretches of AF, and the record model's label that they now obey."""
    whole = np.array([[0.0, found.duration]])
    verdict = LABELS[int(np.argmax(chances))]
    if verdict == "noisy":
        clear = clear_stretches(found.beats)
        if 100 * lengths(clear).sum() < rules.analysable_percent * found.duration:
            return found.with_noise(subtract(whole, clear)), NONE, verdict
        verdict = LABELS[int(np.argmax(chances[:-1]))]
    if verdict == "af":
        # Only a clear stretch of another rhythm shows that the AF starts or stops in the strip.
        rest = subtract(whole, union(af, found.unreadable))
        partly = len(af) and lengths(rest).max(initial=0) > 10
        return found, af if partly else subtract(whole, found.unreadable), verdict
    if verdict == "normal":
        return _without_artefacts(found), NONE, verdict
    return found, NONE, verdict if chances[LABELS.index("other")] >= SURE_ATYPICAL else None


def _without_artefacts(found: Survey) -> Survey:
    """Take the ectopy of a normal strip for artefact, unless it is beyond doubt."""
    beats = found.beats
    label, time, rr = labels_of(beats), beats["time_s"].to_numpy(), beats["rr_s"].to_numpy(float)
    clean = (label == "N") & (beats["similarity"].to_numpy(float) > 0.9)
    cycle = window_mean(np.where(clean & np.roll(clean, 1), rr, np.nan), 5, 5)
    # A true ectopic beat comes early, and delays the next. An artefact leaves the rhythm alone.
    resets = (rr < 0.85 * cycle) & (shifted(rr, 1) > 1.1 * cycle)
    sure = beats["confidence"].to_numpy(float) >= _SURE_BEAT
    stands = sure & resets & np.roll(clean, 1) & np.roll(clean, -1)
    # Strips with a ventricular run are too rare for the record model to know one.
    ventricular = (label == "V") & (beats["confidence"].to_numpy(float) >= _LIKELY_BEAT)
    stands |= ventricular & (np.roll(ventricular, 1) | np.roll(ventricular, -1))
    doubted = (label != "N") & ~stands
    for name in "SVFQ":
        beats = relabel(beats, doubted, name, "N")
    # Marks of another shape that crowd the beats are no beats at all.
    foreign = doubted & (beats["similarity"].to_numpy(float) < 0.7)
    extra = foreign & (np.fmin(rr, shifted(rr, 1)) < 0.7 * cycle)
    bursts = union(time[extra, None] + np.array([-0.1, 0.1]))
    return replace(found, beats=beats).with_noise(np.clip(bursts, 0, found.duration))
