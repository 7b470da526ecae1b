"""The sampling rate and the gaps that a column of time stamps or a sample counter gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.io.limits import MAX_DAYS
from beatclf.io.scratch import Values, pieces

# Stamps looked at on either side of a jump, to tell a gap from a stamp that is only late.
_CONTEXT = 200
_LONGEST_PACKET = 512
_SAMPLE = 100_000
_OVERLAP = 4096


@dataclass(frozen=True)
class Timing:
    """Even sampling with gaps: `lost[k]` samples are missing before row `rows[k]`.

    `period`, its `error` and the `drift` from it are in the stamps' unit.
    """

    period: float
    error: float
    rows: IntArray
    lost: FloatArray
    setbacks: int = 0
    drift: float = 0.0


def _subsample(values: NDArray[Any]) -> NDArray[Any]:
    """Return blocks spread over `values`, enough for a percentile, and out of step with packets."""
    if len(values) <= _SAMPLE:
        return values
    starts = np.linspace(0, len(values) - _SAMPLE // 20, 20).astype(int)
    return np.concatenate([values[start : start + _SAMPLE // 20] for start in starts])


def _beyond(steps: FloatArray, limit: float) -> IntArray:
    return np.flatnonzero((steps > limit) | (steps < -limit))


def _anchors(stamps: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the rows whose stamps tell when they were sampled, and those stamps.

    Where a packet of samples shares a stamp, or the clock ticks slowly, that is the first of each.
    """
    rows, times = np.arange(len(stamps), dtype=np.int32), stamps
    if not (known := np.isfinite(stamps)).all():
        rows, times = rows[known], times[known]
    if len(rows) < 3:
        return rows, times
    steps = np.diff(times)
    usual = float(np.median(np.abs(_subsample(steps))))
    jumps = _beyond(steps, 8 * usual)
    if not usual or (
        len(jumps) >= 8
        and np.median(np.diff(jumps)) <= _LONGEST_PACKET
        and np.median(steps[jumps]) > 2 * usual * np.median(np.diff(jumps))
    ):
        rows, times = rows[jumps + 1], times[jumps + 1]
        steps = np.diff(times)
        usual = float(np.median(np.abs(steps))) if len(steps) else 0
    # A stamp far from both of its neighbours, which agree with each other, is a misprint.
    far = _beyond(steps[:-1], 100 * usual)
    wrong = far[np.abs(steps[far] + steps[far + 1]) < 10 * usual] + 1
    return (np.delete(rows, wrong), np.delete(times, wrong)) if len(wrong) else (rows, times)


@dataclass(frozen=True)
class _Estimate:
    """A first estimate of the period. A step longer than it by `threshold` may be a gap.

    `noise` is how far the stamps stray on a computer's clock, which runs late and catches up.
    """

    period: float
    jitter: float
    threshold: float
    noise: float = 0.0


def _device_clock(steps: FloatArray, counts: IntArray) -> _Estimate:
    """Study stamps that never catch up, as those of a device's own clock."""
    each = steps / counts
    low, middle, high = np.percentile(each, [10, 50, 90])
    usual = np.abs(each - middle) <= max(3 * (high - low), 0.55 * middle)
    long = each[each > 1.55 * middle] / middle
    reach = 0.0
    if len(long) >= 5 and np.mean(np.abs(long - np.round(long)) < 0.15) > 0.9:
        # Steps of two periods are dropped samples, unless they come as regularly as rounding does.
        spacing = np.diff(np.flatnonzero(np.round(each / middle) == 2))
        regular = len(spacing) >= 4 and np.ptp(np.percentile(spacing, [10, 90])) <= 2
        reach = 1.1 * middle if regular else 0.0
        usual = np.abs(each - middle) <= (reach or 0.55 * middle)
    period = steps[usual].sum() / counts[usual].sum()
    jitter = float(np.percentile(np.abs(steps - period * counts)[usual], 90)) if usual.any() else 0
    return _Estimate(period, jitter, max(0.6 * period, 2 * jitter, reach))


def _host_clock(rows: IntArray, times: FloatArray, context: int) -> _Estimate:
    """Study stamps that run late and catch up, so that only long stretches show the period."""
    lag = max(min(2 * context, len(rows) // 8), 1)
    starts = np.linspace(0, len(rows) - lag - 1, 200).astype(int)
    period = np.median((times[starts + lag] - times[starts]) / (rows[starts + lag] - rows[starts]))
    windows = starts[:, None] + np.arange(lag + 1)
    late = times[windows] - period * rows[windows]
    noise = float(np.median(np.ptp(np.percentile(late, [2, 98], axis=1), axis=0)))
    return _Estimate(float(period), noise / 2, max(0.6 * period, noise / 2), noise)


def from_stamps(stamps: FloatArray) -> Timing | None:
    """Fit even sampling with gaps to stamps that may be rounded, jittery, shared or missing."""
    rows, times = _anchors(stamps)
    if len(rows) < 2:
        return None
    steps, counts = np.diff(times), np.diff(rows)
    each = _subsample(steps) / _subsample(counts)
    middle = np.median(each)
    context = max(int(_CONTEXT / np.median(_subsample(counts))), 5)
    from_host = np.mean((each < 0.45 * middle) & (each > -100 * middle)) > 0.001 or not middle > 0
    clock = (
        _host_clock(rows, times, context)
        if from_host
        else _device_clock(_subsample(steps), _subsample(counts))
    )
    period = clock.period
    if not period > 0:
        return None

    def lateness(start: int, stop: int) -> FloatArray:
        return times[start:stop] - period * rows[start:stop]

    excess = counts * -period
    excess += steps
    resets = steps < -20 * clock.threshold
    rough = from_host or np.ptp(counts) > 0
    catches_up = rough or bool(((excess < -clock.threshold) & ~resets).any())
    edges = [0]
    for at in (np.flatnonzero((excess > clock.threshold) | resets) + 1).tolist():
        if catches_up and not resets[at - 1]:
            # After a gap every stamp is late. After a delay the next ones take it back.
            before = np.median(lateness(max(at - context, edges[-1]), at))
            if not lateness(at, at + context).min() - before > (period + clock.noise) / 2:
                continue
        edges.append(at)
    firsts, lasts = np.array(edges), np.array([*edges[1:], len(rows)]) - 1
    counted = (rows[lasts] - rows[firsts]).sum()
    elapsed = (times[lasts] - times[firsts]).sum()
    if from_host:
        # Any one stamp may be late, the first above all, so each end is taken from many.
        ends = zip(firsts, lasts + 1, np.clip((lasts - firsts) // 2, 1, 2 * context), strict=True)
        elapsed = counted = 0
        for start, stop, n in ends:
            apart = rows[stop - n : stop].mean() - rows[start : start + n].mean()
            later = np.median(lateness(stop - n, stop)) - np.median(lateness(start, start + n))
            elapsed, counted = elapsed + period * apart + later, counted + apart
    period = elapsed / counted if counted else 0
    if not period > 0:
        return None
    lost = steps[lasts[:-1]] - period * counts[lasts[:-1]]
    if rough or clock.jitter > period / 10:
        lost[:] = [
            np.median(lateness(at, min(at + context, stop)))
            - np.median(lateness(max(at - context, start), at))
            for (start, at), (_, stop) in pairwise(pairwise([*edges, len(rows)]))
        ]
    longest = np.argmax(lasts - firsts)
    probe = np.linspace(firsts[longest], lasts[longest], 1000).astype(int)
    spread = np.percentile(times[probe] - period * rows[probe], [2, 98])
    return Timing(
        period=float(period),
        error=max(2 * clock.jitter, 1e-6 * period) * len(edges) / counted,
        rows=rows[firsts[1:]],
        lost=np.maximum(np.round(lost / period), 0),
        setbacks=int(resets.sum()),
        drift=max(float(spread[1] - spread[0]) - 4 * clock.jitter, 0.0),
    )


def in_pieces(fit: Callable[[FloatArray], Timing | None], values: Values) -> Timing | None:
    """Fit a long column a piece at a time. The pieces overlap, so that no gap falls between two."""
    fits, lengths = [], []
    for rows in pieces(len(values)):
        first = max(rows.start - _OVERLAP, 0)
        if timing := fit(values[first : rows.stop + _OVERLAP].astype(float, copy=False)):
            gaps = timing.rows.astype(np.int64) + first
            inside = (gaps >= rows.start) & (gaps < rows.stop)
            fits.append(replace(timing, rows=gaps[inside], lost=timing.lost[inside]))
            lengths.append(rows.stop - rows.start)
    if len(fits) < 2:
        return next(iter(fits), None)
    periods = np.array([timing.period for timing in fits])
    period = float(np.average(periods, weights=lengths))
    wander = float(np.ptp(np.cumsum((periods - period) * lengths)))
    return Timing(
        period=period,
        error=float(np.mean([timing.error for timing in fits])),
        rows=np.concatenate([timing.rows for timing in fits]),
        lost=np.concatenate([timing.lost for timing in fits]),
        setbacks=sum(timing.setbacks for timing in fits),
        drift=max(wander, *(timing.drift for timing in fits)),
    )


def without_resets(timing: Timing, fs: float) -> Timing:
    """Take a jump of months for a clock that was set, as from 1970 to today, and not for a gap."""
    gaps = timing.lost < MAX_DAYS * 86400 * fs / 2
    resets = timing.setbacks + int((~gaps).sum())
    return replace(timing, rows=timing.rows[gaps], lost=timing.lost[gaps], setbacks=resets)


def from_counter(counter: FloatArray) -> Timing | None:
    """Return the rows that a counter skips. One that wraps does so at a power of two."""
    if not len(rows := np.flatnonzero(np.isfinite(counter))):
        return None
    skipped = np.diff(counter[rows]) - np.diff(rows)
    cycle = np.nanmax(counter) + 1
    if np.nanmin(counter) == 0 and np.log2(cycle).is_integer():
        skipped = np.where(skipped < -1, skipped + cycle, skipped)
    # A jump that the next row takes back is a misprint.
    at = np.flatnonzero(skipped > 0)
    beside = np.pad(skipped, 1)
    at = at[(beside[at] != -skipped[at]) & (beside[at + 2] != -skipped[at])]
    return Timing(1.0, 0.0, rows[at + 1], np.round(skipped[at]))
