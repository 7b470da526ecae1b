"""SVG written straight from arrays, in millimetres, so that it prints to scale."""

from html import escape

import numpy as np

from beatclf._utils.arrays import FloatArray, runs

PAGE_MM = 260.0

# Curves are stored as whole steps of this many to the millimetre, which keeps them short.
_STEPS = 50


def tag(name: str, content: str = "", /, **attributes: object) -> str:
    """Return an element. `content` is markup; attribute values are escaped, and None left out."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_value(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return f"<{name}{written}>{content}</{name}>" if content else f"<{name}{written}/>"


def _value(value: object) -> str:
    return f"{round(float(value), 2):g}" if isinstance(value, float | np.floating) else _text(value)


def _text(value: object) -> str:
    return escape(str(value))


def picture(width: float, height: float, parts: list[str], *, label: str) -> str:
    return tag(
        "svg",
        "".join(parts),
        width=f"{width:g}mm",
        height=f"{height:g}mm",
        viewBox=f"0 0 {width:g} {height:g}",
        role="group",
        aria_label=label,
    )


def text(x: float, y: float, words: object, style: str = "", colour: str | None = None) -> str:
    paint = colour and f"fill:{colour}"
    return tag("text", _text(words), x=x, y=y, class_=style or None, style=paint)


def tooltip(words: str) -> str:
    return tag("title", _text(words))


def box(x: float, y: float, width: float, height: float, colour: str, opacity: float = 1) -> str:
    faint = None if opacity == 1 else opacity
    return tag("rect", x=x, y=y, width=width, height=height, fill=colour, opacity=faint)


def line(x1: float, y1: float, x2: float, y2: float, style: str, colour: str | None = None) -> str:
    paint = colour and f"stroke:{colour}"
    return tag("line", x1=x1, y1=y1, x2=x2, y2=y2, class_=style, style=paint)


def curve(x: FloatArray, y: FloatArray, *, colour: str, width: float, opacity: float = 1) -> str:
    """Return a line through the points, broken where `y` is NaN."""
    pieces = []
    for start, stop in runs(np.isfinite(y)):
        points = np.rint(np.column_stack([x[start:stop], y[start:stop]]) * _STEPS).astype(int)
        steps = np.diff(points, axis=0).ravel().tolist() or [0, 0]
        pieces.append(f"M{points[0, 0]} {points[0, 1]}l" + ("%d " * len(steps)) % tuple(steps))
    return _stroke("".join(pieces).replace(" -", "-"), "curve", colour, width, opacity)


def dots(x: FloatArray, y: FloatArray, *, colour: str, width: float, opacity: float = 1) -> str:
    points = np.rint(np.column_stack([x, y]) * _STEPS).astype(int).ravel().tolist()
    return _stroke(("M%d %dh0" * len(x)) % tuple(points), "dots", colour, width, opacity)


def bars(x: FloatArray, top: FloatArray, bottom: FloatArray, *, colour: str, width: float) -> str:
    """Return an upright bar at each `x` whose ends are not NaN."""
    known = np.isfinite(top + bottom)
    ends = np.rint(np.column_stack([x, top, bottom])[known] * _STEPS).astype(int)
    return _stroke(("M%d %dV%d" * len(ends)) % tuple(ends.ravel().tolist()), "bars", colour, width)


def _stroke(steps: str, style: str, colour: str, width: float, opacity: float = 1) -> str:
    if not steps:
        return ""
    return tag(
        "path",
        class_=style,
        transform=f"scale({1 / _STEPS})",
        stroke=colour,
        stroke_width=width * _STEPS,
        opacity=None if opacity == 1 else opacity,
        d=steps,
    )
