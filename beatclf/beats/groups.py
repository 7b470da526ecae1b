"""Groups: beats of one label, shape, timing and P wave, which a reviewer can judge together.

Shape alone cannot tell S from N. This is a weighted bisecting k-means on the traits of the beats:
a beat weighs as much as its label is likely to be wrong, so the groups are fine where the errors
are and coarse elsewhere.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, within
from beatclf._utils.intervals import NONE
from beatclf.beats.traits import traits
from beatclf.labels import AAMI

NO_GROUP = -1
MAX_GROUPS = 22

# No label is safer than this. On a new patient, a model is often confidently wrong.
MIN_RISK = {"N": 0.01, "other": 0.03}
# A revision overruled the beat model, so one of the two is wrong.
REVISED_RISK = 0.3
# A group stays whole if dividing it would remove less weighted squared distance than this.
MIN_GAIN = 0.3

# The groups are fitted to a sample of about this many beats.
_SAMPLE = 5000
_ITERATIONS = 4
_CHUNK = 50_000


class _Split(NamedTuple):
    rows: IntArray
    gain: float
    side: BoolArray


def with_groups(beats: pd.DataFrame, af: FloatArray = NONE) -> pd.DataFrame:
    """Return the table with the column `group`. Group 0 is expected to hold the most errors."""
    return beats.assign(group=group_beats(beats, af))


def group_beats(beats: pd.DataFrame, af: FloatArray = NONE) -> IntArray:
    if not len(beats):
        return np.zeros(0, np.int64)
    points, label, risk = traits(beats), pd.factorize(beats["label"])[0], _risk(beats, af)
    weight = risk + np.where(beats["label"] == "N", MIN_RISK["N"], MIN_RISK["other"])
    rows, sample_weight = _sample(weight, label)
    centres, labels = _fit(points[rows], label[rows], sample_weight)
    group = _nearest(points, label, centres, labels)
    sizes, errors = np.bincount(group), np.bincount(group, risk)
    order = np.lexsort((-sizes, -errors, sizes == 0))
    return np.argsort(order)[group]


def _risk(beats: pd.DataFrame, af: FloatArray) -> FloatArray:
    """Return the probability that each label is wrong."""
    likeliest = reduce(np.maximum, (beats[f"p_{label}"].to_numpy(float) for label in AAMI))
    risk = 1 - np.clip(np.nan_to_num(likeliest), 0, 1)
    risk = np.where(beats["revised_by"] == "", risk, np.maximum(risk, REVISED_RISK))
    # Within AF no beat is S, and the episode itself is checked as an event.
    is_conducted = within(beats["time_s"].to_numpy(float), af) & (beats["label"] == "N").to_numpy()
    either = np.nan_to_num((beats["p_N"] + beats["p_S"]).to_numpy(float))
    return np.where(is_conducted, 1 - np.clip(either, 0, 1), risk)


def _sample(weight: FloatArray, label: IntArray) -> tuple[IntArray, FloatArray]:
    """Draw beats evenly by weight, some of each label, with the weight that each stands for."""
    if len(weight) <= _SAMPLE:
        return np.arange(len(weight)), weight
    step = weight.sum() / _SAMPLE
    draws = np.diff(np.floor(np.cumsum(weight) / step), prepend=0)
    firsts = [np.argmax(label == code) for code in range(label.max() + 1)]
    draws[firsts] = np.maximum(draws[firsts], 1)
    return np.flatnonzero(draws), step * draws[draws > 0]


def _fit(points: FloatArray, label: IntArray, weight: FloatArray) -> tuple[FloatArray, IntArray]:
    """Return the centre and the label of each group."""
    parts = [_split(points, weight, np.flatnonzero(label == code)) for code in np.unique(label)]
    while len(parts) < MAX_GROUPS:
        parts.sort(key=lambda part: part.gain)
        if parts[-1].gain < MIN_GAIN:
            break
        rows, _, side = parts.pop()
        parts += [_split(points, weight, half) for half in (rows[side], rows[~side])]
    labels = np.array([label[part.rows[0]] for part in parts])
    centres = np.array([np.average(points[rows], 0, weight[rows]) for rows, *_ in parts])
    for _ in range(_ITERATIONS):
        members = (
            np.arange(len(parts))[:, None] == _nearest(points, label, centres, labels)
        ) * weight
        totals = members.sum(axis=1, keepdims=True)
        np.divide(members @ points, totals, out=centres, where=totals > 0)
    return centres, labels


def _split(points: FloatArray, weight: FloatArray, rows: IntArray) -> _Split:
    """Divide some beats in two by 2-means, starting across their widest spread."""
    weight = weight[rows]
    centred = points[rows] - np.average(points[rows], 0, weight)
    widest = np.linalg.eigh((centred.T * weight) @ centred)[1][:, -1]
    side = centred @ widest > 0
    for _ in range(_ITERATIONS):
        halves = np.array([side, ~side]) * weight
        if not (totals := halves.sum(axis=1)).all():
            break
        first, second = halves @ centred / totals[:, None]
        side = centred @ (first - second) > (first @ first - second @ second) / 2
    if side.all() or not side.any():
        return _Split(rows, 0.0, side)
    return _Split(rows, float(totals.prod() / totals.sum() * np.sum((first - second) ** 2)), side)


def _nearest(
    points: FloatArray, label: IntArray, centres: FloatArray, labels: IntArray
) -> IntArray:
    """Return each beat's nearest centre among those of its own label."""
    group = np.empty(len(points), np.int64)
    for code in np.unique(labels):
        own, rows = np.flatnonzero(labels == code), np.flatnonzero(label == code)
        near = centres[own].astype(np.float32)
        for chunk in np.array_split(rows, len(rows) // _CHUNK + 1):
            group[chunk] = own[
                np.argmin((near**2).sum(axis=1) - 2 * points[chunk] @ near.T, axis=1)
            ]
    return group
