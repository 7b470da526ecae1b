"""Strips on ECG paper, at 25 mm/s and 10 mm/mV."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.plots import svg
from beatclf.plots.clock import Clock
from beatclf.plots.style import GRID_BOLD, GRID_FINE, INK, MM_PER_S, class_style, kind_style
from beatclf.plots.traces import Excerpt, Marks, gain, swing, thinned
from beatclf.recording import Recording

ROW_S = 10.0
GUTTER_MM = svg.PAGE_MM - ROW_S * MM_PER_S
LABELS_MM = 4.5
TIMES_MM = 4.0

Place = TypeVar("Place", float, FloatArray)

_SQUARE_MM = 5
_MOST_EACH_SIDE_MM = 35
_POINTS_PER_S = 400
_LETTER_MM = 1.35


@dataclass(frozen=True)
class Lanes:
    """Where each lead's zero lies, in mm from the top of the paper, and its mm per unit."""

    zeros: FloatArray
    gains: FloatArray
    height: int
    calibrated: bool

    @classmethod
    def fit(cls, signal: FloatArray, recording: Recording) -> "Lanes":
        """Give each lead as many large squares as its waves need."""
        calibrated, sizes = recording.calibrated, swing(signal, recording.fs)
        if calibrated:
            sizes[:] = sizes.max()
        gains = np.array([gain(size, calibrated=calibrated) for size in sizes])
        heights = np.nan_to_num(signal).T * gains[:, None]
        above = _squares(heights.max(axis=1, initial=8) + 2)
        below = _squares(-heights.min(axis=1, initial=0) + 0.5)
        above[0] = max(above[0], 15)
        bottoms = np.cumsum(above + below)
        return cls(bottoms - below, gains, int(bottoms[-1]), calibrated)

    @property
    def scale(self) -> str:
        return scale_words(self.gains[0], calibrated=self.calibrated)


def _squares(millimetres: FloatArray) -> FloatArray:
    return np.minimum(np.ceil(millimetres / _SQUARE_MM) * _SQUARE_MM, _MOST_EACH_SIDE_MM)


def scale_words(mm_per_mv: float, *, calibrated: bool, mm_per_s: float = MM_PER_S) -> str:
    amplitude = f"{mm_per_mv:.3g} mm/mV" if calibrated else "amplitude not calibrated"
    return f"{mm_per_s:g} mm/s, {amplitude}"


def strip(excerpt: Excerpt, lanes: Lanes, marks: Marks, clock: Clock, start_s: float) -> str:
    """Return ten seconds from `start_s`, with each beat's label and interval, and episodes."""
    shown = excerpt.between(start_s, start_s + ROW_S)
    paper = [grid(svg.PAGE_MM, lanes.height), *episode_bands(marks, start_s, 0, lanes.height)]
    for lead, name in enumerate(shown.leads):
        zero, mm_per_unit = lanes.zeros[lead], lanes.gains[lead]
        if lanes.calibrated:
            paper.append(calibration_pulse(zero, mm_per_unit))
        paper.append(trace(shown, lead, start_s, zero, mm_per_unit, lanes.height))
        paper.append(svg.text(1, zero + 3.6, name, "lead"))
    bottom = LABELS_MM + lanes.height
    parts = [
        *beat_labels(marks, start_s, LABELS_MM - 1.2),
        svg.tag("g", "".join(paper), transform=f"translate(0 {LABELS_MM})"),
        *time_labels(clock, start_s, bottom + 3),
    ]
    label = f"ECG from {clock.at(start_s)}, {lanes.scale}"
    return svg.picture(svg.PAGE_MM, bottom + TIMES_MM, parts, label=label)


def grid(width: float, height: float) -> str:
    """Return 1 mm and 5 mm squares. They are lines: browsers print a pattern as a blurred image."""
    parts = [svg.box(0, 0, width, height, "#fffafa")]
    for step, colour, weight in ((1, GRID_FINE, 0.1), (_SQUARE_MM, GRID_BOLD, 0.16)):
        upright = f"v{height:g}m{step}-{height:g}" * int(width / step) + f"v{height:g}"
        level = f"h{width:g}m-{width:g} {step}" * int(height / step) + f"h{width:g}"
        steps = f"M0 0{upright}M0 0{level}"
        parts.append(svg.tag("path", d=steps, class_="grid", stroke=colour, stroke_width=weight))
    return "".join(parts)


def calibration_pulse(zero: float, mm_per_mv: float, then: float | None = None) -> str:
    """Return the customary step of 1 mV. Its second half shows a second gain, `then`."""
    x = np.array([1, 2.5, 2.5, 5, 5, 7.5, 7.5, 9])
    y = zero - np.repeat([0, mm_per_mv, then or mm_per_mv, 0], 2)
    return svg.tag("g", svg.curve(x, y, colour=INK, width=0.25), class_="pulse")


def trace(
    excerpt: Excerpt, lead: int, start_s: float, zero: float, mm_per_unit: float, height: float
) -> str:
    """Return one lead, with `start_s` at the gutter. Like a pen, it stops at the paper's edge."""
    if not len(excerpt.time_s):
        return ""
    values = excerpt.signal[:, lead]
    kept = thinned(values, round((excerpt.time_s[-1] - excerpt.time_s[0]) * _POINTS_PER_S) + 2)
    y = np.clip(zero - values[kept] * mm_per_unit, 0, height)
    return svg.curve(across(excerpt.time_s[kept] - start_s), y, colour=INK, width=0.25)


def across(seconds: Place) -> Place:
    return GUTTER_MM + seconds * MM_PER_S


def beat_labels(marks: Marks, start_s: float, y: float) -> list[str]:
    """Return each beat's class above it, and between beats their interval in ms."""
    parts = []
    for beat in marks.beats_between(start_s, start_s + ROW_S):
        x, label = across(float(marks.time_s[beat]) - start_s), str(marks.label[beat])
        style = "beat" if label == "N" else "beat ectopic"
        parts.append(svg.text(min(x, svg.PAGE_MM - 1), y, label, style, class_style(label).colour))
        gap = float(marks.rr_s[beat]) * MM_PER_S
        if gap > 7:
            middle = max(x - gap / 2, min(GUTTER_MM, x - 5))
            parts.append(svg.text(middle, y, f"{marks.rr_s[beat] * 1000:.0f}", "interval"))
    return parts


def episode_bands(marks: Marks, start_s: float, top: float, height: float) -> list[str]:
    """Return a named bar over each episode. Those that overlap are stacked."""
    parts, row_ends = [], [0.0] * 4
    for kind, start, end in marks.episodes_between(start_s, start_s + ROW_S):
        name, colour = kind_style(kind)
        left, right = across(np.array([start, end]) - start_s)
        words = len(name) * _LETTER_MM
        name_x = min(left + 0.8, svg.PAGE_MM - words)
        free = [end_x <= min(left, name_x) + 0.01 for end_x in row_ends]
        row = free.index(True) if any(free) else int(np.argmin(row_ends))
        row_ends[row], y = max(right, name_x + words), top + 4 * row
        if kind == "unreadable":
            parts.append(svg.box(left, top, right - left, height, colour, 0.16))
        parts.append(svg.box(left, y, right - left, 0.8, colour))
        parts.append(svg.text(name_x, y + 3.3, name, "episode", colour))
    return parts


def time_labels(clock: Clock, start_s: float, y: float) -> list[str]:
    stop_s = min(start_s + ROW_S - 0.4, clock.recording.duration)
    return [
        svg.text(across(tick - start_s), y, clock.time(tick), "tick middle")
        for tick in clock.ticks(start_s, stop_s, 10 if clock.is_strip else 5).tolist()
    ]
