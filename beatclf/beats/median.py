"""Beats laid over one another on all leads, and the median of those of the dominant shape."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf.beats.delineation import OFFSETS, RATE, Traces, beating
from beatclf.beats.families import unit
from beatclf.recording import Recording

LEAST_BEATS = 3
TIME_S = OFFSETS / RATE

_MARGIN_S = 1.0


def between(start_s: float, stop_s: float) -> slice:
    """Return the columns of a window from `start_s` to `stop_s` after the centre of its QRS."""
    first, last = (round(s * RATE) - int(OFFSETS[0]) for s in (start_s, stop_s))
    return slice(max(first, 0), max(last + 1, 0))


QRS = between(-0.088, 0.096)


@dataclass(frozen=True, eq=False)
class Stack:
    """`windows` is (beats, leads, TIME_S), free of baseline wander and NaN where nothing shows.

    `rr` is the seconds since the beat before, and `typical` marks the beats of the dominant shape.
    """

    windows: FloatArray
    rr: FloatArray
    typical: BoolArray

    @cached_property
    def timely(self) -> BoolArray:
        """The typical beats that are not early, or all of them if few are left."""
        rr = np.where(self.typical, self.rr, np.nan)
        timely = self.typical & ~(rr < 0.85 * median(rr))
        return timely if timely.sum() >= LEAST_BEATS else self.typical

    @cached_property
    def template(self) -> FloatArray:
        """The median beat, as (leads, TIME_S)."""
        return median(self.windows[self.timely])


def stack_beats(
    recording: Recording, samples: IntArray, rr: FloatArray, excerpts: Sequence[slice]
) -> Stack | None:
    """Stack the beats in these slices of `samples`. None if too few are of one shape."""
    step, margin = RATE / recording.fs, round(_MARGIN_S * recording.fs)
    pieces = []
    for beats in (samples[excerpt] for excerpt in excerpts):
        start = max(int(beats[0]) - margin, 0)
        traces = Traces(recording.span(start, beats[-1] + margin), recording.fs, offset=start)
        pieces.append((traces, traces.centres(beats * step)))
    rr = np.concatenate([rr[excerpt] for excerpt in excerpts])
    windows = np.concatenate([_windows(*piece) for piece in pieces])
    typical = _dominant(windows, rr)
    if typical.sum() < LEAST_BEATS:
        return None
    template = median(windows[typical] - windows[typical][..., QRS].mean(axis=-1, keepdims=True))
    lags, level = _lags(windows, template), _isoelectric(template)
    ends = np.cumsum([len(centres) for _, centres in pieces])[:-1]
    straight = []
    for (traces, centres), lag, knots in zip(
        pieces, np.split(lags, ends), np.split(typical, ends), strict=True
    ):
        shown = np.isfinite(_windows(traces, centres + lag))
        _remove_baseline(traces, (centres + lag)[knots] + level)
        straight.append(np.where(shown, traces.windows(centres + lag), np.nan))
    windows = np.concatenate(straight)
    return Stack(windows, rr, typical)


def median(values: FloatArray, axis: int = 0) -> FloatArray:
    """Return the median of the values that exist; NaN, and no warning, where none do."""
    ranked = np.sort(values, axis=axis)
    count = (~np.isnan(ranked)).sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ranked, k, axis) for k in ((count - 1) // 2, count // 2))
    return ((low + high) / 2).squeeze(axis)


def _windows(traces: Traces, centres: FloatArray) -> FloatArray:
    windows = traces.windows(centres)
    places = np.broadcast_to(centres[:, None, None] + OFFSETS, windows.shape)
    return np.where(traces.recorded(places, places) & beating(windows)[..., None], windows, np.nan)


def _slopes(windows: FloatArray) -> FloatArray:
    """Return each QRS's slopes with every lead at unit length, so that no lead outweighs others."""
    slopes = np.nan_to_num(windows[..., QRS][..., 2:] - windows[..., QRS][..., :-2])
    return unit(slopes / max(np.abs(slopes).max(), np.finfo(np.float32).tiny))


def _dominant(windows: FloatArray, rr: FloatArray) -> BoolArray:
    """Choose the conducted beats: many, on time and narrow. In bigeminy, number alone ties."""
    slopes = _slopes(windows)
    flat, shown = slopes.reshape(len(slopes), -1), np.asarray(slopes.any(axis=-1), np.float32)
    shared = shown @ shown.T
    similarity = flat @ flat.T / np.maximum(shared, 1)
    # The noisier the beats, the less alike they need to be.
    nearest = np.median(np.sort(similarity, axis=1)[:, -min(3, len(rr))])
    least = float(np.clip(0.85 - 1.5 * (1 - nearest), 0.5, 0.85))
    timely = np.clip((np.nan_to_num(rr / median(rr), nan=0.9) - 0.75) / 0.25, 0.1, 1)
    sharpness = np.sqrt((np.diff(slopes) ** 2).sum(axis=(1, 2)) / np.maximum(shown.sum(axis=1), 1))
    votes = np.clip((similarity - least) / (1 - least) * 2, 0, 1) @ (timely * sharpness)
    best = np.argmax(votes)
    # Where leads were recorded in turn, beats that share none cannot be told apart.
    return (similarity[best] > least) | ((shared[best] == 0) & shown.any(axis=1))


def _lags(windows: FloatArray, template: FloatArray) -> FloatArray:
    """Return how many samples each beat lags behind the template, to first order."""
    wanted = _slopes(template)
    change = np.gradient(wanted, axis=-1)
    lags = -np.einsum("blt,lt->b", _slopes(windows), change) / (np.sum(change**2) + 1e-9)
    return np.clip(0.8 * lags, -1.5, 1.5).astype(float)


def _isoelectric(template: FloatArray) -> int:
    """Return the offset of the flattest place shortly before the QRS complex."""
    before = between(-0.12, -0.04)
    speed = np.nansum(np.abs(np.gradient(template, axis=-1)), axis=0)
    return int(OFFSETS[before][np.argmin(np.convolve(speed, np.ones(3), "same")[before])])


def _remove_baseline(traces: Traces, knots: FloatArray) -> None:
    """Subtract the line through the PR segments, which unlike a high-pass filter spares ST."""
    levels = traces.windows(knots, np.arange(-1, 2)).mean(axis=-1)
    places = np.broadcast_to(knots[:, None], levels.shape)
    time = traces.first + np.arange(traces.leads.shape[1])
    known = traces.recorded(places - 1, places + 1)
    for lead, level, usable in zip(traces.leads, levels.T, known.T, strict=True):
        lead -= np.interp(time, knots[usable], level[usable]) if usable.any() else np.median(lead)
