"""EDF, EDF+ and BDF.

The records are read directly: edfio maps an EDF file, which stays resident as it is read, loads a
BDF file whole, and joins the records of an EDF+D file across its gaps.
"""

import math
import os
import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.errors import BeatclfError
from beatclf.io.binary import decode_label, int24, integers
from beatclf.io.channels.contents import Channel, Contents, calibrate, scale
from beatclf.io.limits import MAX_CHANNELS, MAX_DAYS, check_limit
from beatclf.io.source import Source, locate

# Label, transducer, unit, physical range, digital range, filters, samples a record, reserved.
_FIELD_SIZES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ONSET = re.compile(rb"[-+]\d{1,20}(?:[.,]\d*)?(?=[\x14\x15])")
_ANNOTATION_LIST = re.compile(
    rb"([-+]\d{1,20}(?:[.,]\d*)?)(?:\x15(\d{1,20}(?:[.,]\d*)?)?)?\x14([^\0]*)"
)
_BYTES_AT_ONCE = 2**20
_NO_SIGNAL = "holds annotations only, or records of no duration: there is no signal."


@dataclass(frozen=True)
class _Signal:
    """A signal with `count` samples in each record, of which the first is at `column`."""

    label: str
    unit: str
    zero: float
    step: float
    count: int
    column: int
    unsigned: bool

    @property
    def is_annotation(self) -> bool:
        return bool(re.fullmatch("[EB]DF Annotations", self.label))


@dataclass(frozen=True)
class _Records:
    """`n` records of `width` samples, each of `size` bytes, from byte `offset` of a file."""

    source: Source
    offset: int
    n: int
    width: int
    size: int

    def raw(self, start: int, stop: int) -> bytes:
        length = self.width * self.size
        return self.source.read(self.offset + start * length, (stop - start) * length)

    def batches(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Split [start, stop), so that the other channels of a large montage are never all held."""
        step = max(_BYTES_AT_ONCE // (self.width * self.size), 1)
        return [(first, min(first + step, stop)) for first in range(start, stop, step)]

    def fields(self, signal: _Signal, start: int, stop: int) -> Iterator[bytes]:
        """Yield the bytes that `signal` has in each of these records."""
        for batch in self.batches(start, stop):
            raw = self.raw(*batch)
            for at in range(signal.column * self.size, len(raw), self.width * self.size):
                yield raw[at : at + signal.count * self.size]

    def copy(self, signals: Sequence[_Signal], start: int, out: FloatArray) -> None:
        """Fill the rows of `out` with the samples of `signals` from `start` on."""
        count, stop = signals[0].count, start + out.shape[1]
        for first, last in self.batches(start // count, -(-stop // count)):
            raw = self.raw(first, last)
            values = integers(raw, "<i2") if self.size == 2 else int24(raw)
            rows = values[: len(values) // self.width * self.width].reshape(-1, self.width)
            low, high = max(start, first * count), min(stop, last * count)
            for lead, signal in zip(out, signals, strict=True):
                digital = rows[:, signal.column : signal.column + count].ravel()
                digital = (
                    digital & (2 ** (8 * self.size) - np.int32(1)) if signal.unsigned else digital
                )
                digital = digital[low - first * count : high - first * count]
                calibrate(digital, signal.zero, signal.step, None, lead[low - start : high - start])


class Event(NamedTuple):
    """An EDF+ annotation, timed from the first sample of the recording."""

    onset_s: float
    duration_s: float | None
    text: str


def read_events(path: str | os.PathLike[str]) -> list[Event]:
    """Return the annotations of an EDF+ or BDF+ file, in order of time."""
    source = locate(Path(path))
    head = source.read(0, 256)
    _, signals, records = _layout(source, head, [])
    notes = [signal for signal in signals if signal.is_annotation]
    if not notes or not records.n:
        return []
    origin = float(np.nan_to_num(_onsets(records, notes[0], 0, 1)[0]))
    events = []
    for raw in (raw for signal in notes for raw in records.fields(signal, 0, records.n)):
        for onset, duration, texts in _ANNOTATION_LIST.findall(raw):
            onset_s = float(onset.replace(b",", b".")) - origin
            duration_s = float(duration.replace(b",", b".")) if duration else None
            events += [
                Event(onset_s, duration_s, decode_label(t)) for t in texts.split(b"\x14") if t
            ]
    return sorted(events, key=lambda event: event.onset_s)


def _layout(
    source: Source, head: bytes, problems: list[str]
) -> tuple[str, list[_Signal], _Records]:
    is_bdf = head.startswith(b"\xff") or head[192:].startswith((b"24BIT", b"BDF"))
    kind, size = ("BDF", 3) if is_bdf else ("EDF", 2)
    n_signals = int(_number(head[252:256], "number of signals"))
    check_limit("channels", n_signals, MAX_CHANNELS)
    offset = 256 * (n_signals + 1)
    if n_signals < 1 or source.size() < offset:
        raise BeatclfError(f"the {kind} header is cut short or lists no signals. Export it again.")
    signals = _signals(source.read(256, offset - 256), n_signals, size)
    if not (width := sum(signal.count for signal in signals)):
        raise BeatclfError(_NO_SIGNAL)
    return kind, signals, _records(source, head, offset, width, size, problems)


def read_edf(source: Source) -> Contents:
    head = source.read(0, 256)
    problems: list[str] = []
    kind, signals, records = _layout(source, head, problems)
    notes = [signal for signal in signals if signal.is_annotation]
    stored = [signal for signal in signals if signal.count and not signal.is_annotation]
    duration = _number(head[244:252], "record duration")
    if not stored or duration <= 0:
        raise BeatclfError(_NO_SIGNAL)
    variant = decode_label(head[192:197])
    variant = variant[3:] if re.fullmatch(r"[EB]DF\+[CD]", variant) else ""
    if variant == "+D" and not notes:
        problems.append("it is marked discontinuous, but has no time stamps to place its gaps")
    onsets: FloatArray = np.zeros(0)
    held = records.n
    if notes and held:
        onsets = np.append(_onsets(records, notes[0], 0, 1), _onsets(records, notes[0], held - 1))
        # Some devices pause without marking the file as discontinuous.
        if variant == "+D" or onsets[1] - onsets[0] > (held - 0.5) * duration:
            onsets = _onsets(records, notes[0], 0)
            # What follows the last time stamp is padding.
            held = int(np.flatnonzero(np.isfinite(onsets)).max(initial=-1)) + 1 or held
        else:
            onsets = onsets[:1]
    firsts, times = _stretches(onsets[:held], duration, max(s.count for s in stored), problems)
    ends, damage = np.append(firsts[1:], held), "; ".join(problems)

    def place(count: int) -> tuple[IntArray, IntArray]:
        """Return the first sample of each unbroken stretch, and the one after its last."""
        starts = np.round(times * count / duration).astype(np.int64)
        return starts, starts + (ends - firsts) * count

    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        wanted = [stored[index] for index in indices]
        starts, stops = place(wanted[0].count)
        out = np.empty((len(wanted), stop - start))
        if not np.any((starts <= start) & (stop <= stops)):
            out[:] = np.nan
        for run in np.flatnonzero((starts < stop) & (stops > start)):
            low, high = max(start, starts[run]), min(stop, stops[run])
            stored_at = firsts[run] * wanted[0].count + low - starts[run]
            records.copy(wanted, int(stored_at), out[:, low - start : high - start])
        return out.T

    check_limit("samples a second", max(s.count for s in stored) / duration, 10**9)
    channels = [
        Channel(s.label, s.unit, s.count / duration, int(place(s.count)[1][-1]), None, damage)
        for s in stored
    ]
    return Contents(kind + variant, channels, load, _start(head, onsets))


def _records(
    source: Source, head: bytes, offset: int, width: int, size: int, problems: list[str]
) -> _Records:
    """Return the whole records that the file holds, whatever number its header claims."""
    length, total = width * size, source.size()
    claimed = -1
    with suppress(BeatclfError):
        claimed = int(_number(head[236:244], "number of records"))
        # The stated size of the header counts only where it explains the size of the file.
        stated = int(_number(head[184:192], "size of header"))
        if stated > offset and total == stated + claimed * length:
            offset = min(stated, total)
    held, spare = divmod(total - offset, length)
    if held < claimed:
        problems.append(f"the file is cut short: it holds {held:,} of {claimed:,} records")
    elif 0 < claimed < held:
        problems.append(f"the header counts {claimed:,} records, but the file holds {held:,}")
    elif spare:
        problems.append(f"the last {spare:,} bytes are not a whole record and are left out")
    return _Records(source, offset, held, width, size)


def _number(raw: bytes, what: str) -> float:
    text = decode_label(raw)
    with suppress(ValueError):
        number = float(text.replace(",", "."))
        if math.isfinite(number) and abs(number) < 1e30:
            return number
    raise BeatclfError(f"not an EDF or BDF file, or a damaged one: its {what} is {text!r}.")


def _signals(raw: bytes, n_signals: int, size: int) -> list[_Signal]:
    offsets = accumulate((width * n_signals for width in _FIELD_SIZES), initial=0)
    fields = [
        [raw[at : at + width] for at in range(offset, offset + width * n_signals, width)]
        for offset, width in zip(offsets, _FIELD_SIZES, strict=False)
    ]
    signals: list[_Signal] = []
    column = 0
    for label, _, unit, *ranges, _, samples, _ in zip(*fields, strict=True):
        count = int(_number(samples, "number of samples in a record"))
        if not 0 <= count < 10**8:
            raise BeatclfError(f"the header is damaged: a record has {count} samples of a signal.")
        # A channel with an empty or unreadable range keeps its digital values, and has no unit.
        unit_name, zero, step, unsigned = "", 0.0, 1.0, False
        with suppress(BeatclfError, ZeroDivisionError):
            low, high, digital_low, digital_high = (_number(field, "range") for field in ranges)
            slope = (high - low) / (digital_high - digital_low)
            if 1e-30 < abs(slope) < 1e30:
                unit_name, zero = decode_label(unit), digital_low - low / slope
                step = slope * scale(unit_name)
                # Against the standard, some devices store their converter's counts unsigned.
                unsigned = digital_low >= 0 and digital_high > 2 ** (8 * size - 1)
        name = decode_label(label) or str(len(signals))
        signals.append(_Signal(name, unit_name, zero, step, count, column, unsigned))
        column += count
    return signals


def _onsets(records: _Records, notes: _Signal, start: int, stop: int | None = None) -> FloatArray:
    """Return when each of these records starts, in seconds; NaN where it does not say."""
    onsets = array("d")
    for raw in records.fields(notes, start, stop or records.n):
        match = _ONSET.match(raw)
        onsets.append(float(match[0].replace(b",", b".")) if match else math.nan)
    return np.array(onsets)


def _stretches(
    onsets: FloatArray, duration: float, count: int, problems: list[str]
) -> tuple[IntArray, FloatArray]:
    """Return the first record of each unbroken stretch, and its time from the first of all."""
    stamped = np.flatnonzero(np.isfinite(onsets))
    if len(stamped) < len(onsets) > 1:
        problems.append(f"{len(onsets) - len(stamped):,} record(s) have no time stamp")
    late = np.diff(onsets[stamped]) - np.diff(stamped) * duration
    if (back := late < -duration / 2).any():
        problems.append(f"time goes backwards {back.sum():,} time(s); records are kept in order")
    # A stamp that the next one takes back is a misprint.
    misprints = np.flatnonzero((back[:-1] | back[1:]) & (abs(late[:-1] + late[1:]) < duration / 2))
    late[misprints] = late[misprints + 1] = late[back] = 0
    # Devices round their time stamps, or take them from a clock that drifts.
    pauses = late > max(1.5 * duration / count, min(0.002, duration / 2))
    delay = np.maximum.accumulate(np.append(0, np.cumsum(late)[pauses]))
    check_limit("days of signal", delay[-1] / 86400, MAX_DAYS)
    firsts = np.append(0, stamped[1:][pauses])
    return firsts, delay + firsts * duration


def _start(head: bytes, onsets: FloatArray) -> datetime | time | None:
    start: datetime | time | None = None
    with suppress(ValueError, OverflowError):
        hour, minute, second = map(int, re.findall(rb"\d+", head[176:184]))
        start = time(hour, minute, second)
        day, month, year = map(int, re.findall(rb"\d+", head[168:176]))
        # EDF+ marks a date that was removed, and gives the century of one that was not.
        stated = re.match(rb"Startdate (?:(X)|\d\d-\w{3}-(\d\d)(\d\d))", head[88:168])
        century = 1900 if year >= 85 else 2000
        if stated and stated[3] and int(stated[3]) == year:
            century = 100 * int(stated[2])
        moment = datetime.combine(datetime(century + year, month, day), start)
        if len(onsets) and np.isfinite(onsets[0]):
            moment += timedelta(seconds=onsets[0])
        start = moment.time() if stated and stated[1] else moment
    return start
