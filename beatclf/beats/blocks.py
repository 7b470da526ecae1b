"""Blocks: the stretches of a recording within which beats are compared with one another."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf._utils.threads import ordered_map
from beatclf.beats.views import LeadView, view_lead
from beatclf.beats.windows import intervals
from beatclf.recording import Recording
from beatclf.signal.leads import by_preference

R = TypeVar("R")

BLOCK_S = 1800.0
MARGIN_S = 90.0
MAX_LEADS = 3

_FILTER_MARGIN_S = 2.0
# P waves show best in II and V1, and bundle branch blocks in V1 and V5.
_PREFERRED = ("II", "V1", "V5", "I", "V2", "III")


@dataclass(frozen=True)
class Block:
    """Consecutive beats. The block labels those in `own`; the others are context."""

    samples: IntArray
    rr: FloatArray
    views: dict[int, LeadView]  # by the lead's number in the recording
    own: slice


def blocks(
    recording: Recording, peaks: IntArray, unreadable: IntArray, *, max_leads: int = MAX_LEADS
) -> Iterator[Block]:
    """Divide a recording evenly into blocks of about half an hour, and measure their beats."""
    return map_blocks(lambda block: block, recording, peaks, unreadable, max_leads=max_leads)


def map_blocks(
    work: Callable[[Block], R],
    recording: Recording,
    peaks: IntArray,
    unreadable: IntArray,
    *,
    max_leads: int = MAX_LEADS,
) -> Iterator[R]:
    """Yield `work` of each of the `blocks`, in order. Several may be under way at once."""
    rr = intervals(peaks, recording.fs, unreadable).astype(np.float32)
    n_blocks = max(round(recording.duration / BLOCK_S), 1)
    edges = np.linspace(0, recording.n_samples, n_blocks + 1)
    edges[[0, -1]] = -np.inf, np.inf
    margin = MARGIN_S * recording.fs
    starts, stops = edges[:-1], edges[1:]
    bounds = np.searchsorted(
        peaks, np.column_stack([starts - margin, starts, stops, stops + margin])
    )

    def measure(bound: IntArray) -> R:
        first, low, high, last = bound
        samples, block_rr = peaks[first:last], rr[first:last].copy()
        block_rr[0] = np.nan
        views = _views(recording, samples, block_rr, max_leads)
        return work(Block(samples, block_rr, views, slice(low - first, high - first)))

    return ordered_map(measure, bounds[bounds[:, 2] > bounds[:, 1]])


def _views(
    recording: Recording, samples: IntArray, rr: FloatArray, max_leads: int
) -> dict[int, LeadView]:
    """Measure the leads in order of preference, until enough of them are good."""
    fs, margin = recording.fs, round(_FILTER_MARGIN_S * recording.fs)
    start = max(int(samples[0]) - margin, 0)
    views: dict[int, LeadView] = {}
    grades: dict[int, float] = {}
    preferred = _PREFERRED if len(recording.leads) > MAX_LEADS else ()
    for lead in by_preference(recording.leads, preferred):
        signal = recording.select([lead]).span(start, samples[-1] + margin)
        view = view_lead(signal, fs, samples, rr, offset=start)
        if view is not None:
            views[lead], grades[lead] = view, _grade(view, len(samples))
        if sum(grade == 1 for grade in grades.values()) == max_leads:
            break
    return {lead: views[lead] for lead in sorted(views, key=lambda k: -grades[k])[:max_leads]}


def _grade(view: LeadView, n_beats: int) -> float:
    """Return 1 for a lead that shows most beats in a few clean families, and less otherwise."""
    shapes = view.shapes
    repeats = [np.einsum("ij,ij->i", shapes, np.roll(shapes, lag, axis=0)) for lag in (1, 2, 3)]
    return min(float((np.max(repeats, axis=0) > 0.85).sum()) / (0.6 * n_beats), 1.0)
