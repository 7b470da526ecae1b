"""An ECG whose samples are read a span at a time."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property, partial
from numbers import Real
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.errors import BeatclfError

SPAN_S = 600.0
# A pickle holds up to this many values. Beyond that it names the file, if there is one.
MAX_PICKLED_VALUES = 2**22
# Loaders share open files and buffers, so threads take turns at them.
_LOADING = threading.RLock()

# Gives samples [start, stop) of the leads with these indices as float64, (samples, leads).
Loader = Callable[[int, int, Sequence[int]], FloatArray]


class Origin(Protocol):
    """The file that a recording was read from, and the unit that the user gave for it."""

    @property
    def path(self) -> Path: ...

    @property
    def unit(self) -> str | None: ...

    @property
    def checksum(self) -> str | None: ...

    def loader(self, recording: "Recording") -> "LazyLoader": ...


class LazyLoader:
    """Opens the signal when a sample is first asked for, and again after it is unpickled."""

    def __init__(self, open_signal: Callable[[], Loader]) -> None:
        self._open_signal = open_signal

    @cached_property
    def _load(self) -> Loader:
        return self._open_signal()

    def __call__(self, start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        return self._load(start, stop, indices)

    def __reduce__(self) -> tuple[Any, ...]:
        return LazyLoader, (self._open_signal,)


@dataclass(frozen=True)
class Span:
    """Samples from `offset` on. The span answers for [start, stop); the rest is context."""

    signal: FloatArray
    offset: int
    start: int
    stop: int

    def own(self, indices: IntArray) -> IntArray:
        """Turn indices into `signal` into sample numbers, keeping those the span answers for."""
        samples = indices + self.offset
        return samples[(samples >= self.start) & (samples < self.stop)]


@dataclass(frozen=True, eq=False)
class Recording:
    """An ECG signal. Get one from `beatclf.read` or `Recording.from_array`.

    The samples of a long file stay on disk until they are asked for. The constructor, and the
    members that are not listed here, are internal.

    Attributes
    ----------
    signal : ndarray of shape (n_samples, n_leads)
        Every sample, with NaN where one is missing. `span` gives a part without loading the rest.
    fs : float
        The sampling rate in Hz.
    n_samples : int
    duration : float
        The length in seconds.
    leads : tuple of str
    calibrated : bool
        Whether amplitudes are in mV. If not, they are in the source's own, unknown unit.
    name, format : str
    start : datetime, time or None
        The clock time of the first sample, with its date if the file gives one.

    Examples
    --------
    >>> import numpy as np, beatclf
    >>> recording = beatclf.Recording.from_array(np.zeros((5000, 2)), 500, leads=["II", "V1"])
    >>> recording.duration, recording.span(0, 500).shape
    (10.0, (500, 2))
    """

    loader: Loader = field(repr=False)
    fs: float
    n_samples: int
    leads: tuple[str, ...]
    _: KW_ONLY
    calibrated: bool = False
    name: str = "signal"
    format: str = "array"
    start: datetime | time | None = None
    # For a part of a longer recording, the time of its first sample in the whole.
    offset_s: float = 0.0
    # Not copied by `replace`, since a copy with other samples is no longer the file's.
    origin: Origin | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.fs, Real) and math.isfinite(self.fs) and self.fs > 0):
            raise BeatclfError(
                f"{self.name}: the sampling rate must be a positive number of Hz, not {self.fs!r}."
            )
        object.__setattr__(self, "fs", float(self.fs))

    @classmethod
    def from_array(
        cls,
        signal: ArrayLike,
        fs: float,
        *,
        leads: Sequence[str] | None = None,
        calibrated: bool = False,
        name: str = "signal",
    ) -> "Recording":
        """Wrap a 1-D or (samples, leads) array, sampled at `fs` Hz, without copying it.

        Leads without names are called 0, 1, ... Set `calibrated` if the values are in mV.
        """
        samples = _as_columns(signal, name)
        n_leads = samples.shape[1]
        names = tuple(map(str, range(n_leads) if leads is None else leads))
        if len(names) != n_leads:
            raise BeatclfError(f"{name}: {len(names)} lead names were given for {n_leads} leads.")
        load = partial(_load_rows, samples)
        return cls(load, fs, len(samples), names, calibrated=calibrated, name=name)

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return self.n_samples / self.fs

    @cached_property
    def signal(self) -> FloatArray:
        """Every sample, as (samples, leads). Loaded on first use."""
        return self.span(0, self.n_samples)

    def span(self, start: int, stop: int) -> FloatArray:
        """Return the samples in [start, stop) that exist, as (samples, leads). Do not modify it."""
        start, stop = max(int(start), 0), min(int(stop), self.n_samples)
        if start >= stop:
            return np.empty((0, len(self.leads)))
        with _LOADING:
            return self.loader(start, stop, range(len(self.leads)))

    def spans(self, *, margin_s: float = 0.0, length_s: float = SPAN_S) -> Iterator[Span]:
        """Cover the recording with spans that carry `margin_s` of context on either side."""
        length, margin = max(round(length_s * self.fs), 1), round(margin_s * self.fs)
        for start in range(0, self.n_samples, length):
            stop = min(start + length, self.n_samples)
            offset = max(start - margin, 0)
            yield Span(self.span(offset, stop + margin), offset, start, stop)

    def select(self, indices: Sequence[int]) -> "Recording":
        """Return the same recording with only these leads, in this order."""
        kept = list(indices)

        def load(start: int, stop: int, wanted: Sequence[int]) -> FloatArray:
            return self.loader(start, stop, [kept[i] for i in wanted])

        leads = tuple(self.leads[i] for i in kept)
        return replace(self, loader=load, leads=leads).with_origin(self.origin)

    def part(self, first: int, stop: int) -> "Recording":
        """Return samples [first, stop) as a recording of their own, whose times count from 0."""
        if (first, stop) == (0, self.n_samples):
            return self

        def load(start: int, end: int, indices: Sequence[int]) -> FloatArray:
            return self.loader(first + start, first + end, indices)

        return replace(
            self,
            loader=load,
            n_samples=stop - first,
            start=_later(self.start, first / self.fs),
            offset_s=self.offset_s + first / self.fs,
        )

    def with_origin(self, origin: Origin | None) -> "Recording":
        """Return a copy that knows its file."""
        copy = replace(self)
        object.__setattr__(copy, "origin", origin)
        return copy

    def __getstate__(self) -> dict[str, Any]:
        """A reader's loader holds open files, so a pickle gets the samples or the file's path."""
        state = {key: value for key, value in vars(self).items() if key != "signal"}
        if isinstance(self.loader, LazyLoader):
            return state
        if self.origin and self.n_samples * len(self.leads) > MAX_PICKLED_VALUES:
            return state | {"loader": self.origin.loader(self)}
        return state | {"loader": partial(_load_rows, self.span(0, self.n_samples))}


def _load_rows(samples: FloatArray, start: int, stop: int, indices: Sequence[int]) -> FloatArray:
    rows = samples[start:stop]
    if list(indices) != list(range(samples.shape[1])):
        rows = rows[:, indices]
    return np.asarray(rows, dtype=np.float64)


def _later(start: datetime | time | None, seconds: float) -> datetime | time | None:
    if isinstance(start, time):
        return (datetime.combine(date.min, start) + timedelta(seconds=seconds)).timetz()
    return start and start + timedelta(seconds=seconds)


def _as_columns(signal: ArrayLike, name: str) -> FloatArray:
    try:
        if isinstance(signal, np.ma.MaskedArray):
            signal = np.ma.filled(signal.astype(float), np.nan)
        samples = np.asarray(signal)
        if samples.dtype.kind == "O":
            samples = samples.astype(float)
    except (TypeError, ValueError):
        raise BeatclfError(f"{name}: the signal must be an array of numbers.") from None
    if samples.dtype.kind not in "fiu":
        raise BeatclfError(f"{name}: the signal must hold real numbers, not {samples.dtype}.")
    if samples.ndim == 1:
        return samples[:, None]
    if samples.ndim != 2 or samples.shape[1] == 0:
        raise BeatclfError(
            f"{name}: the signal must be 1-D or (samples, leads), not of shape {samples.shape}."
        )
    if samples.shape[1] > max(samples.shape[0], 16):
        raise BeatclfError(
            f"{name}: a signal of shape {samples.shape} has more leads than samples. "
            "Transpose it to (samples, leads)."
        )
    return samples
