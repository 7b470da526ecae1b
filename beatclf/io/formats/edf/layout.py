"""The header of an EDF file, and where each signal lies in its data records."""

import math
import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.io.binary import decode_label, int24, integers
from beatclf.io.channels.contents import calibrate, scale
from beatclf.io.limits import MAX_CHANNELS, check_limit
from beatclf.io.source import Source

# Label, transducer, unit, physical range, digital range, filters, samples a record, reserved.
_FIELD_SIZES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ONSET = re.compile(rb"[-+]\d{1,20}(?:[.,]\d*)?(?=[\x14\x15])")
_BYTES_AT_ONCE = 2**20
NO_SIGNAL = "holds annotations only, or records of no duration: there is no signal."


@dataclass(frozen=True)
class Signal:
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
class Records:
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

    def fields(self, signal: Signal, start: int, stop: int) -> Iterator[bytes]:
        """Yield the bytes that `signal` has in each of these records."""
        for batch in self.batches(start, stop):
            raw = self.raw(*batch)
            for at in range(signal.column * self.size, len(raw), self.width * self.size):
                yield raw[at : at + signal.count * self.size]

    def copy(self, signals: Sequence[Signal], start: int, out: FloatArray) -> None:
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


def read_layout(
    source: Source, head: bytes, problems: list[str]
) -> tuple[str, list[Signal], Records]:
    is_bdf = head.startswith(b"\xff") or head[192:].startswith((b"24BIT", b"BDF"))
    kind, size = ("BDF", 3) if is_bdf else ("EDF", 2)
    n_signals = int(number_in(head[252:256], "number of signals"))
    check_limit("channels", n_signals, MAX_CHANNELS)
    offset = 256 * (n_signals + 1)
    if n_signals < 1 or source.size() < offset:
        raise BeatclfError(f"the {kind} header is cut short or lists no signals. Export it again.")
    signals = _signals(source.read(256, offset - 256), n_signals, size)
    if not (width := sum(signal.count for signal in signals)):
        raise BeatclfError(NO_SIGNAL)
    return kind, signals, _records(source, head, offset, width, size, problems)


def _records(
    source: Source, head: bytes, offset: int, width: int, size: int, problems: list[str]
) -> Records:
    """Return the whole records that the file holds, whatever number its header claims."""
    length, total = width * size, source.size()
    claimed = -1
    with suppress(BeatclfError):
        claimed = int(number_in(head[236:244], "number of records"))
        # The stated size of the header counts only where it explains the size of the file.
        stated = int(number_in(head[184:192], "size of header"))
        if stated > offset and total == stated + claimed * length:
            offset = min(stated, total)
    held, spare = divmod(total - offset, length)
    if held < claimed:
        problems.append(f"the file is cut short: it holds {held:,} of {claimed:,} records")
    elif 0 < claimed < held:
        problems.append(f"the header counts {claimed:,} records, but the file holds {held:,}")
    elif spare:
        problems.append(f"the last {spare:,} bytes are not a whole record and are left out")
    return Records(source, offset, held, width, size)


def number_in(raw: bytes, what: str) -> float:
    text = decode_label(raw)
    with suppress(ValueError):
        number = float(text.replace(",", "."))
        if math.isfinite(number) and abs(number) < 1e30:
            return number
    raise BeatclfError(f"not an EDF or BDF file, or a damaged one: its {what} is {text!r}.")


def _signals(raw: bytes, n_signals: int, size: int) -> list[Signal]:
    offsets = accumulate((width * n_signals for width in _FIELD_SIZES), initial=0)
    fields = [
        [raw[at : at + width] for at in range(offset, offset + width * n_signals, width)]
        for offset, width in zip(offsets, _FIELD_SIZES, strict=False)
    ]
    signals: list[Signal] = []
    column = 0
    for label, _, unit, *ranges, _, samples, _ in zip(*fields, strict=True):
        count = int(number_in(samples, "number of samples in a record"))
        if not 0 <= count < 10**8:
            raise BeatclfError(f"the header is damaged: a record has {count} samples of a signal.")
        # A channel with an empty or unreadable range keeps its digital values, and has no unit.
        unit_name, zero, step, unsigned = "", 0.0, 1.0, False
        with suppress(BeatclfError, ZeroDivisionError):
            low, high, digital_low, digital_high = (number_in(field, "range") for field in ranges)
            slope = (high - low) / (digital_high - digital_low)
            if 1e-30 < abs(slope) < 1e30:
                unit_name, zero = decode_label(unit), digital_low - low / slope
                step = slope * scale(unit_name)
                # Against the standard, some devices store their converter's counts unsigned.
                unsigned = digital_low >= 0 and digital_high > 2 ** (8 * size - 1)
        name = decode_label(label) or str(len(signals))
        signals.append(Signal(name, unit_name, zero, step, count, column, unsigned))
        column += count
    return signals


def read_onsets(records: Records, notes: Signal, start: int, stop: int | None = None) -> FloatArray:
    """Return when each of these records starts, in seconds; NaN where it does not say."""
    onsets = array("d")
    for raw in records.fields(notes, start, stop or records.n):
        match = _ONSET.match(raw)
        onsets.append(float(match[0].replace(b",", b".")) if match else math.nan)
    return np.array(onsets)
