"""The heart rate through a recording, over a timeline of its episodes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import FloatArray, runs
from beatclf.plots import svg
from beatclf.plots.clock import Clock
from beatclf.plots.style import class_style, in_order, kind_style
from beatclf.plots.traces import Marks
from beatclf.plots.words import DAY, MINUTE, length

LEFT, RIGHT, TOP = 46.0, svg.PAGE_MM - 2, 4.0
_WIDTH = RIGHT - LEFT
_LANE_MM = 4.2
_COLUMNS = 360
_MOST_DOTS = 3000
_MOST_BPM = 300


class Link(NamedTuple):
    """A stretch of one kind of episode that leads to the element with the id `target`."""

    kind: str
    start_s: float
    end_s: float
    target: str


def trend(
    marks: Marks, clock: Clock, links: Sequence[Link], extremes: Mapping[str, tuple[float, float]]
) -> tuple[str, str]:
    """Return the picture and its legend. `extremes` gives a (time, rate) by the id of its strip."""
    duration = max(clock.recording.duration, 1e-3)
    height = 26.0 if clock.is_strip else 40.0
    rate, legend = _rate(marks, duration, height, extremes)
    lanes, y = [], TOP + height + 2
    for label in ("V", "S"):
        times = marks.time_s[marks.label == label]
        if len(times) and len(marks.time_s) > _MOST_DOTS:
            lanes += _ectopy(times, label, duration, y)
            y += 1.6 * _LANE_MM
    for kind in in_order(set(marks.kind.tolist())):
        lanes += _episodes(marks, kind, clock, [link for link in links if link.kind == kind], y)
        y += _LANE_MM
    parts = [*time_axis(clock, duration, y), *rate, *lanes]
    bottom = y + (7.5 if clock.day(0) else 4.5)
    return svg.picture(svg.PAGE_MM, bottom, parts, label="Heart rate and episodes"), legend


def across(seconds: FloatArray, duration: float) -> FloatArray:
    return LEFT + seconds / duration * _WIDTH


def _column(seconds: FloatArray, duration: float, columns: int = _COLUMNS) -> np.ndarray:
    return np.clip((seconds / duration * columns).astype(int), 0, columns - 1)


def _rate(
    marks: Marks, duration: float, height: float, extremes: Mapping[str, tuple[float, float]]
) -> tuple[list[str], str]:
    timed = marks.rr_s > 0
    times, intervals = marks.time_s[timed], marks.rr_s[timed]
    each_beat = len(times) <= _MOST_DOTS
    if each_beat:
        low = high = 60 / intervals
    else:
        low, mean, high = _per_column(times, intervals, marks.rate_bpm[timed], duration)
    rates = np.concatenate([low, high, [60, 100], [rate for _, rate in extremes.values()]])
    step = 20 if np.nanmax(rates) - np.nanmin(rates) < 4 * height else 40
    floor = np.floor(np.nanmin(rates) / step - 0.25).clip(0) * step
    ceiling = min(np.ceil(np.nanmax(rates) / step + 0.25) * step, _MOST_BPM)

    def up(bpm: FloatArray) -> FloatArray:
        return TOP + height * (ceiling - np.minimum(bpm, ceiling)) / (ceiling - floor)

    parts = [svg.text(0, TOP + 1, "Heart rate, bpm", "name")]
    ticks = np.arange(floor, ceiling + 1, step)
    for tick, level in zip(ticks, up(ticks), strict=True):
        parts.append(svg.line(LEFT, level, RIGHT, level, "rule"))
        parts.append(svg.text(LEFT - 1.5, level + 0.9, f"{tick:.0f}", "tick end"))
    if each_beat:
        labels, width = marks.label[timed], 1.3 if len(times) < 400 else 0.6
        for label in sorted(set(labels.tolist()), key=lambda label: (label != "N", label)):
            x, y = across(times[labels == label], duration), up(low[labels == label])
            parts.append(svg.dots(x, y, colour=class_style(label).colour, width=width))
        legend = "One dot to a beat, in the colour of its class"
    else:
        x = LEFT + (np.arange(_COLUMNS) + 0.5) * _WIDTH / _COLUMNS
        parts.append(svg.bars(x, up(high), up(low), colour="#c9d6e6", width=_WIDTH / _COLUMNS))
        parts.append(svg.curve(x, up(mean), colour="#17365d", width=0.3))
        legend = f"Mean and range in each {length(duration / _COLUMNS)}"
    for target, (time_s, bpm) in extremes.items():
        left, top = across(np.array(time_s), duration).item(), up(np.array(bpm)).item()
        ring = svg.tag("circle", cx=left, cy=top, r=1.1, class_="extreme")
        parts.append(svg.tag("a", svg.tooltip(f"{bpm:.0f} bpm") + ring, href=f"#{target}"))
    return parts, legend + " · Rings: lowest and highest" * bool(extremes)


def _per_column(
    times: FloatArray, intervals: FloatArray, rates: FloatArray, duration: float
) -> FloatArray:
    """Return the lowest, mean and highest rate of each column, or NaN where it has no beat."""
    columns, starts = np.unique(_column(times, duration), return_index=True)
    table = np.full((3, _COLUMNS), np.nan)
    table[:, columns] = [
        np.fmin.reduceat(rates, starts),
        60 * np.diff(starts, append=len(times)) / np.add.reduceat(intervals, starts),
        np.fmax.reduceat(rates, starts),
    ]
    return table


def _ectopy(times: FloatArray, label: str, duration: float, y: float) -> list[str]:
    columns, tall = _COLUMNS // 2, 1.6 * _LANE_MM - 1
    counts = np.bincount(_column(times, duration, columns), minlength=columns)
    x = LEFT + (np.flatnonzero(counts) + 0.5) * _WIDTH / columns
    heights = np.maximum(counts[counts > 0] / counts.max() * tall, 0.25)
    floor, colour = np.full(len(x), y + tall), class_style(label).colour
    return [
        svg.text(0, y + 2.6, f"{label} beats", "name", colour),
        svg.text(0, y + 5.4, f"up to {counts.max():,} in {length(duration / columns)}", "tick"),
        svg.line(LEFT, y + tall, RIGHT, y + tall, "rule"),
        svg.bars(x, floor - heights, floor, colour=colour, width=0.8 * _WIDTH / columns),
    ]


def _episodes(marks: Marks, kind: str, clock: Clock, links: list[Link], y: float) -> list[str]:
    """Return a lane of episodes. Those with a strip are solid and lead to it."""
    duration, (name, colour) = max(clock.recording.duration, 1e-3), kind_style(kind)
    tall, columns, chosen = _LANE_MM - 1.2, 2 * _COLUMNS, marks.kind == kind
    # Thousands of episodes would be thousands of shapes, so those that touch on paper merge.
    depth = np.bincount(_column(marks.start_s[chosen], duration, columns), minlength=columns + 1)
    depth -= np.bincount(_column(marks.end_s[chosen], duration, columns) + 1, minlength=columns + 1)
    edges = LEFT + runs(depth.cumsum() > 0) * _WIDTH / columns
    shapes = "".join(
        f"M{left:.2f} {y:.2f}H{right:.2f}v{tall:g}H{left:.2f}" for left, right in edges
    )
    merged = svg.tag("path", d=shapes, fill=colour, class_="others")
    parts = [
        svg.text(0, y + 2.4, name, "name", colour),
        svg.box(LEFT, y, _WIDTH, tall, "#17365d", 0.045),
        svg.tag("a", svg.tooltip(name) + merged, href=f"#kind-{kind}"),
    ]
    for link in links:
        left, right = across(np.array([link.start_s, link.end_s]), duration)
        words = f"{name}, {clock.at(link.start_s)}, {length(link.end_s - link.start_s)}"
        mark = svg.box(left, y, max(right - left, 0.45), tall, colour)
        parts.append(
            svg.tag("a", svg.tooltip(words) + mark, href=f"#{link.target}", class_="event")
        )
    return parts


def time_axis(clock: Clock, duration: float, bottom: float) -> list[str]:
    ticks = clock.ticks(0, duration, 15)
    step = float(ticks[1] - ticks[0]) if len(ticks) > 1 else 0
    parts, last_day = [], ""
    for tick, x in zip(ticks, across(ticks, duration), strict=True):
        style = "tick middle" if x < RIGHT - 4 else "tick end"
        parts.append(svg.line(x, TOP, x, bottom, "rule"))
        rows = [] if step >= DAY else [clock.time(tick, exact=step < MINUTE)]
        if clock.day(tick) != last_day:
            rows.append(last_day := clock.day(tick))
        parts += [svg.text(x, bottom + 3 * (1 + i), row, style) for i, row in enumerate(rows)]
    if not clock.is_strip:
        unit = (
            "Time of day"
            if clock.tells_time
            else "Time from the start" + ", h:min" * (MINUTE <= step < DAY)
        )
        parts.append(svg.text(0, bottom + 3, unit, "tick"))
    return parts
