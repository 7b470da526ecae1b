"""The ISHNE Holter format: a header of 522 bytes, free text, then 16-bit frames."""

import struct
from binascii import crc_hqx
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, time

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.io.binary import integers
from beatclf.io.channels.contents import Channel, Contents, by_blocks, calibrate
from beatclf.io.channels.names import STANDARD_LEADS
from beatclf.io.limits import MAX_HEADER_BYTES
from beatclf.io.source import Source

_FIXED_BYTES = 522
_LEAD_FAULT = -32768
_LEADS = dict(enumerate(("X", "Y", "Z", *STANDARD_LEADS, "ES", "AS", "AI"), start=2))


def read_ishne(source: Source) -> Contents:
    head, size = source.read(0, _FIXED_BYTES), source.size()
    if head.startswith(b"ANN  1.0"):
        raise BeatclfError("holds ISHNE annotations. Name the .ecg file that they belong to.")
    if not head.startswith(b"ISHNE1.0"):
        raise BeatclfError("does not start with ISHNE1.0. Export it as ISHNE, EDF or CSV.")
    if len(head) < _FIXED_BYTES:
        raise BeatclfError("the ISHNE header is cut short. Copy the file again.")
    checksum, text_bytes, claimed, _, offset = struct.unpack_from("<HiIii", head, 8)
    n_leads, *fields = struct.unpack_from("<25h12H", head, 156)
    (fs,) = struct.unpack_from("<h", head, 272)
    offset = offset or _FIXED_BYTES + text_bytes
    if not 1 <= n_leads <= 12 or not _FIXED_BYTES <= offset <= min(size, MAX_HEADER_BYTES):
        raise BeatclfError(
            f"the ISHNE header is damaged: it puts {n_leads} leads at byte {offset:,} "
            f"of {size:,}. Copy the file again."
        )
    held = (size - offset) // (2 * n_leads)
    problems = []
    # Recorders differ on whether the size counts the samples of one lead or of all.
    if claimed and held not in (claimed, claimed // n_leads):
        cause = "the file is cut short" if held < claimed else "the header's length is too small"
        problems.append(f"{cause}: it claims {claimed:,} samples, and {held:,} a lead are read")
    actual = crc_hqx(source.read(10, offset - 10), 0xFFFF)
    if checksum not in (0, actual, (actual >> 8 | actual << 8) & 0xFFFF):
        problems.append("the header fails its checksum, so check the rate and the scale")

    # The resolution is in nV, and -9 marks a field that is not filled in.
    steps = [nv * 1e-6 if 0 < nv < 2**16 - 9 else None for nv in fields[24 : 24 + n_leads]]
    names = [_LEADS.get(code, f"ECG{n}") for n, code in enumerate(fields[:n_leads], start=1)]
    rate, damage = float(fs) if fs > 0 else None, "; ".join(problems)
    channels = [
        Channel(name, "mV" if step else "", rate, held, ecg=True, damage=damage)
        for name, step in zip(names, steps, strict=True)
    ]

    def fill(start: int, indices: Sequence[int], out: FloatArray) -> None:
        raw = source.read(offset + 2 * n_leads * start, 2 * n_leads * out.shape[1])
        values = integers(raw, "<i2")
        for lead, index in zip(out, indices, strict=True):
            calibrate(values[index::n_leads], 0, steps[index] or 1.0, _LEAD_FAULT, lead)

    return Contents("ISHNE", channels, by_blocks(fill), _start(head))


def _start(head: bytes) -> datetime | time | None:
    day, month, year = struct.unpack_from("<3h", head, 138)
    hour, minute, second = struct.unpack_from("<3h", head, 150)
    start: datetime | time | None = None
    with suppress(ValueError):
        start = time(hour, minute, max(second, 0))
        start = datetime.combine(datetime(year, month, day), start)
    return start
