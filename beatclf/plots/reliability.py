"""The reliability plot: how often a label is right, against the confidence given for it."""

from collections.abc import Mapping
from pathlib import Path

from beatclf._utils.arrays import FloatArray
from beatclf.io.writers.atomic import replacing
from beatclf.labels import AAMI

_LEAST_BEATS = 30


def save_reliability(path: Path, curves: Mapping[str, FloatArray]) -> None:
    """Draw each label's rows of mean confidence, share right and number of beats."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5, 5), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="grey", linestyle=":", label="calibrated")
    for label in filter(curves.__contains__, AAMI):
        confidence, right, beats = curves[label]
        shown, name = beats >= _LEAST_BEATS, f"{label} ({int(beats.sum()):,} beats)"
        axes.plot(confidence[shown], right[shown], "o-", markersize=4, label=name)
    axes.set(xlabel="confidence", ylabel="share of labels that are right", aspect="equal")
    axes.set_title(f"Unseen patients; each point is {_LEAST_BEATS} beats or more", fontsize=10)
    axes.legend(frameon=False)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
