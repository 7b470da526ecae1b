"""The headers that particular devices and programs write above their tables."""

import json
import re
from dataclasses import replace

from beatclf.errors import BeatclfError
from beatclf.io.channels.names import (
    SECONDS,
    TICKS,
    as_unit,
    is_ecg,
    millivolts,
    names_time,
    opensignals_is_ecg,
    standard_name,
)
from beatclf.io.formats.text.cells import PADDING, kind_of, plain
from beatclf.io.formats.text.layout import Layout, split
from beatclf.io.formats.text.preamble import (
    Preamble,
    is_units,
    last_lines,
    read_preamble,
    stated_start,
)
from beatclf.io.formats.text.rate import to_rate
from beatclf.io.formats.text.stamps import start_of

_SHIMMER_LEAD = re.compile(r"ECG[ _](?:LL|LA|RA|Vx)[-_]", re.IGNORECASE)


def device_preamble(layout: Layout) -> Preamble:
    """Read the lines above a table, in the layout of the device that wrote them if it is known."""
    for at, line in enumerate(layout.preamble[:5]):
        if "OpenSignals Text File" in line:
            return _opensignals(layout.preamble[at:])
    if apple := _apple_watch(_keys_first(last_lines(layout), layout), layout):
        return apple
    preamble = read_preamble(layout)
    if tagged := _shimmer_names(preamble, layout):
        return _shimmer(preamble, tagged)
    if any("Simple Text Format" in line for line in layout.preamble[:5]):
        return replace(preamble, format="BioSPPy text")
    return preamble


def _shimmer_names(preamble: Preamble, layout: Layout) -> list[str]:
    """Return the names with _CAL or _UNCAL at their end, if they are Shimmer's."""
    if any(re.search("_(?:UN)?CAL$", name) for name in preamble.names):
        return preamble.names
    # The older programs say in a row of its own which columns are calibrated.
    rows = (split(line, layout.separator) for line in last_lines(layout)[-2:])
    marks = next((row for row in rows if {*row} <= {"CAL", "RAW", "UNCAL"}), [])
    pairs = zip(preamble.names, marks, strict=False)
    return [f"{name}_{mark.replace('RAW', 'UNCAL')}" for name, mark in pairs]


def _shimmer(preamble: Preamble, tagged: list[str]) -> Preamble:
    """Shimmer starts each name with that of the device, which users choose freely."""
    ecg: list[bool | None] = []
    units = list(preamble.units)
    for index, name in enumerate(tagged):
        has_better = name.endswith("UNCAL") and name.replace("UNCAL", "CAL") in tagged
        is_lead = bool(_SHIMMER_LEAD.search(name)) and not has_better
        ecg.append(None if re.search(r"(?i)EXG\d?[_ ]CH|ECG_(?:UN)?CAL", name) else is_lead)
        if re.search("(?i)Timestamp_(?:Raw_)?UNCAL$", name) and not has_better:
            units[index] = TICKS
    return replace(preamble, format="Shimmer", units=units, ecg=ecg, laboratory=True)


def _keys_first(lines: list[str], layout: Layout) -> list[str]:
    """Turn settings such as "µV,Unit" round, where a sheet's two columns were swapped."""
    if layout.kinds != ["missing", "number"]:
        return lines
    rows = [split(line, layout.separator) for line in lines]
    if not rows or len(rows[-1]) != 2 or not millivolts(rows[-1][0]):
        return lines
    return [",".join(reversed(row)) for row in rows]


def _apple_watch(lines: list[str], layout: Layout) -> Preamble | None:
    """Read the export by its shape, whatever the language: it ends with rate, lead and unit."""
    if len(lines) < 3 or sum(kind != "missing" for kind in layout.kinds) > 2:
        return None
    pairs = [re.split(r"[,;\t|]", plain(line).strip(PADDING + ",;|"), maxsplit=1) for line in lines]
    if any(len(pair) != 2 for pair in pairs[-3:]):
        return None
    rate, lead, unit = (pair[1].strip(PADDING) for pair in pairs[-3:])
    number = re.search(r"(?<![\d.,])\d{3}(?:[.,;\t]\d+)?(?!\d)", rate)
    if not number or not millivolts(unit) or as_unit(pairs[-1][0]) in SECONDS:
        return None
    if not (re.search(r"(?<![A-Z])I$", lead) or any("Watch" in line for line in lines)):
        return None
    if kind_of(rate) != "text" or is_units(split(lines[-1], layout.separator)[:1]):
        return None
    if sum(kind != "missing" for kind in layout.kinds) > 1:
        if names_time(pairs[-2][0]) or is_ecg(lead, "") is False:
            return None
        raise BeatclfError(
            "is an Apple Watch export whose samples were split in two at their decimal commas, "
            "as a spreadsheet does. Use the file that the Health app wrote."
        )
    fs = to_rate(re.sub("[;\t]", ".", number[0])) or None
    # Other watches have copied the layout, in mV. All of them record lead I.
    format = "Apple Watch" if millivolts(unit) == 1e-3 else Preamble.format
    name = lead if standard_name(lead) else "Lead I"
    # The samples need not be in the first column.
    width = layout.kinds.index("number") + 1
    return Preamble(format, [name] * width, [unit] * width, [True] * width, fs, stated_start(lines))


def _opensignals(lines: list[str]) -> Preamble:
    """Read the JSON line, which describes each device whose columns follow, left to right."""
    names: list[str] = []
    ecg: list[bool | None] = []
    try:
        text = lines[1][:100_000].strip(PADDING + "#,;")
        devices = list(json.loads(text.replace('""', '"') if '{""' in text else text).values())
        devices.sort(key=lambda device: device.get("position", 0))
        for device in devices:
            columns, sensors = device["column"], list(map(str, device["sensor"]))
            names += map(str, columns)
            # The sequence number and the digital ports come before the sensors.
            ecg += [False] * (len(columns) - len(sensors))
            ecg += map(opensignals_is_ecg, sensors)
        fs = to_rate(str(devices[0]["sampling rate"])) or None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise BeatclfError("its OpenSignals header is damaged. Export the file again.") from None
    start = start_of(f"{devices[0].get('date')} {devices[0].get('time')}")
    return Preamble("OpenSignals", names, [], ecg, fs, start, laboratory=True)
