"""Biopac's AcqKnowledge: its own files, through bioread, and its text export."""

import io
import math
import re
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError, require
from beatclf.io.channels.contents import Channel, Contents, in_memory
from beatclf.io.channels.names import as_unit
from beatclf.io.formats.libraries import EXTRA, library_errors
from beatclf.io.formats.text.cells import PADDING
from beatclf.io.formats.text.layout import Layout
from beatclf.io.formats.text.preamble import Preamble, stated_start
from beatclf.io.formats.text.rate import from_interval
from beatclf.io.formats.text.stream import open_text
from beatclf.io.formats.text.table import read_rows
from beatclf.io.limits import MAX_ARRAY_BYTES, MAX_CHANNELS, check_limit
from beatclf.io.source import Source

_FILLER = PADDING + ",;|"
_INTERVAL = re.compile(r"([\d.,]+(?:e-\d+)?) *(\w*sec)/sample")
_COUNT = re.compile(r"[1-9]\d+")
_N_CHANNELS = re.compile(r"(\d{1,9}) channels?")
# bioread lays out which channel each stored sample belongs to, until the pattern repeats.
_MAX_PATTERN = 2**24
_MAX_DEFLATION = 1100


def read_acq(source: Source) -> Contents:
    bioread = require("bioread", extra=EXTRA, purpose="reading AcqKnowledge files")
    # From memory, a header that claims gigabytes gets only the bytes that there are.
    raw = source.read_bytes(MAX_ARRAY_BYTES)
    with library_errors("an AcqKnowledge file", logger="bioread"):
        _check_claims(bioread.read_headers(io.BytesIO(raw)), raw)
        stored = bioread.read(io.BytesIO(raw)).channels
        channels = [
            Channel(c.name or str(n), c.units, c.samples_per_second, len(c.raw_data))
            for n, c in enumerate(stored)
        ]
    if not all(0 < (channel.fs or 0) < math.inf for channel in channels):
        raise BeatclfError("its AcqKnowledge header is damaged: it gives no sampling rate.")

    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        with np.errstate(all="ignore"):
            spans = [
                c.raw_data[start:stop].astype(float) * c.raw_scale_factor + c.raw_offset
                for c in (stored[index] for index in indices)
            ]
        return in_memory([channels[i] for i in indices], spans)(0, stop - start, range(len(spans)))

    return Contents("AcqKnowledge", channels, load, several_people=True)


def _check_claims(headers: Any, raw: bytes) -> None:
    if headers is None:
        raise ValueError("its header cannot be read")
    check_limit("channels", len(headers.channels), MAX_CHANNELS)
    dividers = [channel.frequency_divider for channel in headers.channels]
    if min(dividers) < 1 or math.lcm(*dividers) * len(dividers) > _MAX_PATTERN:
        raise ValueError("its channels' rates make no sense")
    claimed = sum(abs(channel.data_length) for channel in headers.channels)
    if claimed > len(raw) * (_MAX_DEFLATION if headers.is_compressed else 1):
        raise ValueError(f"it is cut short: it claims {claimed:,} bytes of samples")
    check_limit("bytes once inflated", claimed, MAX_ARRAY_BYTES)
    for channel, packed in zip(
        headers.channels, headers.channel_compression_headers or (), strict=headers.is_compressed
    ):
        stream = raw[packed.compressed_data_offset :][: packed.compressed_data_len]
        # AcqKnowledge may store a few samples more than it counts.
        room = channel.data_length + 2**16
        if len(zlib.decompressobj().decompress(stream, max(room, 1))) >= room:
            raise ValueError("a channel holds more than its header claims")


def read_acq_text(source: Source) -> Contents:
    """Read the interval, the number of channels, then a line of name and of unit for each."""
    text = open_text(source)
    lines = [line.strip(_FILLER) for line in text.head_lines()]
    at = next((n for n, line in enumerate(lines) if "sec/sample" in line), 0)
    interval = _INTERVAL.search(lines[at])
    # An editor may have put a blank line after every line.
    step = 2 if lines[at + 1 : at + 2] == [""] else 1
    count = _N_CHANNELS.fullmatch("".join(lines[at + step : at + step + 1]))
    n_channels = int(count[1]) if count else 0
    end = at + step * (2 + 2 * n_channels)
    if not interval or not n_channels or end >= len(lines):
        raise BeatclfError("its AcqKnowledge header is damaged or cut short. Export it again.")
    described = lines[at + 2 * step : end : step]
    preamble = Preamble(
        "AcqKnowledge text",
        described[::2],
        [as_unit(unit) or unit for unit in described[1::2]],
        fs=from_interval(*interval.groups()) or None,
        start=stated_start([line for line in lines[:at] if "Recording on" in line]),
        several_people=True,
    )
    # A row of CH1, CH2, ... is followed by one with the number of samples of each.
    n_times = None
    if heading := re.search(r"\bCH\d", lines[end]):
        n_times = int(heading.start() > 0)
        below = "".join(lines[end + step : end + step + 1])
        counts = re.split(r'[\s,;|"]+', below)
        has_counts = len(counts) == n_channels if n_times else all(map(_COUNT.fullmatch, counts))
        end += step * (2 if has_counts or "sample" in below else 1)
    text.skip(end)

    def fitted(layout: Layout) -> Preamble:
        has_times = len(layout.kinds) > n_channels if n_times is None else n_times
        return preamble.after_times(int(has_times))

    return read_rows(text, fitted)
