"""The sampling rate and the gaps that a column of time stamps or a sample counter gives."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from beatclf.arrays import FloatArray, IntArray
from beatclf.io.limits import MAX_DAYS

# Stamps looked at on either side of a jump, to tell a gap from a stamp that is only late.
_CONTEXT = 200
_LONGEST_PACKET = 512
_SAMPLE = 100_000


@dataclass(frozen=True)
class Timing:
    """`period` is in the stamps' unit, give or take `error`. Before each of `rows`, `lost` are."""

    period: float
    error: float
    rows: IntArray
    lost: FloatArray
    setbacks: int = 0
    drift: float = 0.0


def _some(values: FloatArray) -> FloatArray:
    """Return blocks spread over `values`, enough for a percentile, and out of step with packets."""
    if len(values) <= _SAMPLE:
        return values
    starts = np.linspace(0, len(values) - _SAMPLE // 20, 20).astype(int)
    return np.concatenate([values[start : start + _SAMPLE // 20] for start in starts])


def _anchors(stamps: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the rows whose stamps tell when they were sampled, and those stamps.

    Where a packet of samples shares a stamp, or the clock ticks slowly, that is the first of each.
    """
    rows = np.flatnonzero(np.isfinite(stamps))
    times = stamps if len(rows) == len(stamps) else stamps[rows]
    if len(rows) < 3:
        return rows, times
    steps = np.diff(times)
    usual = np.median(np.abs(_some(steps)))
    jumps = np.flatnonzero(np.abs(steps) > 8 * usual)
    if not usual or (
        len(jumps) >= 8
        and np.median(np.diff(jumps)) <= _LONGEST_PACKET
        and np.median(steps[jumps]) > 2 * usual * np.median(np.diff(jumps))
    ):
        rows, times = rows[jumps + 1], times[jumps + 1]
        steps = np.diff(times)
        usual = np.median(np.abs(steps)) if len(steps) else 0
    # A stamp far from both of its neighbours, which agree with each other, is a misprint.
    far = np.flatnonzero(np.abs(steps[:-1]) > 100 * usual)
    wrong = far[np.abs(steps[far] + steps[far + 1]) < 10 * usual] + 1
    return (np.delete(rows, wrong), np.delete(times, wrong)) if len(wrong) else (rows, times)


def from_stamps(stamps: FloatArray) -> Timing | None:
    """Fit even sampling with gaps to stamps that may be rounded, jittery, shared or missing."""
    rows, times = _anchors(stamps)
    if len(rows) < 2:
        return None
    steps, counts = np.diff(times), np.diff(rows)
    each = _some(steps) / _some(counts)
    low, middle, high = np.percentile(each, [10, 50, 90])
    reach = max(3 * (high - low), 1.01 * middle if each.min() <= 0 else 0.55 * middle)
    usual = np.abs(each - middle) <= reach
    period = _some(steps)[usual].sum() / _some(counts)[usual].sum() if usual.any() else 0
    if not period > 0:
        return None
    excess = steps - period * counts
    jitter = float(np.percentile(np.abs(_some(excess)), 90))
    # Rounding can move a stamp by a whole period, which the next ones then take back.
    threshold = max(0.6 * period, 2 * jitter, 1.1 * period if each.min() == 0 else 0)

    def lateness(start: int, stop: int) -> FloatArray:
        return times[start:stop] - period * rows[start:stop]

    edges, setbacks = [0], 0
    context = max(int(_CONTEXT / np.median(_some(counts))), 5)
    for at in np.flatnonzero((excess > threshold) | (steps < -20 * threshold)) + 1:
        if steps[at - 1] < 0:
            setbacks += 1
            edges.append(at)
            continue
        before = np.median(lateness(max(at - context, edges[-1]), at))
        if lateness(at, at + context).min() - before > period / 2:
            edges.append(at)
    firsts, lasts = np.array(edges), np.array([*edges[1:], len(rows)]) - 1
    counted = (rows[lasts] - rows[firsts]).sum()
    period = (times[lasts] - times[firsts]).sum() / counted if counted else 0
    if not period > 0:
        return None
    lost = [
        np.median(lateness(at, min(at + context, stop)))
        - np.median(lateness(max(at - context, start), at))
        for (start, at), (_, stop) in pairwise(pairwise([*edges, len(rows)]))
    ]
    longest = np.argmax(lasts - firsts)
    probe = np.linspace(firsts[longest], lasts[longest], 1000).astype(int)
    spread = np.percentile(times[probe] - period * rows[probe], [2, 98])
    return Timing(
        period=float(period),
        error=max(2 * jitter, 1e-6 * period) * len(edges) / counted,
        rows=rows[firsts[1:]],
        lost=np.maximum(np.round(np.array(lost) / period), 0),
        setbacks=setbacks,
        drift=max(float(spread[1] - spread[0]) - 4 * jitter, 0.0),
    )


def without_resets(timing: Timing, fs: float) -> Timing:
    """Take a jump of months for a clock that was set, as from 1970 to today, and not for a gap."""
    gaps = timing.lost < MAX_DAYS * 86400 * fs / 2
    resets = timing.setbacks + int((~gaps).sum())
    return replace(timing, rows=timing.rows[gaps], lost=timing.lost[gaps], setbacks=resets)


def from_counter(counter: FloatArray) -> Timing:
    """Return the rows that a counter skips. One that wraps does so at a power of two."""
    rows = np.flatnonzero(np.isfinite(counter))
    skipped = np.diff(counter[rows]) - np.diff(rows)
    cycle = np.nanmax(counter) + 1
    if np.nanmin(counter) == 0 and np.log2(cycle).is_integer():
        skipped = np.where(skipped < -1, skipped + cycle, skipped)
    # A jump that the next row takes back is a misprint.
    at = np.flatnonzero(skipped > 0)
    beside = np.pad(skipped, 1)
    at = at[(beside[at] != -skipped[at]) & (beside[at + 2] != -skipped[at])]
    return Timing(1.0, 0.0, rows[at + 1], np.round(skipped[at]))
