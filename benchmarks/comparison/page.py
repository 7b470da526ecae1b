"""Write docs/comparison.md from the template beside this file and the results that run.py stored.

python benchmarks/comparison/page.py [OUTPUT]

The page's picture goes beside it.
"""

import sys
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import stored

DRAWS = 2000
NOT_RUN, STALE = "not run", "†"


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
    """Return table cells of a run. A column is a measure, or one of those in `_cell`."""
    result = stored.load(run)
    if result is None:
        return " | ".join([NOT_RUN, *[""] * (len(columns) - 1)])
    first, *rest = (_cell(result, column) for column in columns)
    return " | ".join([first + stale_mark(run), *rest])


def stale_mark(run: str) -> str:
    return STALE * stored.is_stale(run)


def _cell(result: dict[str, Any], column: str | int) -> str:
    if column in ("fit_s", "per_second"):
        return _two_digits(result[str(column)])
    if column in ("false_s", "false_v"):
        counts = np.sum(result["healthy"], axis=0)[1:]
        false = counts[2:].reshape(-1, 3)[1 if column == "false_s" else 2, 2]
        return _two_digits(1000 * false / counts[1])
    values = measure(result["patients"], column)
    return interval(values) if column in ("macro", "f2") else f"{values[0]:.1f}"


def _two_digits(value: float) -> str:
    rounded = float(f"{value:.2g}")
    return f"{rounded:,g}" if rounded >= 0.1 or not value else "<0.1"


def trials(run: str) -> list[dict[str, Any]]:
    """Return each point of a run's search, with its cells and its change from the first point."""
    points = (stored.load(run) or {}).get("search", [])
    macro = [measure(point["patients"], "macro") for point in points]
    return [
        point["choice"]
        | {
            "macro": f"{values[0]:.1f}{stale_mark(run)}",
            "change": interval(values - macro[0], "+") if values is not macro[0] else "",
        }
        for point, values in zip(points, macro, strict=True)
    ]


def record_counts(run: str) -> str:
    """Return how many records of each database a result was made from."""
    counts = (stored.load(run) or {}).get("data", {}).get("records", {})
    return ", ".join(f"{n:,} of {database}" for database, n in counts.items())


def render(**functions: Any) -> str:
    template = jinja2.Template(
        (stored.HERE / "page.md.jinja").read_text(encoding="utf-8"),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    defaults = {"cells": cells, "trials": trials, "record_counts": record_counts}
    return template.render(defaults | functions, draws=DRAWS)


def runs_on_page() -> list[str]:
    runs: dict[str, None] = {}

    def note(run: str, *_: object) -> str:
        runs[run] = None
        return ""

    render(cells=note, trials=note)
    return list(runs)


def draw_schemes(path: Path) -> None:
    """Draw each beat method's class-oriented score against its scores on new patients."""
    from matplotlib.figure import Figure

    def macro(run: str) -> float:
        result = stored.load(run)
        return measure(result["patients"], "macro")[0] if result else np.nan

    names = [run.removesuffix(".class") for run in runs_on_page() if run.endswith(".class")]
    scores = {name: [macro(name + end) for end in (".class", ".folds", "")] for name in names}
    names = sorted(
        (n for n in names if not np.isnan(scores[n]).all()), key=lambda n: np.nanmax(scores[n])
    )
    table, rows = np.array([scores[name] for name in names]), np.arange(len(names))
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.hlines(rows, np.nanmin(table, axis=1), np.nanmax(table, axis=1), color="0.75", zorder=1)
    styles = {
        "same patients (class-oriented)": {"facecolor": "white", "edgecolor": "#b3401e"},
        "new patients: mitdb and svdb": {"color": "#17557f"},
        "new patients: DS2": {"color": "#6fa8cf", "marker": "D", "s": 25},
    }
    for values, (label, style) in zip(table.T, styles.items(), strict=True):
        axes.scatter(values, rows, label=label, zorder=2, **style)
    axes.set(xlabel="Macro F1 of N, S and V beats, %", yticks=rows, yticklabels=names)
    axes.set_xlim(right=100)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    output = Path(sys.argv[1]) if sys.argv[1:] else stored.ROOT / "docs" / "comparison.md"
    output.write_text(render(), encoding="utf-8")
    draw_schemes(output.with_name("comparison.png"))
