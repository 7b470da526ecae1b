"""The inputs of the rhythm model: a row for each second, of the beats and of up to three leads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf._utils.intervals import covered
from beatclf._utils.moving import window_mean
from beatclf._utils.threads import ordered_map
from beatclf.features import af
from beatclf.features.columns import Columns
from beatclf.features.rhythm import atrial, beats, lead
from beatclf.features.rhythm.lead import RATE, Lead
from beatclf.recording import Recording
from beatclf.signal.filters import WORKING_RATE, condition, first_index
from beatclf.signal.leads import by_preference
from beatclf.signal.quality import LARGEST, dead_in_lead

R = TypeVar("R")

BEAT_FEATURES = beats.FEATURES
LEAD_FEATURES = (*lead.FEATURES, *atrial.FEATURES, "dead")
MAX_LEADS = 3

SPAN_S, MARGIN_S = 1200, 40
# P and flutter waves show best in these.
_PREFERRED = ("II", "V1", "aVF", "V5", "III", "I", "V2")
# A plain beat is like the patient's usual one, clean, and not too soon after the last.
_PLAIN_SIMILARITY, _PLAIN_NOISE, _PLAIN_RR_S = 0.85, 0.35, 0.33
_PLAIN_STEP_S = 6
_CONTEXT_BEATS = 80
_TIMING_STEP = 4

# Gives the log-odds of AF from rows of `features.af.timing`.
Timing = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True)
class Inputs:
    """`beats` is (seconds, features) and `leads` is (leads, seconds, features). NaN is unknown.

    The seconds in `core` are those asked about; the others are their context.
    """

    beats: FloatArray
    leads: FloatArray
    core: slice


def rhythm_inputs(recording: Recording, table: pd.DataFrame, timing: Timing) -> Iterator[Inputs]:
    """Describe the recording a span at a time. `table` has every beat that was detected."""
    return map_inputs(lambda inputs: inputs, recording, table, timing)


def map_inputs(
    work: Callable[[Inputs], R], recording: Recording, table: pd.DataFrame, timing: Timing
) -> Iterator[R]:
    """Yield `work` of each of the `rhythm_inputs`, in order. Several may be under way at once."""
    describe = partial(_describe_span, recording, beats.beat_columns(table), timing)
    starts = range(0, int(np.ceil(recording.duration)), SPAN_S)
    return ordered_map(lambda start: work(describe(start)), starts)


def _describe_span(recording: Recording, columns: Columns, timing: Timing, start: int) -> Inputs:
    first = max(start - MARGIN_S, 0)
    stop = min(start + SPAN_S + MARGIN_S, int(np.ceil(recording.duration)))
    low, high = np.searchsorted(columns["time_s"], [first, stop])
    wide = _rows(columns, max(low - _CONTEXT_BEATS, 0), high + _CONTEXT_BEATS, first)
    with np.errstate(all="ignore"):
        of_beats = beats.beat_features(wide, _af_odds(wide, timing), stop - first)
        of_leads = _lead_inputs(recording, columns, first, stop)
    return Inputs(of_beats, of_leads, slice(start - first, start - first + SPAN_S))


def _rows(columns: Columns, low: int, high: int, start_s: int) -> Columns:
    rows = {name: values[low:high] for name, values in columns.items()}
    return rows | {"time_s": rows["time_s"] - start_s}


def _af_odds(columns: Columns, timing: Timing) -> FloatArray:
    """Return each beat's log-odds of AF by all intervals, and by those between usual beats."""
    n = len(columns["time_s"])
    if not n:
        return np.empty((0, 2))
    series = (columns[name].astype(float) for name in ("rr_s", "conducted_rr_s"))
    odds = np.column_stack([timing(af.timing(rr, _TIMING_STEP)) for rr in series])
    return odds[np.arange(n) // _TIMING_STEP]


def _between(columns: Columns, first: int, stop: int) -> Columns:
    low, high = np.searchsorted(columns["time_s"], [first, stop])
    return _rows(columns, low, high, first)


def _is_plain(columns: Columns) -> BoolArray:
    is_clean = (columns["similarity"] > _PLAIN_SIMILARITY) & (columns["noise"] < _PLAIN_NOISE)
    return is_clean & ~(columns["rr_s"] < _PLAIN_RR_S)


def _earlier_size(recording: Recording, columns: Columns, index: int, before: int) -> float | None:
    """Return the size in one lead of the last plain beats before a second."""
    earlier = columns["time_s"][_is_plain(columns) & (columns["time_s"] < before)]
    if not len(earlier):
        return None
    stop = int(earlier[-1]) + 2
    first = max(stop - MARGIN_S, 0)
    near, signal = _between(columns, first, stop), _read_lead(recording, index, first, stop)[0]
    return float(Lead(signal, near["time_s"], _is_plain(near)).usual_size[-1])


def _lead_inputs(recording: Recording, every_beat: Columns, first: int, stop: int) -> FloatArray:
    """Describe the best leads."""
    columns = _between(every_beat, first, stop)
    time, plain, n_seconds = columns["time_s"], _is_plain(columns), stop - first
    lacks_beats = plain.sum() < lead.LEAST_REFERENCE_BEATS
    candidates = []
    for index in by_preference(recording.leads, _PREFERRED):
        signal, dead = _read_lead(recording, index, first, stop)
        size = _earlier_size(recording, every_beat, index, first) if lacks_beats else None
        view = Lead(signal, time, plain, size)
        candidates.append((_grade(view), view, dead))
        if sum(grade == 1 for grade, _, _ in candidates) == MAX_LEADS:
            break
    blanking = atrial.Blanking(time, columns["qrs_width_s"], n_seconds)
    seconds = _telling_seconds(time, plain, n_seconds)
    rows = [
        np.column_stack(
            [
                lead.lead_features(view, blanking.outside, seconds),
                atrial.atrial_features(view, blanking),
                dead,
            ]
        )
        for _, view, dead in sorted(candidates, key=lambda entry: -entry[0])[:MAX_LEADS]
    ]
    return np.array(rows, np.float32)


def _read_lead(
    recording: Recording, index: int, first: int, stop: int
) -> tuple[FloatArray, FloatArray]:
    """Return these seconds of a lead at the working rate, and the share of each that is dead."""
    fs, seconds = recording.fs, np.arange(first, stop, dtype=float)
    offset = int(first * fs)
    samples = recording.select([index]).span(offset, int(np.ceil(stop * fs)))[:, 0]
    dead = dead_in_lead(samples, fs)
    if len(dead):
        # An overloaded amplifier leaves gaps at the tips of large waves. A line bridges them.
        known = np.flatnonzero(np.abs(samples) < LARGEST)
        everywhere = np.arange(len(samples))
        samples = np.interp(everywhere, known, samples[known]) if len(known) else 0.0 * everywhere
    signal = condition(samples[:, None], fs, offset=offset)[0]
    signal = signal[first * RATE - first_index(offset, fs, WORKING_RATE) :][: len(seconds) * RATE]
    missing = len(seconds) * RATE - len(signal)
    whole = np.pad(signal, (0, missing), "edge" if len(signal) else "constant")
    return whole, covered((dead + offset) / fs, seconds, seconds + 1).astype(np.float32)


def _grade(view: Lead) -> float:
    """Return 1 for a lead that shows most of the usual beats plainly, and less otherwise."""
    if not len(view.reference):
        return float(view.signal.any()) - 1
    alike = np.sum(view.like_usual[view.reference] > _PLAIN_SIMILARITY)
    return min(float(alike) / (0.7 * max(view.plain.sum(), len(view.reference))), 1.0)


def _telling_seconds(time: FloatArray, plain: BoolArray, n_seconds: int) -> IntArray:
    """Return the seconds whose spectra are worth taking. Amid plain beats, a few stand for all."""
    seconds = np.arange(n_seconds)
    good, every = (
        np.searchsorted(times, seconds + 2) - np.searchsorted(times, seconds - 1)
        for times in (time[plain], time)
    )
    unusual = window_mean(((good < 2) | (good < 0.5 * every)).astype(float), 1, 1) > 0
    return np.flatnonzero(unusual | (seconds % _PLAIN_STEP_S == min(2, n_seconds - 1)))
