"""From each second's probabilities to stretches of VF, noise, standstill, AF and AV block."""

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


def decode(
    duration: float, beats: pd.DataFrame, dead: FloatArray, rhythm: pd.DataFrame, rules: Rules
) -> LabelledBeats:
    """Find the stretches in `rhythm`, and mask the detections that are no beats."""
    rhythm = with_sinus_tachycardia(rhythm, beats)
    labelled = LabelledBeats(
        duration, beats.assign(revised_by=""), dead, NONE, NONE, np.empty(0), rhythm=rhythm
    )
    labelled = replace(labelled, noise_probability=labelled.probability("noise", *NOT_ECG))
    other_signal = find_other_signal(labelled)
    labelled = with_vf(labelled, other_signal, rules)
    labelled = labelled.with_noise(union(find_noise(labelled), other_signal))
    labelled = with_standstill(without_false_beats(labelled))
    return replace(
        labelled,
        af=find_af_and_flutter(labelled, rules),
        av_block=find_av_block(labelled),
        suspects={"vf": possible_vf(labelled, other_signal), **labelled.suspects},
    )
