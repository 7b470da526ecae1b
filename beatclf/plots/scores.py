"""Pictures of scores."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from beatclf.io.writers.atomic import replacing


def save_confusion(
    path: Path,
    *,
    reference: Sequence[str],
    test: Sequence[str],
    counts: Sequence[Sequence[int]],
    title: str,
    note: str = "",
) -> None:
    """Save a confusion matrix. Cells are shaded within each row, so that rare classes show."""
    from matplotlib.figure import Figure

    matrix = np.array(counts)
    fractions = matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1)
    size = (max(6.5, 2 + 0.7 * len(test)), 2 + 0.55 * len(reference))
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    axes.imshow(fractions, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for row, column in np.argwhere(matrix):
        fraction = fractions[row, column]
        colour = "white" if fraction > 0.55 else "black"
        label = f"{matrix[row, column]:,}\n{fraction:.1%}"
        axes.text(column, row, label, ha="center", va="center", color=colour, fontsize=9)
    axes.set_xticks(range(len(test)), test)
    axes.set_yticks(range(len(reference)), reference)
    axes.set(xlabel="test label", ylabel="reference label")
    axes.tick_params(length=0)
    figure.suptitle(title, fontsize=10, parse_math=False, wrap=True)
    if note:
        figure.supxlabel(note, color="firebrick", fontsize=9, parse_math=False, wrap=True)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)
