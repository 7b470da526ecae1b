"""Biopac's AcqKnowledge: its own files, through bioread, and its text export."""

import io
import math
import re
import zlib
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError, require
from beatclf.io.channels.blocks import in_sequence
from beatclf.io.channels.contents import Channel, Contents, in_memory
from beatclf.io.channels.names import as_unit
from beatclf.io.formats.libraries import EXTRA, library_errors
from beatclf.io.formats.text.cells import PADDING
from beatclf.io.formats.text.layout import Layout
from beatclf.io.formats.text.preamble import Preamble, stated_start
from beatclf.io.formats.text.rate import from_interval
from beatclf.io.formats.text.stream import open_text
from beatclf.io.formats.text.table import read_rows
from beatclf.io.limits import MAX_ARRAY_BYTES, MAX_BLOCKS, MAX_CHANNELS, check_limit
from beatclf.io.source import Source

_FILLER = PADDING + ",;|"
_INTERVAL = re.compile(r"([\d.,]+(?:e-\d+)?) *(\w*sec)/sample")
_COUNT = re.compile(r"[1-9]\d+")
_N_CHANNELS = re.compile(r"(\d{1,9}) channels?")
# bioread lays out which channel each stored sample belongs to, until the pattern repeats.
_MAX_PATTERN = 2**24
_MAX_DEFLATION = 1100
_NO_END = 2**62


def read_acq(source: Source) -> Contents:
    bioread = require("bioread", extra=EXTRA, purpose="reading AcqKnowledge files")
    # From memory, a header that claims gigabytes gets only the bytes that there are.
    raw = source.read_bytes(MAX_ARRAY_BYTES)
    with library_errors("an AcqKnowledge file", logger="bioread"):
        _check_claims(bioread.read_headers(io.BytesIO(raw)), raw)
        file = bioread.read(io.BytesIO(raw))
        if not all(0 < channel.samples_per_second < math.inf for channel in file.channels):
            raise BeatclfError("its AcqKnowledge header is damaged: it gives no sampling rate.")
        starts = _segment_starts(file)
        edges = pairwise([*starts, _NO_END])
        return in_sequence([_segment(file.channels, a, b, starts[a]) for a, b in edges])


def _segment_starts(file: Any) -> dict[int, datetime | None]:
    """Return the first tick of each segment that was appended, in order, and its time if known."""
    n_ticks = max(len(c.raw_data) * c.frequency_divider for c in file.channels)
    starts: dict[int, datetime | None] = {0: None}
    for marker in file.event_markers or ():
        # Before version 4, a marker has only its text.
        is_append = marker.type_code == "apnd" or re.fullmatch(r"Segment \d+", marker.text or "")
        if is_append and 0 <= marker.sample_index < n_ticks:
            starts[marker.sample_index] = marker.date_created_utc
    check_limit("blocks", len(starts), MAX_BLOCKS)
    return dict(sorted(starts.items()))


def _segment(stored: Sequence[Any], first: int, last: int, when: datetime | None) -> Contents:
    """Ticks count at the file's base rate, which each channel divides by a number of its own."""
    digital = [
        c.raw_data[-(-first // c.frequency_divider) : -(-last // c.frequency_divider)]
        for c in stored
    ]
    channels = [
        Channel(c.name or str(n), c.units, c.samples_per_second, len(digital[n]))
        for n, c in enumerate(stored)
    ]

    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        with np.errstate(all="ignore"):
            spans = [
                digital[i][start:stop].astype(float) * stored[i].raw_scale_factor
                + stored[i].raw_offset
                for i in indices
            ]
        return in_memory([channels[i] for i in indices], spans)(0, stop - start, range(len(spans)))

    return Contents("AcqKnowledge", channels, load, when, laboratory=True)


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
        stream = memoryview(raw)[packed.compressed_data_offset :][: packed.compressed_data_len]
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
        laboratory=True,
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
