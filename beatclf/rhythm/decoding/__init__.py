"""From each second's probabilities to stretches of VF, noise, standstill, AF and AV block."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf._utils.intervals import NONE, union
from beatclf.models.rhythm import NOT_ECG
from beatclf.rhythm.decoding.atrial import (
    find_af_and_flutter,
    find_av_block,
    with_sinus_tachycardia,
)
from beatclf.rhythm.decoding.noise import find_noise, find_other_signal
from beatclf.rhythm.decoding.standstill import with_standstill, without_false_beats
from beatclf.rhythm.decoding.vf import possible_vf, with_vf
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rules import Rules


def undecoded(
    duration: float, beats: pd.DataFrame, dead: FloatArray, rhythm: pd.DataFrame
) -> LabelledBeats:
    """Return what the beat model and the rhythm model say, with no stretch found yet."""
    beats = beats.assign(revised_by="")
    return LabelledBeats(duration, beats, dead, NONE, NONE, np.empty(0), rhythm=rhythm)


def _with_probabilities(labelled: LabelledBeats, rules: Rules) -> LabelledBeats:
    assert labelled.rhythm is not None
    labelled = replace(labelled, rhythm=with_sinus_tachycardia(labelled.rhythm, labelled.beats))
    return replace(labelled, noise_probability=labelled.probability("noise", *NOT_ECG))


def _with_noise(labelled: LabelledBeats, rules: Rules) -> LabelledBeats:
    return labelled.with_noise(union(find_noise(labelled), find_other_signal(labelled)))


def _with_atrial_rhythms(labelled: LabelledBeats, rules: Rules) -> LabelledBeats:
    return replace(
        labelled, af=find_af_and_flutter(labelled, rules), av_block=find_av_block(labelled)
    )


def _with_suspected_vf(labelled: LabelledBeats, rules: Rules) -> LabelledBeats:
    return replace(labelled, suspects={"vf": possible_vf(labelled), **labelled.suspects})


# In this order, these find the stretches and mask the detections that are no beats.
DECODING: tuple[Callable[[LabelledBeats, Rules], LabelledBeats], ...] = (
    _with_probabilities,
    with_vf,
    _with_noise,
    without_false_beats,
    with_standstill,
    _with_atrial_rhythms,
    _with_suspected_vf,
)
