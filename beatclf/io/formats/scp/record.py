"""An SCP-ECG record: a table of sections, of which 1 to 6 give the rhythm strip."""

import struct
from binascii import crc_hqx
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, runs
from beatclf.errors import BeatclfError
from beatclf.io.binary import integers
from beatclf.io.channels.contents import Contents
from beatclf.io.formats.resting import LEAD_CODES, Trace, resting_contents
from beatclf.io.formats.scp.huffman import Table, decode, read_tables, undo_differences
from beatclf.io.limits import MAX_STRIP_BYTES, MAX_STRIP_SAMPLES, check_limit
from beatclf.io.source import Source

_ACQUISITION, _HUFFMAN, _LEADS, _QRS_ZONES, _REFERENCE_BEAT, _RHYTHM = range(1, 7)
_LONG_TERM_RHYTHM = 12
_HEADER_BYTES = 16
_DATE_TAG, _TIME_TAG, _LAST_TAG = 25, 26, 255


class _Lead(NamedTuple):
    """Sample numbers count from 1, and include the last."""

    first: int
    last: int
    code: int


class _Waveforms(NamedTuple):
    step_mv: float
    interval_us: int
    is_bimodal: bool
    leads: list[IntArray]


def read_scp(source: Source) -> Contents:
    raw = source.read_bytes(MAX_STRIP_BYTES)
    try:
        checksum, size = struct.unpack_from("<HI", raw)
        damage = "" if crc_hqx(raw[2:size], 0xFFFF) == checksum else "the file fails its checksum"
        return _contents(_sections(raw), "the file is cut short" if size > len(raw) else damage)
    except BeatclfError:
        raise
    except (struct.error, LookupError, ValueError, ArithmeticError) as error:
        raise BeatclfError(f"not an SCP-ECG file, or a damaged one ({error!s:.100}).") from None


def _sections(raw: bytes) -> dict[int, bytes]:
    number, size = struct.unpack_from("<HI", raw, 8)
    if number != 0:
        raise ValueError("it does not start with a table of sections")
    table = raw[6 + _HEADER_BYTES : 6 + size]
    pointers = {
        n: (at, size) for n, size, at in struct.iter_unpack("<HII", table[: len(table) // 10 * 10])
    }
    return {
        number: raw[at - 1 + _HEADER_BYTES : at - 1 + size]
        for number, (at, size) in pointers.items()
        if size > _HEADER_BYTES and at and number <= _LONG_TERM_RHYTHM
    }


def _contents(sections: dict[int, bytes], damage: str) -> Contents:
    if _RHYTHM not in sections or _LEADS not in sections:
        what = "only a long-term recording" if _LONG_TERM_RHYTHM in sections else "no rhythm strip"
        raise BeatclfError(f"is SCP-ECG with {what}. Export it as DICOM, HL7 aECG or EDF.")
    n_leads, flags = sections[_LEADS][:2]
    leads = [
        _Lead(*struct.unpack_from("<IIB", sections[_LEADS], 2 + 9 * n)) for n in range(n_leads)
    ]
    check_limit("samples in its leads", sum(lead.last for lead in leads), MAX_STRIP_SAMPLES)
    tables = read_tables(sections[_HUFFMAN]) if _HUFFMAN in sections else None
    lengths = [max(lead.last - lead.first + 1, 0) for lead in leads]
    rhythm = _waveforms(sections[_RHYTHM], tables, lengths)
    signals = [digital * (rhythm.step_mv or 1.0) for digital in rhythm.leads]
    interval_us, is_subtracted = rhythm.interval_us, flags & 1
    if (is_subtracted or rhythm.is_bimodal) and (_QRS_ZONES in sections or is_subtracted):
        zones = sections[_QRS_ZONES]
        (interval_us,) = struct.unpack_from("<H", sections[_REFERENCE_BEAT], 2)
        if interval_us != rhythm.interval_us:
            factor = rhythm.interval_us / interval_us
            pairs = zip(signals, leads, strict=True)
            signals = [_undecimated(x, _protected(zones, lead), factor) for x, lead in pairs]
        if is_subtracted:
            length = struct.unpack_from("<H", zones)[0] * 1000 // interval_us
            beats = _waveforms(sections[_REFERENCE_BEAT], tables, [length] * n_leads)
            for signal, beat, lead in zip(signals, beats.leads, leads, strict=True):
                _add_reference_beat(signal, beat * beats.step_mv, zones, lead.first)
    if any(len(signal) < length for signal, length in zip(signals, lengths, strict=True)):
        damage = damage or "a lead has fewer samples than the header claims"
    fs = round(1e6 / interval_us, 3)
    traces = [
        Trace(
            LEAD_CODES.get(lead.code, f"ECG{number}"),
            "mV" if rhythm.step_mv else "",
            signal,
            offset_s=max(lead.first - 1, 0) / fs,
        )
        for number, (lead, signal) in enumerate(zip(leads, signals, strict=True), start=1)
        if len(signal)
    ]
    return resting_contents("SCP-ECG", traces, fs, _start(sections.get(_ACQUISITION, b"")), damage)


def _waveforms(section: bytes, tables: list[Table] | None, lengths: list[int]) -> _Waveforms:
    step_nv, interval_us, order, bimodal, *sizes = struct.unpack_from(
        f"<HHBB{len(lengths)}H", section
    )
    at, leads = 6 + 2 * len(lengths), []
    for size, length in zip(sizes, lengths, strict=True):
        raw, at = section[at : at + size], at + size
        values = decode(raw, tables, length) if tables else integers(raw, "<i2")[:length]
        leads.append(undo_differences(values.astype(np.int64), order))
    return _Waveforms(step_nv * 1e-6, interval_us, bool(bimodal), leads)


def _protected(zones: bytes, lead: _Lead) -> BoolArray:
    """Return which samples lie around a QRS complex, and were stored at the full rate."""
    (n_beats,) = struct.unpack_from("<H", zones, 4)
    protected = np.zeros(lead.last, bool)
    for beat in range(n_beats):
        first, last = struct.unpack_from("<II", zones, 6 + 14 * n_beats + 8 * beat)
        protected[max(first - 1, 0) : last] = True
    return protected[max(lead.first - 1, 0) :]


def _undecimated(values: FloatArray, protected: BoolArray, factor: float) -> FloatArray:
    """Undo bimodal compression, which keeps one mean of every `factor` unprotected samples."""
    stretches = runs(~protected)
    # The standard leaves open how a remainder is stored, and a wrong guess would shift the rest.
    if (
        factor < 1
        or factor % 1
        or (np.diff(stretches[stretches[:, 1] < len(protected)]) % factor).any()
    ):
        raise BeatclfError(
            "is SCP-ECG in a variant of bimodal compression that is not read. "
            "Export it uncompressed, or as DICOM."
        )
    centres = [np.arange(start, stop, factor) + (factor - 1) / 2 for start, stop in stretches]
    places = np.sort(np.concatenate([np.flatnonzero(protected), *centres]))[: len(values)]
    n_samples = min(len(protected), int(places[-1] + factor))
    return np.interp(np.arange(n_samples), places, values[: len(places)])


def _add_reference_beat(signal: FloatArray, beat: FloatArray, zones: bytes, first: int) -> None:
    """Add the typical beat back in wherever the encoder subtracted it."""
    _, beat_fiducial, n_beats = struct.unpack_from("<3H", zones)
    for number in range(n_beats):
        kind, start, fiducial, last = struct.unpack_from("<HIII", zones, 6 + 14 * number)
        origin = fiducial - beat_fiducial + 1
        start, stop = (
            max(start, origin, first),
            min(last + 1, origin + len(beat), first + len(signal)),
        )
        if kind == 0 and start < stop:
            signal[start - first : stop - first] += beat[start - origin : stop - origin]


def _start(section: bytes) -> datetime | None:
    fields, at = {}, 0
    while at + 3 <= len(section) and section[at] != _LAST_TAG:
        tag, size = struct.unpack_from("<BH", section, at)
        fields[tag], at = section[at + 3 : at + 3 + size], at + 3 + size
    with suppress(KeyError, ValueError, struct.error):
        year, month, day = struct.unpack_from("<HBB", fields[_DATE_TAG])
        hour, minute, second = fields[_TIME_TAG][:3]
        return datetime(year, month, day, hour, minute, second)
    return None
