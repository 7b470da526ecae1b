"""Reading a text table of any dialect."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, time
from functools import partial
from itertools import islice

from beatclf.errors import BeatclfError
from beatclf.io.channels.columns import from_columns
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import SECONDS, millivolts, names_time
from beatclf.io.channels.roles import Column
from beatclf.io.encoding import decode
from beatclf.io.formats.text.bids import checked_against, sidecar_preamble
from beatclf.io.formats.text.cells import Style
from beatclf.io.formats.text.devices import device_preamble
from beatclf.io.formats.text.layout import (
    Layout,
    check_columns,
    choose_separator,
    find_layout,
    has_device_clock,
    split,
)
from beatclf.io.formats.text.preamble import Preamble
from beatclf.io.formats.text.rows import Rows
from beatclf.io.formats.text.stamps import start_of
from beatclf.io.formats.text.stream import HEAD_BYTES, Text, decoded, open_text
from beatclf.io.limits import MAX_CHANNELS, MAX_DOCUMENT_BYTES, check_limit
from beatclf.io.scratch import Scratch
from beatclf.io.source import Source


def read_table(source: Source) -> Contents:
    if _is_on_its_side(re.split(r"\r\n|\r|\n", decode(source.head(HEAD_BYTES)))):
        return read_text("".join(decoded(source, MAX_DOCUMENT_BYTES)))
    if sidecar := sidecar_preamble(source):
        contents = read_rows(open_text(source), partial(checked_against, sidecar))
        is_stated = sidecar.fs and contents.rate_source == "file"
        return replace(contents, rate_source="sidecar") if is_stated else contents
    return read_rows(open_text(source))


def read_text(text: str) -> Contents:
    """Read a table that is in memory, whichever way its samples run."""
    is_on_its_side = _is_on_its_side(text[:HEAD_BYTES].split("\n"))
    return read_rows(Text([_transposed(text) if is_on_its_side else text]))


def read_rows(
    text: Text,
    preamble_of: Callable[[Layout], Preamble] = device_preamble,
    scratch: Scratch | None = None,
) -> Contents:
    """Read a table from `text`. Tables that are read together may share one `scratch` file."""
    layout = find_layout(text.head_lines())
    preamble = preamble_of(layout)
    check_columns(preamble.names, layout.kinds, layout.rows)
    width = max(len(layout.kinds), len(preamble.names))
    check_limit("columns", width, MAX_CHANNELS)
    kinds = (layout.kinds + ["missing"] * (width - len(layout.kinds)))[preamble.n_ignored :]
    used = dict(enumerate(kinds, start=preamble.n_ignored))
    wanted = {i: "number" for i, kind in used.items() if kind in ("number", "missing")}
    stamped = [i for i, kind in used.items() if kind == "stamp"]
    if stamped and not has_device_clock((preamble.name(i), preamble.unit(i)) for i in wanted):
        wanted[stamped[0]] = "stamp"

    problems: list[str] = []
    rows = Rows(layout, wanted, _styles(layout, preamble, problems), scratch or Scratch())
    rows.read(text, width)
    problems += rows.problems
    contents = from_columns(
        preamble.format,
        _columns(rows, preamble, problems),
        fs=preamble.fs,
        nominal=preamble.nominal,
        start=(_first_time(layout, stamped[0]) if stamped else None) or preamble.start,
        problems=list(dict.fromkeys(problems)),
    )
    return replace(contents, laboratory=preamble.laboratory)


def _is_on_its_side(lines: list[str]) -> bool:
    """Return whether the samples run along the lines, one line to a lead."""
    filled = list(islice((line for line in lines if line.strip() and line[0] != "#"), 65))
    if not filled or len(filled) > 64:
        return False
    count = len(re.findall(r"\d[,;\s|]+[-+.\d]", max(filled, key=len)))
    return count > max(100, 10 * len(filled))


def _transposed(text: str) -> str:
    lines = [line.strip("[] ") for line in text.split("\n") if line.strip()]
    longest = max(map(len, lines))
    long = [line for line in lines if len(line) > longest / 20]
    check_limit("channels", len(long), MAX_CHANNELS)
    if re.search(r'\w[^\[]*[,;]"?\[', long[-1][:2000]):
        raise BeatclfError("holds whole recordings in cells. Save one, with one sample a row.")
    separator = choose_separator([long[-1][:2000]])
    rows = [split(line, separator) for line in long]
    width = max(map(len, rows))
    turned = map(";".join, zip(*(row + [""] * (width - len(row)) for row in rows), strict=True))
    return "\n".join([*(line for line in lines if len(line) <= longest / 20), *turned, ""])


def _first_time(layout: Layout, index: int) -> datetime | time | None:
    row = next((row for row in layout.rows if len(row) > index), [""] * (index + 1))
    # The date may have a column of its own, before the time.
    dated = start_of(" ".join(row[index - 1 : index + 1])) if index else None
    return dated or start_of(row[index])


def _styles(layout: Layout, preamble: Preamble, problems: list[str]) -> dict[int, Style]:
    """Return how each column writes its numbers, settling whether a bare 32,452 is a count."""
    styles = {i: style for i, style in enumerate(layout.styles) if style}
    shown = {style.decimal for style in styles.values() if not style.open}
    for index, style in styles.items():
        unit = preamble.unit(index)
        measured = millivolts(unit) or unit in SECONDS or names_time(preamble.name(index))
        if not style.open or measured or style.decimal in shown:
            continue
        if not shown and style.decimal == ",":
            problems.append(
                "the commas in its numbers are taken to group thousands; "
                "if they mark decimals, save it with decimal points"
            )
        if shown or style.decimal == ",":
            styles[index] = style.as_grouping()
    return styles


def _columns(rows: Rows, preamble: Preamble, problems: list[str]) -> list[Column]:
    if not any(map(len, rows.columns.values())):
        raise BeatclfError("has no rows of numbers. Export the ECG as a table, one sample a row.")
    ecg, columns = dict(enumerate(preamble.ecg)), []
    for index, values in sorted(rows.columns.items()):
        name, held = preamble.name(index), rows.n_values[index]
        if rows.wanted[index] == "stamp":
            columns.append(Column("time", "s", values))
        elif held and index and not name and held < len(values) / 1000:
            problems.append(f"{held:,} row(s) have too many cells")
        elif held:
            columns.append(Column(name, preamble.unit(index), values, ecg.get(index)))
    return columns
