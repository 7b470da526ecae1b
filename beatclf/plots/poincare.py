"""The Poincaré plot: each RR interval against the one before it."""

import numpy as np

from beatclf._utils.arrays import IntArray
from beatclf.plots import svg
from beatclf.plots.style import class_style
from beatclf.plots.traces import Marks

_LEFT, _TOP, _SIDE = 11.0, 2.0, 66.0
_CELLS = 165
# Opacity from each number of pairs in a cell, so that a day's beats are a few thousand dots.
_SHADES = ((1, 0.35), (3, 0.6), (10, 0.95))
_FEWEST_PAIRS = 5
# A pair takes the colour of the last of these among its three beats.
_LABELS = "NQSFV"


def poincare(marks: Marks) -> str | None:
    """Return the plot, or None if there are too few intervals. Ectopy colours its pairs."""
    before, after = marks.rr_s[:-1] * 1000, marks.rr_s[1:] * 1000
    known = np.isfinite(before + after)
    if known.sum() < _FEWEST_PAIRS:
        return None
    longest = np.quantile(after[known], 0.999)
    limit = float(np.clip(np.ceil(longest / 500 + 0.1) * 500, 1000, 3000))
    known &= np.fmax(before, after) < limit

    parts = _axes(limit)
    colours = np.zeros(len(before), int)
    for number, label in enumerate(_LABELS[1:], start=1):
        has = np.append(False, marks.label == label)
        colours[has[:-2] | has[1:-1] | has[2:]] = number
    width = 0.5 if known.sum() > 500 else 1.2
    across, up = ((side[known] / limit * _CELLS).astype(int) for side in (before, after))
    counts = np.zeros((_CELLS**2, len(_LABELS)), int)
    np.add.at(counts, (across * _CELLS + up, colours[known]), 1)
    # A cell takes its commonest colour, or a day's ectopy would paint over the normal beats.
    totals, commonest = counts.sum(axis=1), counts.argmax(axis=1)
    for number, label in enumerate(_LABELS):
        parts += _cloud(totals * (commonest == number), label, width)
    return svg.picture(_LEFT + _SIDE + 4, _TOP + _SIDE + 8, parts, label="Poincaré plot")


def _cloud(counts: IntArray, label: str, width: float) -> list[str]:
    shades = np.digitize(counts, [least for least, _ in _SHADES])
    parts, colour = [], class_style(label).colour
    for shade, (_, opacity) in enumerate(_SHADES, start=1):
        across, up = (np.array(np.divmod(np.flatnonzero(shades == shade), _CELLS)) + 0.5) / _CELLS
        left, top = _LEFT + across * _SIDE, _TOP + (1 - up) * _SIDE
        opacity = opacity if width < 1 else max(opacity, 0.7)
        parts.append(svg.dots(left, top, colour=colour, width=width, opacity=opacity))
    return parts


def _axes(limit: float) -> list[str]:
    right, bottom = _LEFT + _SIDE, _TOP + _SIDE
    parts = [svg.line(_LEFT, bottom, right, _TOP, "rule")]
    for tick in np.arange(0, limit + 1, 250 if limit <= 1000 else 500):
        x, y = _LEFT + tick / limit * _SIDE, bottom - tick / limit * _SIDE
        parts += [svg.line(x, _TOP, x, bottom, "rule"), svg.line(_LEFT, y, right, y, "rule")]
        parts.append(svg.text(x, bottom + 3.2, f"{tick:.0f}", "tick middle"))
        parts.append(svg.text(_LEFT - 1, y + 0.9, f"{tick:.0f}", "tick end"))
    parts.append(svg.text(_LEFT + _SIDE / 2, bottom + 7, "RR interval, ms", "tick middle"))
    upright = svg.text(-_TOP - _SIDE / 2, 2.4, "Next RR interval, ms", "tick middle")
    return [*parts, svg.tag("g", upright, transform="rotate(-90)")]
