"""Any span of a recording as a matplotlib figure, for notebooks."""

import io
import math
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.plots.style import GRID_BOLD, GRID_FINE, INK, Style, class_style, in_order, kind_style
from beatclf.plots.traces import Marks, excerpt, thinned
from beatclf.recording import SPAN_S, Recording

_MOST_POINTS = 20_000
_MOST_LETTERS = 100
_PAPER_UP_TO_S = 30.0
_PAPER_UP_TO_MV = 20.0

# The start and length of each thing to mark, under its name and colour.
_Lanes = dict[Style, list[tuple[float, float]]]


class _NotebookFigure(Figure):
    """Shows itself in a notebook, once, without pyplot keeping it alive."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot_strip(
    recording: Recording, beats: pd.DataFrame, episodes: pd.DataFrame, start_s: float, stop_s: float
) -> Figure:
    """Draw every lead from `start_s` to `stop_s`, with beat labels, over a timeline."""
    if not (start_s < stop_s and start_s < recording.duration and stop_s > 0):
        raise BeatclfError(
            f"{recording.name}: nothing to draw from {start_s:g} s to {stop_s:g} s. "
            f"Give a start before the stop, between 0 and {recording.duration:g} s."
        )
    start_s, stop_s = max(start_s, 0), min(stop_s, recording.duration)
    marks = Marks.of(beats, episodes)
    shown, lanes = marks.beats_between(start_s, stop_s), _episode_lanes(marks, start_s, stop_s)
    lettered = len(shown) <= _MOST_LETTERS
    lanes |= {} if lettered else _beat_lanes(marks, shown)
    n_leads = len(recording.leads)
    heights = [1.7 if n_leads <= 3 else 1.0] * n_leads + [0.2 * len(lanes)] * bool(lanes)
    figure = _NotebookFigure(figsize=(12, 1 + sum(heights)), layout="constrained")
    axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    traces = _traces(recording, start_s, stop_s)
    for ax, name, (times, values) in zip(axes[:n_leads], recording.leads, traces, strict=True):
        ax.plot(times, values, color=INK, linewidth=0.8)
        ax.set_xlim(start_s, stop_s)
        ax.set_ylabel(f"{name}, mV" if recording.calibrated else name, parse_math=False)
        if stop_s - start_s <= _PAPER_UP_TO_S:
            _paper(ax, calibrated=recording.calibrated)
    axes[-1].set_xlabel("Time, s")
    if lettered:
        _letter_beats(axes[0], marks, shown)
    if lanes:
        _timeline(axes[-1], lanes)
    figure.suptitle(recording.name, x=0.01, ha="left", fontsize=11, parse_math=False)
    return figure


def _traces(recording: Recording, start_s: float, stop_s: float) -> list[FloatArray]:
    """Return each lead's times and values, read a span at a time so that days fit in memory."""
    edges = np.linspace(start_s, stop_s, math.ceil((stop_s - start_s) / SPAN_S) + 1)
    pieces: list[list[FloatArray]] = [[] for _ in recording.leads]
    for start, stop in pairwise(edges):
        part = excerpt(recording, start, stop)
        for lead, values in zip(pieces, part.signal.T, strict=True):
            kept = thinned(values, max(_MOST_POINTS // (len(edges) - 1), 2))
            lead.append(np.array([part.time_s[kept], values[kept]]))
    return [np.hstack(lead) for lead in pieces]


def _paper(ax: Axes, *, calibrated: bool) -> None:
    """Rule the axes in 40 ms and 200 ms, and if the unit is known in 0.1 mV and 0.5 mV."""
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    for seconds, millivolts, colour in ((0.04, 0.1, GRID_FINE), (0.2, 0.5, GRID_BOLD)):
        lines = [[(x, low), (x, high)] for x in _multiples(seconds, left, right)]
        if calibrated and high - low <= _PAPER_UP_TO_MV:
            lines += [[(left, y), (right, y)] for y in _multiples(millivolts, low, high)]
        ruling = LineCollection(lines, colors=colour, linewidths=0.5, zorder=0)
        ax.add_collection(ruling, autolim=False)
    for spine in ax.spines.values():
        spine.set_color(GRID_BOLD)


def _multiples(step: float, low: float, high: float) -> FloatArray:
    return np.arange(math.ceil(low / step), high / step) * step


def _letter_beats(ax: Axes, marks: Marks, shown: range) -> None:
    above = ax.get_xaxis_transform()
    for beat in shown:
        time_s, label = marks.time_s[beat], str(marks.label[beat])
        colour, weight = class_style(label).colour, "normal" if label == "N" else "bold"
        ax.text(time_s, 1.02, label, transform=above, ha="center", color=colour, weight=weight)


def _beat_lanes(marks: Marks, shown: range) -> _Lanes:
    times, labels = marks.time_s[shown.start : shown.stop], marks.label[shown.start : shown.stop]
    styles = {label: class_style(label) for label in sorted(set(labels.tolist()) - {"N"})}
    return {
        Style(f"{name} beats", colour): [(time_s, 0.0) for time_s in times[labels == label]]
        for label, (name, colour) in styles.items()
    }


def _episode_lanes(marks: Marks, start_s: float, stop_s: float) -> _Lanes:
    episodes = marks.episodes_between(start_s, stop_s)
    return {
        kind_style(kind): [(start, end - start) for each, start, end in episodes if each == kind]
        for kind in in_order({kind for kind, _, _ in episodes})
    }


def _timeline(ax: Axes, lanes: _Lanes) -> None:
    for row, (style, stretches) in enumerate(lanes.items()):
        # The outline keeps the briefest of them in sight.
        ax.broken_barh(stretches, (row - 0.3, 0.6), color=style.colour, linewidth=0.6)
    ax.set_yticks(range(len(lanes)), [style.name for style in lanes], fontsize=9)
    ax.set_ylim(len(lanes) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines[["left", "right", "top"]].set_visible(False)
