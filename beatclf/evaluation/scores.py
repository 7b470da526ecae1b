"""What all scores share: ratios from counts, tables as text, and the JSON file."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from beatclf.io.writers.atomic import replacing

FORMAT = "beatclf-scores"
FORMAT_VERSION = 1


class Scores(Protocol):
    """Pooled results. Those that can be drawn also have `plot(path, *, note)`."""

    def text(self, *, per_record: bool = False) -> str: ...
    def as_dict(self) -> dict[str, Any]: ...


def unzip(pairs: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the first and the second of each record's pair, by record."""
    return {name: pair[0] for name, pair in pairs.items()}, {n: p[1] for n, p in pairs.items()}


def ratio(part: float, whole: float) -> float | None:
    """Return `part` over `whole`, or None where there is nothing to divide by."""
    return float(part / whole) if whole else None


def rates(tp: float, fn: float, fp: float) -> dict[str, Any]:
    """Return the counts with their sensitivity, positive predictivity and F1, as fractions."""
    return {
        "tp": tp,
        "fn": fn,
        "fp": fp,
        "se": ratio(tp, tp + fn),
        "ppv": ratio(tp, tp + fp),
        "f1": ratio(2 * tp, 2 * tp + fn + fp),
    }


def average(values: Iterable[float | None]) -> float | None:
    """Return the mean of the values that are defined, as WFDB's sumstats does."""
    defined = [value for value in values if value is not None]
    return ratio(sum(defined), len(defined))


def percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * fraction:.2f}"


def scope(records: int, start_s: float) -> str:
    return f"{records:,} record{'s' * (records != 1)} from {start_s:g} s"


def printable(text: str) -> str:
    """Return a name from a user's file with nothing in it that a terminal takes as a command."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def table(rows: Sequence[Sequence[object]]) -> str:
    """Lay rows out in columns, the first to the left and the others to the right."""
    cells = [[f"{c:,}" if isinstance(c, int) else printable(str(c)) for c in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )


def write_scores(path: Path, content: dict[str, Any], *, kind: str) -> None:
    """Write scores as JSON, under the format's name and version. Each `kind` has its own keys."""
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, "kind": kind, **content}
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", encoding="utf-8")
