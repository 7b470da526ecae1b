"""WFDB's signal formats: the frames of one signal file, as digital values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from beatclf.errors import BeatclfError
from beatclf.io.binary import int24, read_bytes, whole
from beatclf.io.formats.wfdb.header import Signal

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


def _ten_bit_words(raw: bytes) -> tuple[Digital, int]:
    return whole(raw + b"\0\0\0", "<u4").astype(np.int64), len(raw) * 3 // 4


def _signed_ten(*columns: Digital) -> Digital:
    return ((np.column_stack(columns).ravel() & 1023) ^ 512) - 512


def _unpack_310(raw: bytes) -> Digital:
    word, count = _ten_bit_words(raw)
    return _signed_ten(word >> 1, word >> 17, (word >> 11) & 31 | (word >> 27) << 5)[:count]


def _unpack_311(raw: bytes) -> Digital:
    word, count = _ten_bit_words(raw)
    return _signed_ten(word, word >> 10, word >> 20)[:count]


@dataclass(frozen=True)
class Packing:
    """`samples` of `bits` bits are stored in every `size` bytes."""

    samples: int
    size: int
    bits: int
    unpack: Callable[[bytes], Digital]


PACKINGS = {
    8: Packing(1, 1, 0, lambda raw: whole(raw, "i1")),
    16: Packing(1, 2, 16, lambda raw: whole(raw, "<i2")),
    24: Packing(1, 3, 24, int24),
    32: Packing(1, 4, 32, lambda raw: whole(raw, "<i4")),
    61: Packing(1, 2, 16, lambda raw: whole(raw, ">i2")),
    80: Packing(1, 1, 8, lambda raw: whole(raw, "i1") ^ np.int8(-128)),
    160: Packing(1, 2, 16, lambda raw: whole(raw, "<i2") ^ np.int16(-32768)),
    212: Packing(2, 3, 12, _unpack_212),
    310: Packing(3, 4, 10, _unpack_310),
    311: Packing(3, 4, 10, _unpack_311),
}
FLAC_BITS = {508: 8, 516: 16, 524: 24}


class PackedFile:
    """A file of frames, each with `per_frame` samples of every one of its signals."""

    def __init__(self, path: Path, signals: Sequence[Signal]) -> None:
        self.path, self.signals, self.offset = path, signals, signals[0].offset
        self.packing = PACKINGS[signals[0].format]
        self.width = sum(signal.per_frame for signal in signals)
        self.missing = -(2 ** (self.packing.bits - 1)) if self.packing.bits else None
        size = max(path.stat().st_size - self.offset, 0)
        self.n_frames = size * self.packing.samples // self.packing.size // self.width

    def frames(self, start: int, stop: int) -> Digital:
        """Return the frames in [start, stop) that the file holds, one to a row."""
        packing, stop = self.packing, min(stop, self.n_frames)
        if start >= stop:
            return np.empty((0, self.width), np.int16)
        group, skip = divmod(start * self.width, packing.samples)
        count = (stop - start) * self.width
        size = -(-(skip + count) // packing.samples) * packing.size
        raw = read_bytes(self.path, self.offset + group * packing.size, size)
        samples = packing.unpack(raw)[skip : skip + count]
        return samples[: len(samples) // self.width * self.width].reshape(-1, self.width)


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
            own = slice(column, column + signal.per_frame)
            level = signal.initial + self._sums_before[block, own].sum()
            steps[:, own] = (level + steps[:, own].cumsum()).reshape(-1, signal.per_frame)
            column = own.stop
        return steps[skip:].astype(np.int32)


class FlacFile:
    """A FLAC stream with one channel to a signal. Its offset counts samples, not bytes."""

    def __init__(self, path: Path, signals: Sequence[Signal]) -> None:
        import soundfile

        self.path, self.offset, self.per_frame = path, signals[0].offset, signals[0].per_frame
        self.width = len(signals) * self.per_frame
        self.missing: int | None = -(2 ** (FLAC_BITS[signals[0].format] - 1))
        try:
            info = soundfile.info(path)
        except soundfile.SoundFileError:
            raise BeatclfError(f"its signal file {path.name} is not FLAC, or is damaged.") from None
        bits = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}.get(info.subtype)
        alike = all(signal.per_frame == self.per_frame for signal in signals)
        if not bits or not alike or info.channels != len(signals):
            raise BeatclfError(f"its signal file {path.name} does not match the header.")
        self.shift = 32 - bits
        self.n_frames = max(self._decodable(info.frames) - self.offset, 0) // self.per_frame

    def _decode(self, start: int, stop: int) -> Digital | None:
        import soundfile

        try:
            return soundfile.read(self.path, stop - start, start, dtype="int32", always_2d=True)[0]
        except soundfile.SoundFileError:
            return None

    def _decodable(self, claimed: int) -> int:
        """Return how many samples can be decoded: a file cut short still claims them all."""
        good, bad, middle = 0, claimed + 1, claimed
        while bad - good > 1:
            last = self._decode(middle - 1, middle)
            good, bad = (middle, bad) if last is not None and len(last) else (good, middle)
            middle = (good + bad) // 2
        return good

    def frames(self, start: int, stop: int) -> Digital:
        stop = min(stop, self.n_frames)
        if start >= stop:
            return np.empty((0, self.width), np.int32)
        samples = self._decode(*(self.offset + frame * self.per_frame for frame in (start, stop)))
        if samples is None or len(samples) != (stop - start) * self.per_frame:
            raise BeatclfError(f"{self.path}: the FLAC stream is damaged. Copy the file again.")
        by_signal = samples.reshape(stop - start, self.per_frame, -1).transpose(0, 2, 1)
        return by_signal.reshape(-1, self.width) >> self.shift


SignalFile = PackedFile | FlacFile


def open_signal_file(path: Path, signals: Sequence[Signal]) -> SignalFile:
    code = signals[0].format
    if any(signal.format != code for signal in signals):
        raise BeatclfError(f"the header gives its signal file {path.name} more than one format.")
    if code in FLAC_BITS:
        return FlacFile(path, signals)
    if code not in PACKINGS:
        known = ", ".join(map(str, [*PACKINGS, *FLAC_BITS]))
        raise BeatclfError(f"signal format {code} is not one of WFDB's ({known}).")
    return (DifferenceFile if code == 8 else PackedFile)(path, signals)
