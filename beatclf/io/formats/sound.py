"""Sound files, through soundfile: WAV, and the FLAC signal files of WFDB."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.io.channels.contents import Channel, Contents, by_blocks
from beatclf.io.channels.names import is_ecg
from beatclf.io.limits import MAX_CHANNELS, check_limit
from beatclf.io.source import Source, plain_name

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
# Above this rate, a sound file that is not named as an ECG is most likely speech or music.
_MAX_ECG_RATE_HZ = 10_000


class Sound:
    """The frames of a sound file: the stored integers, or floats where it has no `bits`."""

    def __init__(self, source: Source, refusal: str) -> None:
        import soundfile

        self._source = source
        source.size()
        try:
            info = soundfile.info(source.open())
        except soundfile.SoundFileError:
            raise BeatclfError(refusal) from None
        self.fs, self.n_channels, self.n_claimed = info.samplerate, info.channels, info.frames
        self.bits = _BITS.get(info.subtype)
        self.n_frames = self._decodable()

    def _decode(self, start: int, stop: int) -> NDArray[Any] | None:
        import soundfile

        # An error in soundfile's callbacks is lost, so a file that changed must be noticed here.
        self._source.read(0, 0)
        dtype = "int32" if self.bits else "float64"
        try:
            frames, _ = soundfile.read(self._source.open(), stop - start, start, None, dtype, True)
        except soundfile.SoundFileError:
            return None
        return frames if len(frames) == stop - start else None

    def _decodable(self) -> int:
        """Return how many frames can be decoded: a file cut short may still claim them all."""
        good, bad, middle = 0, self.n_claimed + 1, self.n_claimed
        while bad - good > 1:
            is_there = self._decode(middle - 1, middle) is not None
            good, bad = (middle, bad) if is_there else (good, middle)
            middle = (good + bad) // 2
        return good

    def read(self, start: int, stop: int) -> NDArray[Any]:
        if (frames := self._decode(start, stop)) is None:
            raise BeatclfError(f"{self._source.path}: its samples are damaged. Copy it again.")
        return frames >> 32 - self.bits if self.bits else frames


def is_recording(source: Source) -> bool:
    name, rate = plain_name(source.path).stem, int.from_bytes(source.head(28)[24:], "little")
    return rate <= _MAX_ECG_RATE_HZ if (named := is_ecg(name, "")) is None else named


def read_wav(source: Source) -> Contents:
    sound = Sound(source, "is not a WAV file, or is a damaged one. Export it again.")
    check_limit("channels", sound.n_channels, MAX_CHANNELS)
    # WAV names no channels, so shirts and loggers name the file after its one signal.
    stem = plain_name(source.path).stem
    is_named = sound.n_channels == 1 and is_ecg(stem, "") is not None
    names = [stem] if is_named else map(str, range(sound.n_channels))
    claimed_bytes = int.from_bytes(source.read(4, 4), "little")
    damage = "the file is cut short" if source.size() < claimed_bytes < 2**31 - 1 else ""
    channels = [Channel(name, "", float(sound.fs), sound.n_frames, None, damage) for name in names]

    def fill(start: int, indices: Sequence[int], out: FloatArray) -> None:
        out[:] = np.nan
        if start < (stop := min(start + out.shape[1], sound.n_frames)):
            out[:, : stop - start] = sound.read(start, stop)[:, indices].T
            out[np.isinf(out)] = np.nan

    return Contents("WAV", channels, by_blocks(fill))
