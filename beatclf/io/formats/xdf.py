"""XDF, the recordings of the Lab Streaming Layer, through pyxdf."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np

from beatclf.errors import BeatclfError
from beatclf.io.channels.blocks import side_by_side
from beatclf.io.channels.columns import from_columns
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import as_unit, is_ecg, names_intervals
from beatclf.io.channels.roles import Column
from beatclf.io.formats.identify import intervals_error
from beatclf.io.formats.libraries import library_errors
from beatclf.io.limits import MAX_ARRAY_BYTES, MAX_CHANNELS, MIN_RATE_HZ, check_limit
from beatclf.io.source import Source

_STREAM_HEADER, _SAMPLES = 2, 3


def read_xdf(source: Source) -> Contents:
    import pyxdf

    raw = source.read_bytes(MAX_ARRAY_BYTES)
    if not raw.startswith(b"XDF:"):
        raise BeatclfError("does not start as an XDF file does. Copy it again.")
    end = _end_of_sound_chunks(raw)
    with library_errors("an XDF file", logger="pyxdf.pyxdf") as logged, np.errstate(all="ignore"):
        # Our own fit of the stamps finds the short gaps that pyxdf's would smooth away.
        streams, _ = pyxdf.load_xdf(
            io.BytesIO(raw[:end]), synchronize_clocks=False, dejitter_timestamps=False
        )
        problems = ["some of its samples are damaged, and are left out"] if logged else []
        if end < len(raw):
            problems.append(f"it is cut short or damaged at byte {end:,}; the rest is not read")
        read = (_read_stream(stream, problems) for stream in streams if _is_numeric(stream))
        devices = [device for device in read if device]
    if not devices:
        names = [_field(stream["info"], "name") for stream in streams]
        if any(map(names_intervals, names)):
            raise intervals_error()
        raise BeatclfError(f"has no stream of regular samples, only: {', '.join(names):.200}.")
    # The rate's source, and whether the user may overrule it, are those of the ECG's stream.
    ecg = next((d for d in devices if any(c.is_ecg for c in d.channels)), devices[0])
    joined = side_by_side(devices)
    return replace(ecg, channels=joined.channels, load=joined.load, laboratory=True)


def _counted(raw: bytes, at: int) -> tuple[int, int]:
    """Return a number that is stored after its own size in bytes, and where it ends."""
    size = raw[at] if at < len(raw) else 0
    number = int.from_bytes(raw[at + 1 : at + 1 + size], "little")
    return (number if size in (1, 4, 8) else -1), at + 1 + size


def _end_of_sound_chunks(raw: bytes) -> int:
    """Return how far the chunks' claims fit their sizes: pyxdf allocates whatever they claim."""
    at, widths = 4, {}
    while at < len(raw):
        size, body = _counted(raw, at)
        if size < 2 or body + size > len(raw):
            break
        tag, stream = int.from_bytes(raw[body : body + 2], "little"), raw[body + 2 : body + 6]
        if b"<!ENTITY" in raw[body : body + size] and tag != _SAMPLES:
            raise BeatclfError("declares XML entities, which are never loaded.")
        if tag == _STREAM_HEADER:
            count = re.search(rb"<channel_count>\s*(\d{1,30})\s*<", raw[body : body + size])
            widths[stream] = int(count[1]) if count else MAX_CHANNELS
            check_limit("channels", widths[stream], MAX_CHANNELS)
        least_bytes = _counted(raw, body + 6)[0] * (1 + widths.get(stream, size))
        if tag == _SAMPLES and not 0 <= least_bytes <= size:
            break
        at = body + size
    return at


def _field(node: Any, name: str) -> Any:
    """Return a child of pyxdf's XML, in which every value is a list, or ""."""
    return (node.get(name) or [""])[0] or "" if isinstance(node, dict) else ""


def _is_numeric(stream: Any) -> bool:
    return _field(stream["info"], "channel_format") != "string" and len(stream["time_stamps"]) > 1


def _read_stream(stream: Any, problems: list[str]) -> Contents | None:
    info, samples = stream["info"], stream["time_series"]
    title, kind = _field(info, "name"), _field(info, "type")
    described = (_field(_field(info, "desc"), "channels") or {}).get("channel", [])
    columns = [Column("time", "s", stream["time_stamps"])]
    for number, values in enumerate(samples.T):
        channel = described[number] if number < len(described) else {}
        label = _field(channel, "label") or _field(channel, "name")
        name = label or (f"{title} {number + 1}" if samples.shape[1] > 1 else title)
        unit = as_unit(_field(channel, "unit")) or _field(channel, "unit")
        # An EEG amplifier calls its whole stream EEG, whatever is plugged into its spare inputs.
        hints = (name, _field(channel, "type"), kind if is_ecg(kind, "") or not label else "")
        verdicts = [is_ecg(hint, unit) for hint in hints if hint]
        if not label and kind and verdicts[-1]:
            verdicts = verdicts[-1:]
        columns.append(
            Column(name, unit, values, next((v for v in verdicts if v is not None), None))
        )
    nominal = float(_field(info, "nominal_srate") or 0)
    fs = nominal if 0 < nominal < np.inf else None
    if fs and fs < MIN_RATE_HZ:
        return None
    try:
        contents = from_columns("XDF", columns, fs=fs, nominal=True, problems=problems)
    except BeatclfError:
        return None
    return contents if contents.channels[0].fs else None
