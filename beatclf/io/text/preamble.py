"""What the lines above a table say: names, units, the rate and the start."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, time

from beatclf.errors import BeatclfError
from beatclf.io.names import SECONDS, as_unit, is_ecg, millivolts, names_time, unit_in
from beatclf.io.text.cells import PADDING, kind_of, plain, start_of
from beatclf.io.text.layout import BLANKS, ONE_COLUMN, Layout, split

_VALUE = r"(?<![\w.])(\d+(?:[.,;]\d+)*(?:e[-+]?\d+)?)"
_HERTZ = r"hz|hert?[zsc]|sps|samples? ?(?:/|per) ?s|герц|гц|ヘルツ|赫|헤르츠"
_RATE_KEY = r"sampl\w*[\s_-]*(?:rate|freq)|\b(?:fs|sr|srate|sfreq)\b|abtast|messrate|chantillonnage|muestreo|campionamento|amostragem|采样|サンプリング"
_NOT_THE_RATE = r"filt|notch|mains|pass|cut|band|line freq|power|heart|pulse|[hl]pf"
_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?")


@dataclass(frozen=True)
class Preamble:
    """`names`, `units` and `ecg` are by column, and may stop short of the last."""

    format: str = "text table"
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    ecg: list[bool | None] = field(default_factory=list)
    fs: float | None = None
    start: datetime | time | None = None


def read_preamble(layout: Layout) -> Preamble:
    lines = [line[:100_000] for line in layout.preamble]
    if lines and "OpenSignals" in lines[0]:
        return _opensignals(lines)
    lines = [line[:20_000] for line in lines[-200:]]
    stamps = filter(None, map(_STAMP.search, lines))
    start = next((start_of(found[0]) for found in stamps), None)
    if apple := _apple_watch(lines, layout, start):
        return apple
    names, units, above = _header_rows(lines, layout)
    fs = _stated_rate(above)
    # PhysioNet's export numbers the rows, and gives the interval as the unit of those numbers.
    if units and (interval := re.fullmatch(r"(\d*\.\d+) ?sec", units[0])) and float(interval[1]):
        fs, units[0] = _tidy(1 / float(interval[1])), ""
    shared = _stated_unit(above)
    width = max(len(names), len(layout.kinds))
    names, units = names + [""] * (width - len(names)), units + [""] * (width - len(units))
    units = [
        as_unit(unit) or unit_in(name) or ("" if names_time(name) else shared)
        for name, unit in zip(names, units, strict=True)
    ]
    return Preamble(names=names, units=units, fs=fs, start=start)


def _tidy(fs: float) -> float:
    return float(round(fs)) if fs < 1e9 and abs(fs - round(fs)) < 2e-3 * fs else fs


def _cells(line: str, layout: Layout) -> list[str]:
    line = line.lstrip("#% \t") if re.match(r"\s*[#%]+ *[^\s,;|]", line) else line
    if layout.separator == ONE_COLUMN:
        return split(line.rstrip(",; "), ONE_COLUMN)
    if layout.separator != BLANKS:
        return split(line, layout.separator)
    # Names have blanks in them too, so try the wider gaps first.
    for gap in (r"\s{2,}|\t", r"\s+(?![(\[])", r"\s+", r"\s*[,;]\s*"):
        cells = [cell.strip(PADDING) for cell in re.split(gap, line.strip())]
        if len(cells) == len(layout.kinds):
            return cells
    return split(line, BLANKS)


def _is_units(cells: list[str]) -> bool:
    units = [as_unit(cell) for cell in cells]
    return any(unit in SECONDS or millivolts(unit or "") for unit in units) and (
        sum(unit is not None for unit in units) >= len(cells) / 2
    )


def _header_rows(lines: list[str], layout: Layout) -> tuple[list[str], list[str], list[str]]:
    """Return the names, the units, and the lines that are neither."""
    lines = [line for line in lines if re.search(r"\w", line)]
    rows = [_cells(line, layout) for line in lines[-2:]]
    width = max(map(len, layout.rows))
    units: list[str] = []
    if len(rows) == 2 and len(rows[0]) >= len(rows[1]) and _is_units(rows[1]):
        units, lines = rows.pop(), lines[:-1]
    if not rows or _stated_rate(lines[-1:]) or re.match(r"\W*units?\s*[:=,;]", lines[-1], re.I):
        return [], units, lines
    names = rows[-1]
    fewest = min(map(len, layout.rows))
    if (
        len(names) == fewest - 1
        and names
        and not names_time(names[0])
        and _starts_with_index(layout)
    ):
        # R and pandas leave the name of the index out.
        names = ["", *names]
    elif len(names) < min(width, fewest):
        if len(names) > 1 and layout.separator == "," and fewest == 2 * len(names):
            raise BeatclfError(
                f"its header names {len(names)} columns but its rows have {fewest}. "
                "If commas also mark its decimals, save it with semicolons between columns."
            )
        if len(names) == 1:
            return [], units, lines
    return names, units, lines[:-1]


def _starts_with_index(layout: Layout) -> bool:
    firsts = [row[0] for row in layout.rows if row]
    return firsts[:3] in (["0", "1", "2"], ["1", "2", "3"])


def _to_rate(text: str) -> float | None:
    """Read 513.625, 513,625 or 1,000: no ECG has a rate of 1 Hz."""
    with suppress(ValueError):
        if (
            re.fullmatch(r"\d\d?[.,]\d{3}(?:[.,]\d+)?", text)
            and int(re.split("[.,]", text)[0]) < 30
        ):
            text = re.sub("[.,]", "", text, count=1)
        rate = float(re.sub("[,;]", ".", text))
        return rate if 0 < rate < float("inf") else None
    return None


def _stated_rate(lines: Sequence[str]) -> float | None:
    """Return the rate after a word for it; failing that, the only frequency that could be one."""
    loose = set()
    for line in map(str.lower, map(plain, lines)):
        line = re.sub(r"(?<=\d) (?=\d{3}\b)", "", line)
        if found := re.search(rf"(?:{_RATE_KEY})[^\d]{{0,30}}?{_VALUE} ?(k?)", line):
            rate = _to_rate(found[1])
            if rate and not re.match(r"\s*(?:m?s\b|m?sec|bit)", line[found.end(1) :]):
                return rate * 1000 if found[2] or re.search(r"khz", found[0]) else rate
        elif not re.search(_NOT_THE_RATE, line):
            for value, kilo in re.findall(rf"{_VALUE} ?(k?)(?:{_HERTZ})", line):
                loose.add((_to_rate(value) or 0) * (1000 if kilo else 1))
    loose = {rate for rate in loose if rate > 60}
    return loose.pop() if len(loose) == 1 else None


def _stated_unit(lines: Sequence[str]) -> str:
    for line in lines:
        found = re.search(r"\b(?:units?|einheit|unit[éà]|unidad)\W+([^\s,;]+)", line, re.I)
        if found and millivolts(found[1]):
            return found[1].strip(PADDING)
    return ""


def _apple_watch(
    lines: list[str], layout: Layout, start: datetime | time | None
) -> Preamble | None:
    """Read the export by its shape, whatever the language: it ends with rate, lead and unit."""
    if len(lines) < 3 or sum(kind != "missing" for kind in layout.kinds) > 2:
        return None
    pairs = [re.split(r"[,;\t|]", plain(line).strip(PADDING + ",;|"), maxsplit=1) for line in lines]
    if any(len(pair) != 2 for pair in pairs[-3:]):
        return None
    rate, lead, unit = (pair[1].strip(PADDING) for pair in pairs[-3:])
    number = re.search(r"\d{3}(?:[.,;\t]\d+)?", rate)
    if not number or millivolts(unit) != 1e-3 or as_unit(pairs[-1][0]) is not None:
        return None
    if kind_of(rate) != "text" or _is_units(split(lines[-1], layout.separator)[:1]):
        return None
    if sum(kind != "missing" for kind in layout.kinds) > 1:
        if names_time(pairs[-2][0]) or is_ecg(lead, "") is False:
            return None
        raise BeatclfError(
            "is an Apple Watch export whose samples were split in two at their decimal commas, "
            "as a spreadsheet does. Use the file that the Health app wrote."
        )
    fs = _to_rate(number[0].replace("\t", "."))
    return Preamble("Apple Watch", [lead], [unit], [True], fs, start)


def _opensignals(lines: list[str]) -> Preamble:
    """Read the JSON line, which describes each device whose columns follow, left to right."""
    names: list[str] = []
    ecg: list[bool | None] = []
    try:
        text = lines[1].strip(PADDING + "#,;")
        devices = list(json.loads(text.replace('""', '"') if '{""' in text else text).values())
        devices.sort(key=lambda device: device.get("position", 0))
        for device in devices:
            columns, sensors = device["column"], [str(s).upper() for s in device["sensor"]]
            names += map(str, columns)
            # The sequence number and the digital ports come before the sensors.
            ecg += [False] * (len(columns) - len(sensors))
            ecg += [None if s == "RAW" or "CUSTOM" in s else "ECG" in s for s in sensors]
        fs = _to_rate(str(devices[0]["sampling rate"]))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise BeatclfError("its OpenSignals header is damaged. Export the file again.") from None
    start = start_of(f"{devices[0].get('date')} {devices[0].get('time')}")
    return Preamble("OpenSignals", names, [], ecg, fs, start)
