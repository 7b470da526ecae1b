"""LabChart's text export: blocks of samples, each under a header of its own."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import partial
from itertools import groupby
from operator import itemgetter

import numpy as np

from beatclf.errors import BeatclfError
from beatclf.io.channels.blocks import in_sequence
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import as_unit
from beatclf.io.formats.text.cells import PADDING, Style, numbers
from beatclf.io.formats.text.layout import Layout, split
from beatclf.io.formats.text.preamble import Preamble
from beatclf.io.formats.text.rate import from_interval, to_rate
from beatclf.io.formats.text.stamps import start_of
from beatclf.io.formats.text.stream import Text, decoded, in_whole_lines
from beatclf.io.formats.text.table import read_rows
from beatclf.io.limits import MAX_BLOCKS, check_limit
from beatclf.io.scratch import Scratch
from beatclf.io.source import Source

_BLOCK_START = re.compile(r'(?m)^(?=[ "]*Interval=)')
_SETTING = re.compile(r'[ "]*([A-Za-z]+)="? *([\t,;|]?)(.*)')
_COMMENT = re.compile(r'[\t,;| ]"?#[*\d].*')
_MAX_STEP_RATIO = 1.5
_EXCEL_EPOCH = datetime(1899, 12, 30)


def read_labchart(source: Source) -> Contents:
    scratch, blocks = Scratch(), []
    for number, parts in groupby(_numbered_parts(in_whole_lines(decoded(source))), itemgetter(0)):
        check_limit("blocks", number, MAX_BLOCKS)
        text = Text(_COMMENT.sub("", part) if "#" in part else part for _, part in parts)
        settings = _settings(text) if number else {}
        # A block may have been stopped before it had a sample.
        if settings and sum(bool(line.strip(PADDING)) for line in text.head_lines()[:9]) > 1:
            blocks.append(read_rows(text, partial(_preamble, settings), scratch))
    if not blocks:
        raise BeatclfError("has a LabChart header but no samples. Export it again.")
    return in_sequence(blocks)


def _numbered_parts(parts: Iterable[str]) -> Iterator[tuple[int, str]]:
    number = 0
    for part in parts:
        for place, piece in enumerate(_BLOCK_START.split(part) if "Interval=" in part else [part]):
            number += place > 0
            yield number, piece


def _settings(text: Text) -> dict[str, list[str]]:
    """Consume a block's header, and return the cells after each of its keys."""
    settings, n_lines = {}, 0
    for line in text.head_lines():
        if match := _SETTING.match(line):
            settings[match[1]] = split(match[3], match[2] or "\t")
        elif line.strip(PADDING + ",;|"):
            break
        n_lines += 1
    text.skip(n_lines)
    return settings


def _preamble(settings: dict[str, list[str]], layout: Layout) -> Preamble:
    interval = re.fullmatch(
        r"([\d.,eE+-]+) *([^\W\d]+).*", ".".join(settings.get("Interval", [])[:2])
    )
    fs = from_interval(*interval.groups()) if interval else 0
    fs = to_rate(interval[1]) if interval and interval[2] == "Hz" else fs
    if not 0 < fs < np.inf:
        raise BeatclfError("its LabChart header gives no interval between samples.")
    ranges, converted = settings.get("Range", []), dict(enumerate(settings.get("UnitName", [])))
    n_channels = len(ranges) or max(len(layout.kinds) - 1, 1)
    names = settings.get("ChannelTitle") or [f"Channel {n + 1}" for n in range(n_channels)]
    # A channel that was not converted to a unit of its own has that of its range.
    units = {n: span.partition(" ")[2] for n, span in enumerate(ranges)}
    units |= {n: unit for n, unit in converted.items() if unit not in ("", "*")}
    preamble = Preamble(
        "LabChart text",
        names,
        [as_unit(units.get(n, "")) or units.get(n, "") for n in range(len(names))],
        fs=fs,
        start=_start(settings.get("ExcelDateTime", [])),
        laboratory=True,
    ).after_times(_n_time_columns(layout, len(names), fs))
    # Where rows were deleted to save room, the times belie the interval. Those in ms do not.
    if preamble.n_ignored and _MAX_STEP_RATIO < _time_step(layout) * fs < 1000 / _MAX_STEP_RATIO:
        names, units_in_order = ["time", *preamble.names[1:]], ["s", *preamble.units[1:]]
        return replace(preamble, names=names, units=units_in_order, n_ignored=0)
    return preamble


def _n_time_columns(layout: Layout, n_channels: int, fs: float) -> int:
    """Rows may start with a time and a date. The last channels may be empty, and take no column."""
    has_date = "text" in layout.kinds[:2]
    has_time = layout.kinds[0] == "stamp" or abs(_time_step(layout) * fs - 1) < 0.05
    return has_date + (has_time or len(layout.kinds) > n_channels)


def _time_step(layout: Layout) -> float:
    """Return how far the first column rises from row to row, or NaN if it is no time."""
    values = numbers([row[0] for row in layout.rows if row], layout.styles[0] or Style(), "")
    steps = np.diff(values)
    return float(steps.mean()) if len(steps) >= 9 and (steps >= 0).all() else np.nan


def _start(cells: list[str]) -> datetime | None:
    """Read the day from Excel's count, and the time from the text, which has more digits."""
    with suppress(ValueError, IndexError, OverflowError):
        counted = _EXCEL_EPOCH + timedelta(days=float(cells[0].replace(",", ".")))
        clock = re.search(r"\d+:\d+:\d+(?:[.,]\d+)?", " ".join(cells[1:]))
        if clock and isinstance(of_day := start_of(clock[0]), time):
            written = datetime.combine(counted.date(), of_day)
            return written if abs((written - counted).total_seconds()) < 1 else counted
        return counted
    return None
