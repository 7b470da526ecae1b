"""What the lines above a table say: names, units, the rate and the start."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from itertools import pairwise

from beatclf.errors import BeatclfError
from beatclf.io.channels.names import (
    SECONDS,
    as_unit,
    is_ecg,
    millivolts,
    names_time,
    unit_in,
)
from beatclf.io.formats.text.cells import PADDING, kind_of
from beatclf.io.formats.text.layout import BLANKS, Layout, split
from beatclf.io.formats.text.rate import from_interval, is_approximate, stated_rate
from beatclf.io.formats.text.stamps import start_of

_HEADER_ROWS = 5
_LIST_OF_NAMES = re.compile(
    r"^\W*(?:labels?|columns?|fields?|channel ?(?:titles?|names?)) ?[:=]+[\s,;]*", re.I
)
_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?")


@dataclass(frozen=True)
class Preamble:
    """`names`, `units` and `ecg` are by column, and may stop short of the last.

    The first `n_ignored` columns are not read. A `nominal` rate is only approximate.
    """

    format: str = "text table"
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    ecg: list[bool | None] = field(default_factory=list)
    fs: float | None = None
    start: datetime | time | None = None
    nominal: bool = False
    n_ignored: int = 0
    laboratory: bool = False

    def name(self, column: int) -> str:
        return "".join(self.names[column : column + 1])

    def unit(self, column: int) -> str:
        return "".join(self.units[column : column + 1])

    def after_times(self, n_times: int) -> "Preamble":
        """Give the names to the columns after the first `n_times`, which are not needed."""
        names, units = ([""] * n_times + texts for texts in (self.names, self.units))
        return replace(self, names=names, units=units, n_ignored=n_times if self.fs else 0)


def last_lines(layout: Layout) -> list[str]:
    return [line[:20_000] for line in layout.preamble[-200:]]


def stated_start(lines: Sequence[str]) -> datetime | time | None:
    return next((start_of(stamp[0]) for stamp in map(_STAMP.search, lines) if stamp), None)


def read_preamble(layout: Layout) -> Preamble:
    """Read the lines above a table that is in no device's own layout."""
    lines = last_lines(layout)
    names, units, above = _header_rows(lines, layout)
    # A row of one rate to a column, 250,250, is not a number with a decimal comma.
    by_cell = layout.separator in ",;"
    texts = [" | ".join(split(line, layout.separator)) if by_cell else line for line in above]
    fs = stated_rate(texts) or stated_rate([n for n in names if "hz" in n.lower()])
    # PhysioNet's export numbers the rows, and gives the interval as the unit of those numbers.
    if units and (interval := re.fullmatch(r"(\d*[.,]\d+) ?(sec)", units[0])):
        fs, names[:1], units[0] = from_interval(*interval.groups()) or None, ["sample"], ""
    # A column may repeat the unit on every row.
    cells = dict(zip(names, layout.rows[-1], strict=False))
    shared = stated_unit([*above, *(f"{name}: {cell}" for name, cell in cells.items())])
    width = max(len(names), len(layout.kinds))
    names, units = names + [""] * (width - len(names)), units + [""] * (width - len(units))
    in_cells = map(layout.suffix, range(width))
    units = [
        as_unit(suffix or unit.strip("-?")) or unit_in(name) or ("" if names_time(name) else shared)
        for name, unit, suffix in zip(names, units, in_cells, strict=True)
    ]
    return Preamble(
        names=names, units=units, fs=fs, start=stated_start(lines), nominal=is_approximate(texts)
    )


def _cells(line: str, layout: Layout) -> list[str]:
    line = line.lstrip("#% \t") if re.match(r"\s*[#%]+ *[^\s,;|]", line) else line
    line = _LIST_OF_NAMES.sub("", line)
    if layout.separator != BLANKS:
        return split(line, layout.separator)
    # Names have blanks in them too, so try the wider gaps first.
    for gap in (r"\s{2,}|\t", r"\s+(?![(\[])", r"\s+", r"\s*[,;]\s*"):
        cells = [cell.strip(PADDING) for cell in re.split(gap, line.strip())]
        if len(cells) == len(layout.kinds):
            return cells
    return split(line, BLANKS)


def is_units(cells: list[str]) -> bool:
    units = [as_unit(cell) for cell in cells]
    if len(units) > 1 and all(units):
        return True
    return any(unit in SECONDS or millivolts(unit or "") for unit in units) and (
        sum(unit is not None for unit in units) >= len(cells) / 2
    )


def _header_rows(lines: list[str], layout: Layout) -> tuple[list[str], list[str], list[str]]:
    """Return the names, the units, and the lines that are not the names."""
    lines = [line for line in lines if re.search(r"[^\W\d]|^\W*0\b", line)]
    fewest = min(map(len, layout.rows))
    last = range(len(lines) - 1, max(len(lines) - _HEADER_ROWS, 0) - 1, -1)
    rows = {n: _cells(lines[n], layout) for n in last if not _is_setting(lines[n], layout)}
    # Acquisition programs put rows of units, ranges or counts between the names and the samples.
    at_units = next((n for n, row in rows.items() if n and is_units(row)), None)
    units = rows[at_units] if at_units else []
    others = [n for n in rows if n != at_units]
    if at_units and not (others and len(rows[others[0]]) >= len(units)):
        return (units, [], lines[:-1]) if at_units == last[0] else ([], [], lines)
    at = next((n for n in others if n >= last[0] - (at_units == last[0])), None)
    fitting = (n for n in others if len(rows[n]) >= max(fewest, 2))
    if at is None or all(is_ecg(name, "") is None and not unit_in(name) for name in rows[at]):
        at = next((n for n in fitting if any(is_ecg(name, "") for name in rows[n][1:])), at)
    if at is None:
        return [], units, lines
    names = rows[at]
    if names and len(names) == fewest - 1 and _starts_with_index(layout, names[0]):
        # R and pandas leave the name of the index out.
        names = ["", *names]
    elif len(names) < fewest:
        if len(names) > 1 and layout.separator == "," and fewest == 2 * len(names):
            raise BeatclfError(
                f"its header names {len(names)} columns but its rows have {fewest}. "
                "If commas also mark its decimals, save it with semicolons between columns."
            )
        if len(names) == 1:
            return [], units, lines
    return names, units, lines[:at] + lines[at + 1 :]


def _is_setting(line: str, layout: Layout) -> bool:
    """Return whether a line is a title or a setting, such as "Rate,250", rather than names."""
    cells = _cells(line, layout)
    if re.match(r"\W*units?\s*[:=,;]", line, re.I) and not any(map(as_unit, cells[2:])):
        return True
    if len(cells) == 1 and len(re.sub(r"[(\[].*", "", cells[0]).split()) > 3:
        return True
    if len(cells) == 2 and re.fullmatch(r"[\d .,:/T-]{4,}", cells[1]):
        return True
    is_named = len(cells) >= len(layout.kinds) and any(is_ecg(cell, "") for cell in cells)
    is_named = is_named and all(kind_of(cell) != "number" for cell in cells)
    return not is_named and bool(stated_rate([" | ".join(cells)]))


def _starts_with_index(layout: Layout, first_name: str) -> bool:
    """Return whether the rows are numbered, and the first name suits the column after that."""
    numbers, cells = zip(*(row[:2] for row in layout.rows[:9]), strict=True)
    rising = all((len(a), a) < (len(b), b) for a, b in pairwise(cells[1:]))
    counts = numbers[:3] in (("0", "1", "2"), ("1", "2", "3"))
    return counts and (rising or not names_time(first_name))


def stated_unit(lines: Sequence[str]) -> str:
    units = set()
    for line in lines:
        if match := re.search(r"\b(?:units?|einheit|unit[éà]|unidad)\W+([^\s,;]+)", line, re.I):
            units.add(match[1].strip(PADDING))
    voltages = {unit for unit in units if millivolts(unit)}
    return voltages.pop() if len(voltages) == 1 else ""
