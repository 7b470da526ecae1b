"""Bringing the beats and episodes of a short record into line with the record model.

The record model sees the whole strip, so it settles what the other stages left in doubt. The
label is then read off the beats and episodes by the same rules as for a long record, and cannot
contradict them.
"""

from dataclasses import replace

import numpy as np

from beatclf.arrays import FloatArray
from beatclf.models.record import LABELS
from beatclf.rhythm.fibrillation import relabel
from beatclf.rhythm.intervals import NONE, lengths, subtract, union
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.screening import Survey, clear_stretches

# A beat of this confidence stands even in a strip that the record model calls normal.
SURE_BEAT = 0.9


def settle(
    found: Survey, af: FloatArray, chances: FloatArray, rules: Rules
) -> tuple[Survey, FloatArray, str]:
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
    beats = found.beats
    if verdict == "normal":
        doubted = beats["confidence"].to_numpy(float) < SURE_BEAT
        for label in "SVFQ":
            beats = relabel(beats, doubted, label, "N")
    return replace(found, beats=beats), NONE, verdict
