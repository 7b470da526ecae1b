"""Write docs/comparison.md from the template beside this file and the results that run.py kept.

python benchmarks/comparison/page.py [OUTPUT]
"""

import sys
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from run import HERE, kept

DRAWS = 2000
NOT_RUN = "not run"


def resampled(patients: list[list[int]]) -> np.ndarray:
    """Return the pooled counts of all the patients, and then those of each bootstrap draw.

    Results on the same patients get the same draws, so their differences are paired.
    """
    table = np.array(patients)
    many, counts = table[:, 0], table[:, 1:]
    draws = np.random.default_rng(0).multinomial(int(many.sum()), many / many.sum(), DRAWS)
    return np.vstack([many, draws]) @ counts


def measure(patients: list[list[int]], name: str | int) -> np.ndarray:
    """Return a measure in percent for each row of `resampled`. A number asks for a class's F1."""
    counts = resampled(patients)
    tp, fn, fp = counts[:, 2:].reshape(len(counts), -1, 3).transpose(2, 0, 1)
    with np.errstate(invalid="ignore"):
        f1 = 2 * tp / (2 * tp + fn + fp)
        measures: dict[str | int, np.ndarray] = {
            "accuracy": counts[:, 0] / counts[:, 1],
            # N, S and V; or normal, AF and other.
            "macro": np.nanmean(f1[:, :3], axis=1),
            "weighted": np.nansum(f1 * (tp + fn), axis=1) / (tp + fn).sum(axis=1),
            "f2": np.nanmean(5 * tp / (5 * tp + 4 * fn + fp), axis=1),
            "g2": np.nanmean(tp / (tp + 2 * fn + fp), axis=1),
            **dict(enumerate(f1.T)),
        }
    return 100 * measures[name]


def interval(values: np.ndarray, sign: str = "") -> str:
    low, high = np.nanpercentile(values[1:], [2.5, 97.5])
    return f"{values[0]:{sign}.1f} ({low:{sign}.1f} to {high:{sign}.1f})"


def cells(run: str, *columns: str | int) -> str:
    """Return table cells of a run: "fit_s", "per_second", or measures. A class has no interval."""
    result = kept(run)
    if result is None:
        return " | ".join([NOT_RUN, *[""] * (len(columns) - 1)])
    return " | ".join(_cell(result, column) for column in columns)


def _cell(result: dict[str, Any], column: str | int) -> str:
    if column in ("fit_s", "per_second"):
        rounded = float(f"{result[str(column)]:.2g}")
        return f"{rounded:,g}" if rounded >= 0.1 else "<0.1"
    values = measure(result["patients"], column)
    return f"{values[0]:.1f}" if isinstance(column, int) else interval(values)


def trials(run: str) -> list[dict[str, Any]]:
    """Return each point of a run's search, with its cells and its change from the first point."""
    points = (kept(run) or {}).get("search", [])
    macro = [measure(point["patients"], "macro") for point in points]
    return [
        point["choice"]
        | {
            "cells": " | ".join(_cell(point, column) for column in ("macro", 1, 2)),
            "change": interval(own - macro[0], "+") if own is not macro[0] else "",
        }
        for point, own in zip(points, macro, strict=True)
    ]


def render() -> str:
    template = jinja2.Template(
        (HERE / "page.md.jinja").read_text(encoding="utf-8"),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    return template.render(cells=cells, trials=trials, draws=DRAWS)


if __name__ == "__main__":
    output = Path(sys.argv[1]) if sys.argv[1:] else HERE.parents[1] / "docs" / "comparison.md"
    output.write_text(render(), encoding="utf-8")
