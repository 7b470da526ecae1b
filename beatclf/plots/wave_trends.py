"""The QT interval and the ST levels through a long recording."""

from collections.abc import Mapping

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.plots import svg
from beatclf.plots.clock import Clock
from beatclf.plots.trend import LEFT, RIGHT, TOP, across, time_axis

_HEIGHT_MM, _GAP_MM = 20.0, 6.0
_COLOURS = ("#17365d", "#b45f06", "#1a7f4b")
_MAX_TICKS = 5


def wave_trends(
    clock: Clock,
    time_s: FloatArray,
    qt_ms: Mapping[str, FloatArray],
    st_mv: Mapping[str, FloatArray],
) -> str:
    """Return a panel of the named QT curves over one of up to three leads' ST levels."""
    duration, parts, top = clock.recording.duration, [], TOP
    for title, curves, step, least in (("QT, ms", qt_ms, 50, 2), ("ST, mV", st_mv, 0.1, 2)):
        if any(np.isfinite(values).any() for values in curves.values()):
            parts += _panel(title, across(time_s, duration), curves, top, step, least)
            top += _HEIGHT_MM + _GAP_MM
    bottom = top - _GAP_MM
    height = bottom + (7.5 if clock.day(0) else 4.5)
    parts = [*time_axis(clock, duration, bottom), *parts]
    return svg.picture(svg.PAGE_MM, height, parts, label="QT interval and ST level")


def _panel(
    title: str, x: FloatArray, curves: Mapping[str, FloatArray], top: float, step: float, least: int
) -> list[str]:
    """The scale has at least `least` steps, so that a steady value looks steady."""
    values = np.concatenate(list(curves.values()))
    low, high = np.nanmin(values), np.nanmax(values)
    step *= 2 ** max(np.ceil(np.log2(max(high - low, step) / step / (_MAX_TICKS - 2))), 0)
    floor = np.floor(low / step) * step
    ticks = floor + step * np.arange(max(np.ceil((high - floor) / step), least) + 1)

    def up(levels: FloatArray) -> FloatArray:
        return top + _HEIGHT_MM * (ticks[-1] - levels) / (ticks[-1] - floor)

    parts = [svg.text(0, top + 1, title, "name")]
    for tick, y in zip(ticks, up(ticks), strict=True):
        label = f"{round(tick, 3):zg}".replace("-", "\N{MINUS SIGN}")
        parts += [
            svg.line(LEFT, y, RIGHT, y, "rule"),
            svg.text(LEFT - 1.5, y + 0.9, label, "tick end"),
        ]
    for row, ((name, levels), colour) in enumerate(zip(curves.items(), _COLOURS, strict=False)):
        known = np.isfinite(levels)
        parts += [
            svg.text(0, top + 5 + 3.5 * row, name[:20], colour=colour),
            svg.curve(x, up(levels), colour=colour, width=0.3),
            svg.dots(x[known], up(levels[known]), colour=colour, width=0.9),
        ]
    return parts
