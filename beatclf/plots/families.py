"""A gallery of beat families: a few members of each, overlaid."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.beats.median import median
from beatclf.labels import AAMI
from beatclf.plots import paper, svg
from beatclf.plots.style import INK, MM_PER_S, class_style
from beatclf.plots.traces import Marks, gain, thinned
from beatclf.recording import Recording

MOST_FAMILIES = 16

_RESERVED = {"V": 5, "S": 2, "F": 1, "Q": 2}
_MEMBERS = 9
_BEFORE_S, _AFTER_S = 0.5, 0.7
_LANE_MM = 25


class Family(NamedTuple):
    """`labels` counts the members by class, the commonest first."""

    number: int
    labels: list[tuple[str, int]]
    size: int
    picture: str


def gallery(recording: Recording, marks: Marks, families: IntArray) -> tuple[list[Family], str]:
    """Return the largest families, with every class among them, and their common scale."""
    members = {number: np.flatnonzero(families == number) for number in _choose(marks, families)}
    if not members:
        return [], ""
    stacks = [_stack(recording, marks.time_s[beats]) for beats in members.values()]
    medians = np.nan_to_num([median(stack) for stack in stacks])
    sizes = np.ptp(medians, axis=1)
    if recording.calibrated:
        size = np.median(sizes.max(axis=1))
        gains = np.full(sizes.shape[1], gain(size, calibrated=True, room_mm=1.4 * _LANE_MM))
    else:
        gains = np.array([gain(size, calibrated=False) for size in sizes[0]])
    shown = []
    for (number, beats), stack in zip(members.items(), stacks, strict=True):
        labels = Counter(marks.label[beats].tolist()).most_common()
        picture = _overlay(stack * gains, recording.fs, labels[0][0])
        shown.append(Family(number, labels, len(beats), picture))
    return shown, paper.scale_words(gains[0], calibrated=recording.calibrated)


def _choose(marks: Marks, families: IntArray) -> list[int]:
    # A negative number means that a beat is like no other.
    counts = np.bincount(families[families >= 0])
    by_size = [int(number) for number in np.argsort(-counts, kind="stable") if counts[number]]
    by_label = [families[(marks.label == label) & (families >= 0)] for label in AAMI]
    members = np.array([np.bincount(numbers, minlength=len(counts)) for numbers in by_label])
    leading = [int(row.argmax()) for row in members if row.any()]
    # Ectopic shapes are what a reader looks for, however many normal ones outnumber them.
    commonest = members.argmax(axis=0)
    for label, places in _RESERVED.items():
        leading += [number for number in by_size if AAMI[commonest[number]] == label][:places]
    chosen = list(dict.fromkeys(leading + by_size))[:MOST_FAMILIES]
    return [number for number in by_size if number in chosen]


def _stack(recording: Recording, times: FloatArray) -> FloatArray:
    """Return members spread over the recording, level, as (members, samples, leads)."""
    count = min(_MEMBERS, len(times))
    picked = times[((np.arange(count) + 0.5) / count * len(times)).astype(int)]
    before, after = round(_BEFORE_S * recording.fs), round(_AFTER_S * recording.fs)
    stack = np.full((count, before + after, len(recording.leads)), np.nan)
    for member, peak in zip(stack, np.rint(picked * recording.fs).astype(int), strict=True):
        samples, missing = recording.span(peak - before, peak + after), max(before - peak, 0)
        member[missing : missing + len(samples)] = samples
    stack[np.isinf(stack)] = np.nan
    return stack - median(stack, axis=1)[:, None]


def _overlay(stack: FloatArray, fs: float, label: str) -> str:
    width, height = (_BEFORE_S + _AFTER_S) * MM_PER_S, _LANE_MM * stack.shape[2] + 5
    x = np.arange(stack.shape[1]) / fs * MM_PER_S
    parts, colour = [paper.grid(width, height)], INK if label == "N" else class_style(label).colour
    for lead, members in enumerate(stack.transpose(2, 0, 1)):
        middle = median(members)
        level = np.nan_to_num(middle)
        zero = 2.5 + _LANE_MM * (lead + 0.5) + (level.max() + level.min()) / 2
        for beat, weight, opacity in [*((m, 0.15, 0.22) for m in members), (middle, 0.32, 1)]:
            kept = thinned(beat, 160 if opacity < 1 else 480)
            y = np.clip(zero - beat[kept], 0, height)
            parts.append(svg.curve(x[kept], y, colour=colour, width=weight, opacity=opacity))
    return svg.picture(width, height, parts, label=f"A family of {label} beats")
