"""A gallery of beats as images, one row to a class."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.features.images import encode, shrink
from beatclf.io.writers.atomic import replacing
from beatclf.plots.style import INK, class_style

_MARK = "beatclf-gallery"
# The title and range of each of the encodings.
_PANELS = (
    ("Gramian angular field", -1, 1),
    ("Markov transition field", 0, 1),
    ("Recurrence plot", 0, 2),
)


def is_gallery(path: Path) -> bool:
    """Return whether `save_gallery` wrote this file."""
    try:
        with path.open("rb") as file:
            return _MARK.encode() in file.read(256)
    except OSError:
        return False


def save_gallery(
    path: Path, windows: Mapping[str, FloatArray], time_s: FloatArray, title: str
) -> None:
    """Show the most typical of each class's (beats, samples) `windows`, and its three images."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.5, 0.8 + 2.1 * len(windows)), layout="constrained")
    grid = figure.subplots(len(windows), 1 + len(_PANELS), squeeze=False, sharex="col")
    edges = (time_s[0], time_s[-1]) if len(time_s) > 1 else (0, 1)
    for (label, rows), (trace, *panels) in zip(windows.items(), grid, strict=True):
        shapes = shrink(rows)
        typical = rows[np.abs(shapes - np.median(shapes, axis=0)).sum(axis=1).argmin()]
        name, colour = class_style(label) if label else ("Unlabelled", INK)
        trace.plot(time_s, typical, color=colour)
        trace.set_ylabel(f"{label}: {name}" if label else name, color=colour)
        images = np.moveaxis(encode(typical[None])[0], -1, 0)
        for axes, image, (_, low, high) in zip(panels, images, _PANELS, strict=True):
            axes.imshow(image, origin="lower", extent=(*edges, *edges), vmin=low, vmax=high)
            axes.set_yticks([])
    for top, bottom, (heading, *_) in zip(
        grid[0], grid[-1], [("Typical beat",), *_PANELS], strict=True
    ):
        top.set_title(heading, fontsize=10)
        bottom.set_xlabel("s from the R peak")
    figure.suptitle(title, parse_math=False)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110, metadata={"Software": _MARK})
