"""The windows in which waves are looked for, and how a network's output becomes their marks.

Marks are arrays whose last axis follows MARKS, with NaN where a wave is absent.
"""

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf.beats.windows import centre, cut
from beatclf.signal.filters import first_index, resample

WAVES = ("p", "qrs", "t")
MARKS = tuple(f"{wave}_{point}" for wave in WAVES for point in ("on", "peak", "off"))

RATE = 125.0
# Low enough that mains hum is gone, and that a 100 Hz recording looks like any other.
CUTOFF_HZ = 40.0
# Samples from the R peak: room for a PR interval of 450 ms and a QT interval of 750 ms.
OFFSETS = np.arange(-64, 96)
CHANNELS = 5
NEIGHBOURS = 5

_QRS = np.abs(OFFSETS) <= 0.08 * RATE
# How far from its likeliest place a mark's other places still count, in samples.
_REACH = 12
# Over the leads, a wave starts with the first few and ends with the last few.
_QUANTILES = np.array([0.25, 0.5, 0.75] * len(WAVES))


class Traces:
    """A stretch of (samples, leads) signal from sample `offset` on, low-passed and at RATE.

    Positions count samples at RATE from the start of the recording, and may be fractions.
    """

    def __init__(self, signal: FloatArray, fs: float, *, offset: int = 0) -> None:
        self.leads = resample(signal, fs, RATE, cutoff_hz=CUTOFF_HZ, offset=offset)
        self.first = first_index(offset, fs, RATE)
        missing = ~np.isfinite(self.leads)
        # The count of missing samples before each position; all beyond the ends are missing.
        self._missing = np.cumsum(np.pad(missing, ((0, 0), (2, 1)), constant_values=True), axis=1)
        for lead, gaps in zip(self.leads, missing, strict=True):
            if gaps.any():
                known = np.flatnonzero(~gaps)
                lead[gaps] = (
                    np.interp(np.flatnonzero(gaps), known, lead[known]) if len(known) else 0
                )

    def centres(self, positions: FloatArray) -> FloatArray:
        """Move each position to the middle of its QRS complex, wherever in it the mark was."""
        found = [centre(lead, positions - self.first, 0.09 * RATE) for lead in self.leads]
        return np.median(found, axis=0) + self.first

    def windows(self, positions: FloatArray, offsets: IntArray = OFFSETS) -> FloatArray:
        """Return (beats, leads, time) around `positions`."""
        before, after = -int(offsets[0]), int(offsets[-1]) + 1
        return np.stack([cut(x, positions - self.first, before, after) for x in self.leads], axis=1)

    def recorded(self, starts: FloatArray, stops: FloatArray) -> BoolArray:
        """Return which stretches miss no sample. Their first two axes are beats and leads."""
        leads = np.arange(len(self.leads)).reshape(-1, *[1] * (starts.ndim - 2))
        last = self._missing.shape[1] - 1
        before = np.clip(np.floor(starts).astype(int) - self.first + 1, 0, last - 1)
        after = np.clip(np.ceil(stops).astype(int) - self.first + 2, 1, last)
        return self._missing[leads, before] == self._missing[leads, after]


def beating(windows: FloatArray) -> BoolArray:
    """Return which windows are not flat where their QRS complex should be."""
    complexes = windows[..., _QRS]
    # A flat lead at some offset keeps the rounding errors of its filter.
    return np.ptp(complexes, axis=-1) > 1e-6 * np.abs(complexes).max(axis=-1)


def repeating(windows: FloatArray) -> FloatArray:
    """Return what each beat shares with its neighbours: P waves do repeat, and f waves do not."""
    n, windows = len(windows), windows - windows.mean(axis=-1, keepdims=True)
    if n < NEIGHBOURS:
        return np.broadcast_to(windows.mean(axis=0), windows.shape)
    near = np.stack([windows[k : n - NEIGHBOURS + 1 + k] for k in range(NEIGHBOURS)])
    trimmed = (near.sum(axis=0) - near.max(axis=0) - near.min(axis=0)) / (NEIGHBOURS - 2)
    return trimmed[np.clip(np.arange(n) - NEIGHBOURS // 2, 0, len(trimmed) - 1)]


def neighbour_offsets(centres: FloatArray) -> FloatArray:
    """Return how far the beat before and the beat after lie from each beat, as (beats, 2)."""
    gaps = np.diff(centres)
    first, last = (gaps[0], gaps[-1]) if len(gaps) else (np.inf, np.inf)
    return np.column_stack([-np.append(first, gaps), np.append(gaps, last)])


def network_inputs(own: FloatArray, shared: FloatArray, neighbours: FloatArray) -> FloatArray:
    """Return (beats, leads, time, CHANNELS), the same at any scale and polarity of a lead."""
    # Most of a window is baseline, so its median is near the isoelectric level.
    own, shared = (w - np.median(w[..., ::3], axis=-1, keepdims=True) for w in (own, shared))
    complexes = own[..., _QRS]
    high, low = complexes.max(axis=-1, keepdims=True), complexes.min(axis=-1, keepdims=True)
    size = np.maximum(high - low, np.finfo(np.float32).tiny ** 0.5)
    scale = np.where(high + low < 0, -size, size)
    own, shared = own / scale, shared / scale
    inputs = np.empty((*own.shape, CHANNELS), np.float32)
    # arcsinh lets a P wave count beside a QRS complex twenty times its size.
    inputs[..., 0] = np.arcsinh(10 * own)
    inputs[..., 1] = np.arcsinh(50 * np.gradient(own, axis=-1))
    inputs[..., 2] = np.arcsinh(10 * shared)
    distance = np.abs(OFFSETS - neighbours[:, :, None]).min(axis=1)
    inputs[..., 3] = np.maximum(2 - distance / 8, 0)[:, None]
    inputs[..., 4] = np.arcsinh(OFFSETS / 16)
    return inputs


def decode(places: FloatArray) -> FloatArray:
    """Turn (..., time, marks) logits into offsets from the R peak, in order and between samples."""
    places = np.ascontiguousarray(np.swapaxes(places, -1, -2))
    near = np.clip(places.argmax(axis=-1), _REACH, len(OFFSETS) - 1 - _REACH)
    near = near[..., None] + np.arange(-_REACH, _REACH + 1)
    logits = np.take_along_axis(places, near, axis=-1)
    weights = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return np.maximum.accumulate((weights * OFFSETS[near]).sum(-1) / weights.sum(-1), axis=-1)


def across_leads(marks: FloatArray) -> FloatArray:
    """Return one set of marks for each beat from those of its leads, (beats, leads, MARKS).

    A wave counts if a third of the leads that show the beat show the wave.
    """
    found = np.isfinite(marks).sum(axis=1)
    ranks = np.maximum(found - 1, 0) * _QUANTILES
    ordered = np.sort(marks, axis=1)
    low, high = (
        np.take_along_axis(ordered, rounded(ranks).astype(int)[:, None], axis=1)[:, 0]
        for rounded in (np.floor, np.ceil)
    )
    agreed = np.where(3 * found >= found.max(axis=1, keepdims=True), low, np.nan)
    agreed += (high - low) * (ranks % 1)
    return np.where(np.isnan(agreed), np.nan, np.fmax.accumulate(agreed, axis=1))
