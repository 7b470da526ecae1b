"""WFDB's signal formats: the frames of one signal file, as digital values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from beatclf.errors import BeatclfError
from beatclf.io.binary import integers
from beatclf.io.formats.wfdb.header import Signal
from beatclf.io.formats.wfdb.library import unpack_samples
from beatclf.io.source import Source

Digital = NDArray[np.integer]

_BLOCK = 2**16


def _unpack_212(raw: bytes) -> Digital:
    count, pairs = len(raw) * 2 // 3, -(-len(raw) // 3)
    # Each three bytes become one 32-bit word, with a sample at the top of either half.
    word = np.ndarray(pairs, "<u4", raw.ljust(3 * pairs + 1, b"\0"), strides=(3,)).copy()
    part = word << 12
    part &= 0x0F000000
    word &= 0x00FF0FFF
    word |= part
    word <<= 4
    samples = word.view("<i2")
    samples >>= 4
    return samples[:count]


@dataclass(frozen=True)
class Packing:
    """`samples` of `bits` bits are stored in every `size` bytes. By default wfdb unpacks them."""

    samples: int
    size: int
    bits: int
    unpack: Callable[[bytes], Digital] | None = None


# Holter databases use 16 and 212, where wfdb is many times slower. Of format 8, it reads only a
# span that starts at the first sample rightly.
PACKINGS = {
    8: Packing(1, 1, 0, lambda raw: integers(raw, "i1")),
    16: Packing(1, 2, 16, lambda raw: integers(raw, "<i2")),
    24: Packing(1, 3, 24),
    32: Packing(1, 4, 32),
    61: Packing(1, 2, 16),
    80: Packing(1, 1, 8),
    160: Packing(1, 2, 16),
    212: Packing(2, 3, 12, _unpack_212),
    310: Packing(3, 4, 10),
    311: Packing(3, 4, 10),
}
FLAC_BITS = {508: 8, 516: 16, 524: 24}


class PackedFile:
    """A file of frames, each with `per_frame` samples of every one of its signals."""

    def __init__(self, source: Source, signals: Sequence[Signal]) -> None:
        self.source, self.signals, self.offset = source, signals, signals[0].offset
        self.packing = PACKINGS[signals[0].format]
        self.width = sum(signal.per_frame for signal in signals)
        self.missing = -(2 ** (self.packing.bits - 1)) if self.packing.bits else None
        size = max(source.size() - self.offset, 0)
        self.n_frames = size * self.packing.samples // self.packing.size // self.width

    def frames(self, start: int, stop: int) -> Digital:
        """Return the frames in [start, stop) that the file holds, one to a row."""
        packing, stop = self.packing, min(stop, self.n_frames)
        if start >= stop:
            return np.empty((0, self.width), np.int16)
        group, skip = divmod(start * self.width, packing.samples)
        count = (stop - start) * self.width
        size = -(-(skip + count) // packing.samples) * packing.size
        raw = self.source.read(self.offset + group * packing.size, size)
        unpack = packing.unpack or partial(unpack_samples, self.signals[0].format, skip + count)
        return unpack(raw)[skip : skip + count].reshape(-1, self.width)


class DifferenceFile(PackedFile):
    """Format 8 holds first differences, so a span is summed from the start of its block."""

    @cached_property
    def _sums_before(self) -> Digital:
        starts = range(0, self.n_frames, _BLOCK)
        sums = [PackedFile.frames(self, start, start + _BLOCK).sum(axis=0) for start in starts]
        return np.cumsum([np.zeros(self.width, np.int64), *sums], axis=0)

    def frames(self, start: int, stop: int) -> Digital:
        block, skip = divmod(min(start, self.n_frames), _BLOCK)
        steps = super().frames(block * _BLOCK, stop).astype(np.int64)
        column = 0
        for signal in self.signals:
            columns = slice(column, column + signal.per_frame)
            level = signal.initial + self._sums_before[block, columns].sum()
            steps[:, columns] = (level + steps[:, columns].cumsum()).reshape(-1, signal.per_frame)
            column = columns.stop
        return steps[skip:].astype(np.int32)


class FlacFile:
    """A FLAC stream with one channel to a signal. Its offset counts samples, not bytes."""

    def __init__(self, source: Source, signals: Sequence[Signal]) -> None:
        from beatclf.io.formats.sound import Sound

        self.source, self.offset, self.per_frame = source, signals[0].offset, signals[0].per_frame
        self.width, name = len(signals) * self.per_frame, source.path.name
        self.missing: int | None = -(2 ** (FLAC_BITS[signals[0].format] - 1))
        self.sound = Sound(source, f"its signal file {name} is not FLAC, or is damaged.")
        alike = all(signal.per_frame == self.per_frame for signal in signals)
        if not self.sound.bits or not alike or self.sound.n_channels != len(signals):
            raise BeatclfError(f"its signal file {name} does not match the header.")
        self.n_frames = max(self.sound.n_frames - self.offset, 0) // self.per_frame

    def frames(self, start: int, stop: int) -> Digital:
        stop = min(stop, self.n_frames)
        if start >= stop:
            return np.empty((0, self.width), np.int32)
        samples = self.sound.read(*(self.offset + n * self.per_frame for n in (start, stop)))
        by_signal = samples.reshape(stop - start, self.per_frame, -1).transpose(0, 2, 1)
        return by_signal.reshape(-1, self.width)


SignalFile = PackedFile | FlacFile


def open_signal_file(source: Source, signals: Sequence[Signal]) -> SignalFile:
    code = signals[0].format
    if any(signal.format != code for signal in signals):
        raise BeatclfError(
            f"the header gives its signal file {source.path.name} more than one format."
        )
    if code in FLAC_BITS:
        return FlacFile(source, signals)
    if code not in PACKINGS:
        known = ", ".join(map(str, [*PACKINGS, *FLAC_BITS]))
        raise BeatclfError(f"signal format {code} is not one of WFDB's ({known}).")
    return (DifferenceFile if code == 8 else PackedFile)(source, signals)
