"""An ECG whose samples are read a span at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import datetime, time
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.errors import BeatclfError

SPAN_S = 600.0

# Gives samples [start, stop) of the leads with these indices as float64, (samples, leads).
Loader = Callable[[int, int, Sequence[int]], FloatArray]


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
    """An ECG of `n_samples` samples at `fs` Hz. Missing samples are NaN.

    Amplitudes are in mV if `calibrated`, and in the file's own unknown unit otherwise.
    `start` is the clock time of the first sample, with its date if the file gives one.

    Get one from `read` or `from_array`. The constructor, `loader`, `spans` and `select` are
    internal.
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
        """Wrap a 1-D or (samples, leads) array. Leads without names are called 0, 1, ..."""
        samples = _as_columns(signal, name)
        n_leads = samples.shape[1]
        names = tuple(map(str, range(n_leads) if leads is None else leads))
        if len(names) != n_leads:
            raise BeatclfError(f"{name}: {len(names)} lead names were given for {n_leads} leads.")

        def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
            rows = samples[start:stop]
            if list(indices) != list(range(n_leads)):
                rows = rows[:, indices]
            return np.asarray(rows, dtype=np.float64)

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

        return replace(self, loader=load, leads=tuple(self.leads[i] for i in kept))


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
