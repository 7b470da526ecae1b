"""What a reader understood of a file, before the ECG is chosen from it.

Readers leave the file's name out of their errors: `read` puts it in front.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time

import numpy as np
from numpy.typing import NDArray

from beatclf._utils.arrays import FloatArray
from beatclf.io.channels.names import is_ecg, millivolts
from beatclf.io.scratch import Values
from beatclf.recording import Loader

_BLOCK = 2**18
_MAX_AVERAGED = 64


@dataclass(frozen=True)
class Channel:
    """One signal of a file. `unit` is empty and `fs` is None where the file does not give them.

    `ecg` is set where the format itself tells. `damage` is told to whoever uses the channel.
    """

    name: str
    unit: str
    fs: float | None
    n_samples: int
    ecg: bool | None = None
    damage: str = ""

    @property
    def is_ecg(self) -> bool | None:
        """Whether the format, the name or the unit says that it is an ECG; None if they do not."""
        return is_ecg(self.name, self.unit) if self.ecg is None else self.ecg


@dataclass(frozen=True)
class Contents:
    """The channels of a file, and a loader for any of them that share a rate.

    The loader gives voltages in mV, and NaN past the end of a channel. `no_rate` says why the
    channels have no rate. A rate that is `inferred` gives way to the user's. A `laboratory` system
    records whatever is plugged into it, so its channels may be of any kind, and of several people.
    """

    format: str
    channels: Sequence[Channel]
    load: Loader
    start: datetime | time | None = None
    no_rate: str = "no sampling rate in the file"
    inferred: bool = False
    rate_source: str = "file"
    laboratory: bool = False


def with_distinct_names(contents: Contents) -> Contents:
    """Call a second channel named ECG "ECG (2)", so that results by lead keep both."""
    seen: Counter[str] = Counter()
    channels = []
    for channel in contents.channels:
        seen[channel.name] += 1
        if (count := seen[channel.name]) > 1:
            channel = replace(channel, name=f"{channel.name} ({count})", ecg=channel.is_ecg)
        channels.append(channel)
    return replace(contents, channels=channels)


def at_rate(contents: Contents, index: int, fs: float, start: int, stop: int) -> FloatArray:
    """Return a span of a channel as if it had been sampled at `fs`.

    A whole multiple of that rate is averaged, as WFDB does with a frame; any other is interpolated.
    """
    ratio = (contents.channels[index].fs or fs) / fs
    if math.isclose(ratio, each := round(ratio)) and each <= _MAX_AVERAGED:
        return contents.load(start * each, stop * each, [index]).reshape(-1, each).mean(axis=1)
    last = contents.channels[index].n_samples - 1
    places = np.arange(start, stop) * ratio
    low, high = min(int(places[0]), last), min(int(places[-1]) + 1, last) + 1
    values = np.interp(places, np.arange(low, high), contents.load(low, high, [index])[:, 0])
    return np.where(places < last + 1, values, np.nan)


def excerpt_starts(n_samples: int, length: int, count: int = 5) -> list[int]:
    """Return where up to `count` excerpts start that are spread evenly over a signal."""
    count = min(n_samples // length, count)
    return [(n_samples - length) * (2 * k + 1) // (2 * count) for k in range(count)]


def blank(n_samples: int, n_leads: int) -> FloatArray:
    """Return (samples, leads) of NaN, with each lead contiguous."""
    return np.full((n_leads, n_samples), np.nan).T


def scale(unit: str) -> float:
    """Return the factor that takes a voltage to mV and leaves anything else as it is."""
    return millivolts(unit) or 1.0


def calibrate(
    digital: NDArray[np.integer], zero: float, step: float, missing: int | None, out: FloatArray
) -> None:
    """Write `(digital - zero) * step` to the start of `out`; NaN where `missing`, and after it."""
    # NumPy converts and compares contiguous numbers several times faster than strided ones.
    digital = np.ascontiguousarray(digital)
    known = out[: len(digital)]
    known[:] = digital
    if zero:
        known -= zero
    known *= step
    # `missing` is the lowest value that the format can hold.
    if missing is not None and len(digital) and digital.min() == missing:
        known[digital == missing] = np.nan
    out[len(digital) :] = np.nan


def by_blocks(fill: Callable[[int, Sequence[int], FloatArray], None]) -> Loader:
    """Return a loader that has `fill(start, indices, out)` write (leads, samples) in blocks.

    So loading a whole day needs no more scratch memory than loading a span.
    """

    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        out = np.empty((len(indices), stop - start))
        for at in range(0, stop - start, _BLOCK):
            fill(start + at, indices, out[:, at : at + _BLOCK])
        return out.T

    return load


def in_memory(channels: Sequence[Channel], columns: Sequence[Values]) -> Loader:
    """Return a loader of `columns`, each in the unit of its channel."""

    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        out = blank(stop - start, len(indices))
        for lead, index in zip(out.T, indices, strict=True):
            values = columns[index][start:stop]
            with np.errstate(over="ignore", invalid="ignore"):
                lead[: len(values)] = values
                lead *= scale(channels[index].unit)
            lead[np.isinf(lead)] = np.nan
        return out

    return load
