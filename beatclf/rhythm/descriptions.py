"""An episode's `confidence` and `detail`. Each function takes the stretches of one kind."""

from collections.abc import Mapping

import numpy as np

from beatclf._utils.arrays import FloatArray, StrArray
from beatclf._utils.intervals import covered, lengths
from beatclf.models.rhythm import AV_BLOCKS
from beatclf.rhythm import quality
from beatclf.rhythm.decoding.standstill import HIDING_BEATS
from beatclf.rhythm.patterns import BeatSeries

# A tachycardia that lasts this long is called sustained.
SUSTAINED_S = 30.0


def beat_confidence(series: BeatSeries, stretches: FloatArray) -> FloatArray:
    """Return the mean confidence of the beats' labels."""
    spans = np.searchsorted(series.time, stretches)
    return lengths(series.confidence_so_far[spans]) / np.maximum(lengths(spans), 1)


def signal_confidence(series: BeatSeries, stretches: FloatArray) -> FloatArray:
    """Return the probability that the signal is no noise, for what rests on timing alone."""
    return 1 - np.nan_to_num(series.labelled.mean(stretches, "noise"))


def model_confidence(series: BeatSeries, stretches: FloatArray, *, classes: str) -> FloatArray:
    """Return the rhythm model's mean probability of any of these space-separated classes."""
    probability = series.labelled.mean(stretches, *classes.split())
    return np.where(np.isnan(probability), beat_confidence(series, stretches), probability)


def run_confidence(series: BeatSeries, stretches: FloatArray, *, classes: str) -> FloatArray:
    """As `model_confidence`, but the beats speak for a run that a reviewer had a hand in."""
    is_checked = lengths(series.checked_so_far[np.searchsorted(series.time, stretches)]) > 0
    # The seconds at the edges of a run are partly another rhythm.
    margin = np.minimum(lengths(stretches) / 3, 1)[:, None] * np.array([1, -1])
    by_model = model_confidence(series, stretches + margin, classes=classes)
    return np.where(is_checked, beat_confidence(series, stretches), by_model)


def pause_confidence(series: BeatSeries, stretches: FloatArray) -> FloatArray:
    """Return the probability that nothing hides a beat, in the whole seconds of a standstill."""
    seconds = np.column_stack([np.ceil(stretches[:, 0]), np.floor(stretches[:, 1])])
    by_model = 1 - series.labelled.mean(seconds, *HIDING_BEATS)
    is_standstill = np.isin(stretches, series.labelled.standstill).all(axis=1)
    return np.where(is_standstill, by_model, signal_confidence(series, stretches))


def block_confidence(series: BeatSeries, stretches: FloatArray) -> FloatArray:
    """Return the probability of block in the likeliest second: the beats between are conducted."""
    probability = np.r_[series.labelled.probability(*AV_BLOCKS), 0]
    seconds = np.column_stack([np.floor(stretches[:, 0]), np.ceil(stretches[:, 1])]).astype(int)
    return np.fmax.reduceat(probability, np.minimum(seconds, len(probability) - 1).ravel())[::2]


def unreadable_confidence(series: BeatSeries, stretches: FloatArray) -> FloatArray:
    """Return the probability that the time is dead, or holds no readable beats."""
    dead = covered(series.labelled.dead, *stretches.T) / lengths(stretches)
    faults = series.labelled.mean(stretches, "noise", "lead_off", "calibration", "pulse")
    return np.fmax(dead, faults)


def no_detail(series: BeatSeries, stretches: FloatArray) -> StrArray:
    return np.full(len(stretches), "")


def run_detail(series: BeatSeries, stretches: FloatArray) -> StrArray:
    return np.where(lengths(stretches) >= SUSTAINED_S, "sustained", "")


def class_detail(
    series: BeatSeries, stretches: FloatArray, *, names: Mapping[str, str]
) -> StrArray:
    """Return the name of the likeliest of these classes; none if they are all unlikely."""
    means = np.array([series.labelled.mean(stretches, name) for name in names])
    likeliest = np.array(list(names.values()))[np.nan_to_num(means).argmax(axis=0)]
    return np.where(means.sum(axis=0) > 0.1, likeliest, "")


def unreadable_detail(series: BeatSeries, stretches: FloatArray) -> StrArray:
    """Return the cause that covers most of each stretch."""
    labelled = series.labelled
    named = {name: covered(spans, *stretches.T) for name, spans in labelled.causes.items()}
    seconds = {
        quality.NO_SIGNAL: covered(labelled.dead, *stretches.T),
        quality.NOISE: covered(labelled.noise, *stretches.T) - sum(named.values()),
        **named,
    }
    return np.array(list(seconds))[np.argmax(list(seconds.values()), axis=0)]
