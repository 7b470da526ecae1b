"""AliveCor's ATC, as Kardia devices write it: a signature, then tagged blocks with checksums."""

import struct
import zlib
from contextlib import suppress
from datetime import datetime

import numpy as np

from beatclf.errors import BeatclfError
from beatclf.io.binary import decode_label, integers
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import STANDARD_LEADS
from beatclf.io.formats.resting import Trace, resting_contents
from beatclf.io.limits import MAX_STRIP_BYTES
from beatclf.io.source import Source

_FIRST_BLOCK = 12
_LEADS = {
    f"ecg{tag}".encode(): name for tag, name in zip(" 23456789abc", STANDARD_LEADS, strict=True)
}
_SIGNED_16_BIT = 1


def read_atc(source: Source) -> Contents:
    raw = source.read_bytes(MAX_STRIP_BYTES)
    if not raw.startswith(b"ALIVE"):
        raise BeatclfError("does not start as an AliveCor ATC file does. Copy it again.")
    blocks, damage = _blocks(raw)
    if len(blocks.get(b"fmt ", b"")) < 5:
        raise BeatclfError("has no format block: it is cut short or damaged. Copy it again.")
    coding, fs, step_nv = struct.unpack_from("<BHH", blocks[b"fmt "])
    if coding != _SIGNED_16_BIT:
        raise BeatclfError(f"its samples have the coding {coding}, which ATC 1.7 does not define.")
    unit, step = ("mV", step_nv * 1e-6) if step_nv else ("", 1.0)
    traces = [
        Trace(name, unit, integers(blocks[tag], "<i2") * step)
        for tag, name in _LEADS.items()
        if blocks.get(tag)
    ]
    start = None
    with suppress(ValueError):
        start = datetime.fromisoformat(decode_label(blocks.get(b"info", b"")[:32]))
    return resting_contents("AliveCor ATC", traces, fs, start, damage)


def _blocks(raw: bytes) -> tuple[dict[bytes, bytes], str]:
    blocks: dict[bytes, bytes] = {}
    at, damage = _FIRST_BLOCK, ""
    while at + 8 <= len(raw):
        tag, size = struct.unpack_from("<4sI", raw, at)
        end = at + 8 + size
        blocks.setdefault(tag, raw[at + 8 : end])
        if end + 4 > len(raw):
            return blocks, "the file is cut short"
        if tag in _LEADS or tag == b"fmt ":
            # AliveCor's own reader adds up the bytes; its specification speaks of a CRC-32.
            sums = int(np.frombuffer(raw[at:end], "u1").sum()) % 2**32, zlib.crc32(raw[at:end])
            if int.from_bytes(raw[end : end + 4], "little") not in sums:
                damage = f"its block {tag.decode().strip()!r} fails its checksum"
        at = end + 4
    return blocks, damage
