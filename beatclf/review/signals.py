"""Pieces of signal for the page to draw. Only what is on screen is ever read."""

import math
from collections.abc import Sequence

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.plots.traces import excerpt, rhythm_leads, swing
from beatclf.recording import Recording

LONGEST_STRIP_S = 3600.0
MOST_WINDOWS = 1000
# A beat is shown with its neighbours, since timing is all that tells some beats apart.
BEFORE_S, AFTER_S = 1.7, 1.5
_WINDOW_HZ = 180.0


def main_leads(recording: Recording) -> list[int]:
    """Return the leads to show where there is no room for all."""
    return rhythm_leads(recording.leads, 2)


def lead_sizes(recording: Recording) -> FloatArray:
    """Return each lead's usual height from trough to peak, so that one scale serves all day."""
    starts = np.linspace(0, max(recording.duration - 6, 0), 12)
    signal = np.concatenate([excerpt(recording, start, start + 6).signal for start in starts])
    sizes = swing(signal, recording.fs)
    # A faint lead that filled its lane would show little but noise.
    return np.maximum(sizes, sizes.max() / 2) if recording.calibrated else sizes


def strip(
    recording: Recording, start_s: float, end_s: float, leads: Sequence[int], points: int
) -> tuple[dict[str, float], FloatArray]:
    """Return the timing and the (leads, points) samples of a stretch, without baseline wander.

    A stretch of more samples than `points` gives the least and the greatest of each few in turn.
    """
    if not 0 < end_s - start_s <= LONGEST_STRIP_S or points < 2:
        raise ValueError(f"a strip lasts up to {LONGEST_STRIP_S:g} s")
    if not leads or not set(leads) <= set(range(len(recording.leads))):
        raise ValueError("there is no such lead")
    part = excerpt(recording.select(list(dict.fromkeys(leads))), start_s, end_s)
    signal, step_s = part.signal.T.astype(np.float32), 1 / recording.fs
    if (size := 2 * signal.shape[1] // points) > 2:
        starts = np.arange(0, signal.shape[1], size)
        extremes = [extreme.reduceat(signal, starts, axis=1) for extreme in (np.fmin, np.fmax)]
        signal, step_s = np.stack(extremes, axis=2).reshape(len(signal), -1), step_s * size / 2
    first_s = part.time_s[0] if len(part.time_s) else start_s
    return {"start": float(first_s), "rate": 1 / step_s}, signal


def windows(recording: Recording, times: Sequence[float]) -> tuple[dict[str, float], FloatArray]:
    """Return the timing and the (beats, leads, samples) windows around beats, each levelled."""
    if len(times) > MOST_WINDOWS:
        raise ValueError(f"at most {MOST_WINDOWS} beats are shown at once")
    fs, shown = recording.fs, recording.select(main_leads(recording))
    step = max(math.floor(fs / _WINDOW_HZ), 1)
    before, after = (step * round(seconds * fs / step) for seconds in (BEFORE_S, AFTER_S))
    rows = np.full((len(times), len(shown.leads), before + after), np.nan, np.float32)
    for row, time_s in zip(rows, times, strict=True):
        start = round(time_s * fs) - before - step // 2
        samples, skipped = shown.span(start, start + before + after), max(-start, 0)
        row[:, skipped : skipped + len(samples)] = samples.T
    means = sum((rows[:, :, phase::step] for phase in range(1, step)), rows[:, :, ::step]) / step
    return {"start": -before / fs, "rate": fs / step}, means - _baseline(means)


def _baseline(rows: FloatArray) -> FloatArray:
    """Return a line through the medians of the two halves of each row."""
    half = rows.shape[-1] // 2
    first, second = _median(rows[..., :half]), _median(rows[..., half:])
    first, second = (np.where(np.isnan(a), b, a) for a, b in ((first, second), (second, first)))
    return first + (second - first) * np.linspace(-0.5, 1.5, rows.shape[-1], dtype=np.float32)


def _median(rows: FloatArray) -> FloatArray:
    """NumPy's nanmedian is slow on short rows, and warns of those that are all missing."""
    middle = np.isfinite(rows).sum(axis=-1, keepdims=True) // 2
    return np.take_along_axis(np.sort(rows), middle, axis=-1)
