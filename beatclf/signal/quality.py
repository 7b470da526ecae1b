"""Stretches of a recording that hold no signal: missing, flat or clipped."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, as_kernel_input, joined, kernel
from beatclf._utils.threads import ordered_map
from beatclf.recording import SPAN_S, Recording, Span

# No unit makes a sample this large: it is a file's stand-in for a missing one.
LARGEST = 1e14

# A run of one value is dead if it outlasts the quiet between beats at 25 a minute. A shorter one,
# if it is longer than the clipped tip of a QRS, is judged by the signal around it.
_FLAT_S = 2.5
SHORTEST_DEAD_S = 0.25
_CONTEXT_S = 2.0
_MARGIN_S = _FLAT_S + _CONTEXT_S + 0.5


def dead_stretches(recording: Recording, *, span_s: float = SPAN_S) -> IntArray:
    """Return the [start, stop) samples where every lead is missing, flat or clipped, as (n, 2)."""
    spans = recording.select([0]).spans(margin_s=_MARGIN_S, length_s=span_s)
    by_span = ordered_map(partial(_dead_in_span, recording), spans)
    stretches = np.concatenate([np.empty((0, 2), dtype=np.int64), *by_span])
    return joined(stretches[stretches[:, 1] > stretches[:, 0]])


def _dead_in_span(recording: Recording, span: Span) -> IntArray:
    """`span` has the first lead. The others are read only if that is dead somewhere."""
    by_lead = [dead_in_lead(span.signal[:, 0], recording.fs)]
    if len(by_lead[0]) and len(recording.leads) > 1:
        signal = recording.span(span.offset, span.offset + len(span.signal))
        by_lead += [dead_in_lead(lead, recording.fs) for lead in signal.T[1:]]
    return np.clip(common(by_lead) + span.offset, span.start, span.stop)


def dead_in_lead(lead: FloatArray, fs: float) -> IntArray:
    """Return the [start, stop) samples where one lead is missing, flat or clipped, as (n, 2)."""
    samples = as_kernel_input(lead)
    shortest = max(round(SHORTEST_DEAD_S * fs), 4)
    missing, steady = (edges.reshape(-1, 2) for edges in _run_edges(samples, shortest))
    if len(steady):
        steady = steady[_are_stuck(samples, steady, round(_FLAT_S * fs), round(_CONTEXT_S * fs))]
    return joined(np.concatenate([missing, steady]))


def common(by_lead: Sequence[IntArray]) -> IntArray:
    """Return the stretches that are in every one of these lists of disjoint stretches."""
    if len(by_lead) == 1:
        return by_lead[0]
    stretches = np.concatenate(by_lead)
    edges = np.unique(stretches)
    opened, closed = (np.searchsorted(np.sort(ends), edges, side="right") for ends in stretches.T)
    return edges[np.diff(opened - closed >= len(by_lead), prepend=False)].reshape(-1, 2)


@kernel
def _run_edges(samples: FloatArray, shortest: int) -> tuple[IntArray, IntArray]:
    """Return the start and stop of each missing run, and of each run of `shortest` like values."""
    n = len(samples)
    total = 0.0
    for i in range(n):
        total += abs(samples[i])
    complete = total < LARGEST
    edges = np.empty(2 * (n // shortest + 1) + (0 if complete else n + 1), dtype=np.int64)
    count = 0
    if not complete:
        for i in range(n + 1):
            if (i < n and not abs(samples[i]) < LARGEST) != (count % 2 == 1):
                edges[count] = i
                count += 1

    # Any run long enough holds two neighbouring probes, so most samples are never looked at.
    step = shortest // 2
    stop, n_missing = 0, count
    for probe in range(0, n - step, step):
        if samples[probe] != samples[probe + step] or probe < stop:
            continue
        start, stop = probe, probe + 1
        while start > 0 and samples[start - 1] == samples[probe]:
            start -= 1
        while stop < n and samples[stop] == samples[probe]:
            stop += 1
        if stop - start >= shortest:
            edges[count], edges[count + 1] = start, stop
            count += 2
    return edges[:n_missing], edges[n_missing:count]


@kernel
def _are_stuck(samples: FloatArray, steady: IntArray, flat: int, context: int) -> BoolArray:
    """Tell runs that are `flat` long, at a rail or dropouts, from a coarsely rounded baseline."""
    stuck = np.empty(len(steady), np.bool_)
    for run in range(len(steady)):
        start, stop = steady[run, 0], steady[run, 1]
        above = below = moved = 0.0
        count = repeats = 0
        last = min(stop + context, len(samples)) if stop - start < flat else 0
        for i in range(max(start - context, 1), last):
            change = samples[i] - samples[start]
            if change != 0 and abs(change) < LARGEST:
                above, below = max(above, change), max(below, -change)
                moved += abs(change)
                count += 1
                repeats += samples[i] == samples[i - 1]
        reach = max(above, below)
        # Most of an ECG lies near its baseline and far from a rail.
        at_rail = min(above, below) <= 0.02 * reach and moved > 0.4 * reach * count
        lively = repeats < 0.25 * count and count > 1.5 * context - (stop - start)
        stuck[run] = count == 0 or at_rail or lively
    return stuck
