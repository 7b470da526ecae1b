"""Noise, and signals that are no ECG."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, runs
from beatclf._utils.intervals import lengths, subtract, union
from beatclf.rhythm.decoding.path import MIN_STANDSTILL_S, likely, share_outside
from beatclf.rhythm.labelled import LabelledBeats

NOISE = (0.6, 0.8)
# Clean beats in a row outweigh any less probability of noise.
SURE_NOISE = (0.93, 0.8)
# A channel of another kind does not turn into an ECG for a few seconds.
OTHER_SIGNAL = (0.6, 20.0)
MOSTLY_NOISE = 0.75
MIN_CLEAN_SIMILARITY, MAX_CLEAN_NOISE, MIN_CLEAR_BEATS = 0.9, 0.3, 4
MIN_EXACT_SIMILARITY, MIN_SURE_V_PROBABILITY = 0.99, 0.95


def find_other_signal(labelled: LabelledBeats) -> FloatArray:
    return likely(labelled, labelled.probability("calibration", "pulse"), *OTHER_SIGNAL)


def find_noise(labelled: LabelledBeats) -> FloatArray:
    probability, is_alive = labelled.noise_probability, share_outside(labelled, labelled.dead)
    clear = subtract(clear_stretches(labelled.beats), likely(labelled, probability, *SURE_NOISE))
    shows_heart = len(clear) or len(labelled.vf)
    # Where no heart is ever seen, the quiet moments of noise are no pauses.
    if not shows_heart and probability @ is_alive > MOSTLY_NOISE * is_alive.sum():
        return labelled.whole
    return subtract(likely(labelled, probability, *NOISE), clear)


def clear_stretches(beats: pd.DataFrame) -> FloatArray:
    """Return the stretches in which clean beats follow one another.

    A clean beat has the usual shape, or is a sure V beat right after one that has.
    """
    similarity, noise, p_v = (
        beats[name].to_numpy(float) for name in ("similarity", "noise", "p_V")
    )
    clean = (similarity > MIN_CLEAN_SIMILARITY) & (noise < MAX_CLEAN_NOISE)
    clean |= similarity > MIN_EXACT_SIMILARITY
    clean |= np.roll(clean, 1) & (p_v > MIN_SURE_V_PROBABILITY) & (noise < MAX_CLEAN_NOISE)
    is_linked = beats["rr_s"].to_numpy(float) < MIN_STANDSTILL_S
    linked = runs(clean & np.roll(clean, 1) & is_linked) - 1
    linked = linked[lengths(linked) + 1 >= MIN_CLEAR_BEATS]
    return union(beats["time_s"].to_numpy(float)[linked] + [-0.15, 0.15])
