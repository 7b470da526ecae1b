"""Ventricular fibrillation and flutter."""

from dataclasses import replace

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf._utils.intervals import at_least, covered, lengths, subtract, union
from beatclf._utils.moving import window_mean
from beatclf.rhythm.decoding.noise import find_other_signal
from beatclf.rhythm.decoding.path import MIN_STANDSTILL_S, MIN_SUSPECT_S, likely, share_outside
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.runs import gaps_between

VF, POSSIBLE_VF = (0.5, 5.0), (0.15, 1.5)
CONTEXT_S, MIN_CONTEXT_PROBABILITY = 15, 0.5
# Large VF overloads an amplifier. A dead stretch up to this long does not divide it.
MAX_OVERLOAD_S = 6.0
# Noise, such as that of chest compressions, says this much less against VF than a beat does.
NOISE_DISCOUNT = 0.8


def with_vf(labelled: LabelledBeats, rules: Rules) -> LabelledBeats:
    vf = _find_vf(labelled, rules)
    return replace(labelled, vf=vf, dead=subtract(labelled.dead, vf)).without_beats_in(vf)


def _find_vf(labelled: LabelledBeats, rules: Rules) -> FloatArray:
    vf, vt, noise = map(labelled.probability, ("vf", "vt", "noise"))
    gaps = gaps_between(
        labelled.beats["time_s"].to_numpy(float), labelled.beatless, MIN_STANDSTILL_S
    )
    has_no_beats = 1 - share_outside(labelled, gaps)
    is_amid_vf = window_mean(vf, CONTEXT_S, CONTEXT_S) > MIN_CONTEXT_PROBABILITY
    # VT is ventricular flutter where no beats can be told apart, or amid VF.
    probability = vf + vt * np.maximum(has_no_beats, is_amid_vf)
    weight = share_outside(labelled, labelled.dead) * (1 - NOISE_DISCOUNT * noise)
    vf = likely(labelled, probability, *VF, weight)
    vf = subtract(vf, union(at_least(labelled.dead, MAX_OVERLOAD_S), find_other_signal(labelled)))
    alive_s = lengths(vf) - covered(labelled.dead, *vf.T)
    return vf[alive_s >= max(min(rules.vf_min_s, 0.9 * labelled.duration), 1.0)]


def possible_vf(labelled: LabelledBeats) -> FloatArray:
    """Return the noise that may be VF."""
    possible = likely(labelled, labelled.probability("vf"), *POSSIBLE_VF)
    ruled_out = union(subtract(labelled.whole, labelled.noise), find_other_signal(labelled))
    return at_least(subtract(possible, ruled_out), MIN_SUSPECT_S)
