"""Naming the tables of numbers that are not an ECG waveform: RR intervals, and cut beats."""

import re

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError, option
from beatclf.io.channels import likeness
from beatclf.io.channels.contents import Channel, Contents
from beatclf.io.channels.names import SECONDS, names_intervals
from beatclf.io.limits import MIN_RATE_HZ

_ROWS = 20_000
_INTERVALS_S = (0.25, 2.5)
_MIN_INTERVALS = 10
# A row of fewer samples is no beat, and one of more is several.
_BEAT_SAMPLES = (60, 1000)
# Between neighbouring samples: a beat at 125 Hz has about 0.7, and a long signal more.
_MIN_ROW_CORRELATION, _MAX_COLUMN_CORRELATION = 0.4, 0.7


class IntervalsError(BeatclfError):
    """A file holds the intervals between beats, where an ECG was expected."""


def intervals_error(what: str = "RR intervals") -> IntervalsError:
    return IntervalsError(
        f"holds {what}, the times between beats, and not an ECG. "
        "For their heart rate variability, use `beatclf hrv`."
    )


def check_is_waveform(contents: Contents, *, rate_given: bool) -> None:
    """Raise if `contents` has no channel that is named as an ECG, and is plainly something else."""
    channels = contents.channels
    if not channels or any(channel.is_ecg for channel in channels):
        return
    candidates = [index for index, channel in enumerate(channels) if channel.is_ecg is None]
    if _names_intervals(contents, candidates):
        raise intervals_error()
    # What comes at the rate of an ECG is a waveform, whatever its values.
    has_rate = rate_given or (channels[0].fs or 0) >= MIN_RATE_HZ
    if len(channels) == 1 and not has_rate and _are_intervals(contents, channels[0]):
        raise IntervalsError(
            "looks like RR intervals, the times between beats. For their heart rate variability, "
            f"use `beatclf hrv`. If it is an ECG, give its sampling rate with {option('fs')}."
        )
    if len(candidates) >= _BEAT_SAMPLES[0] and _rows_are_waveforms(contents, candidates):
        what = "cut beats" if len(candidates) <= _BEAT_SAMPLES[1] else "excerpts of ECG"
        raise BeatclfError(
            f"holds {channels[0].n_samples:,} {what}, one to a row, and not a continuous ECG. "
            "Use the records that they were cut from: `beatclf fetch` downloads the public ones, "
            "and `beatclf segment` cuts them."
        )


def _head(contents: Contents, index: int) -> FloatArray:
    values = contents.load(0, min(contents.channels[index].n_samples, _ROWS) or 1, [index])[:, 0]
    return values[np.isfinite(values)]


def _names_intervals(contents: Contents, candidates: list[int]) -> bool:
    """Return whether a channel is named as intervals, and none of the `candidates` is an ECG."""
    channels = contents.channels
    for index in (i for i, channel in enumerate(channels) if names_intervals(channel.name)):
        values = _head(contents, index)
        # A list of beats has a new interval on most rows. Beside an ECG, few rows have one.
        changes = np.count_nonzero(np.diff(values)) / max(min(channels[index].n_samples, _ROWS), 1)
        is_list = (channels[index].fs or 0) < MIN_RATE_HZ or contents.inferred
        if _in_range(values) and (set(candidates) <= {index} or (is_list and changes > 0.5)):
            return not any(
                likeness.has_qrs_complexes(_head(contents, i)) for i in candidates if i != index
            )
    return False


def _are_intervals(contents: Contents, channel: Channel) -> bool:
    if channel.unit not in SECONDS and (channel.unit or channel.is_ecg is False):
        return False
    values = _head(contents, 0)
    return _in_range(values) and not likeness.has_qrs_complexes(values)


def _in_range(values: FloatArray) -> bool:
    """Return whether values could be the intervals of a heart, in seconds or in ms."""
    if len(values) < _MIN_INTERVALS:
        return False
    low, high = np.percentile(values, [5, 95])
    return any(_INTERVALS_S[0] * k <= low <= high <= _INTERVALS_S[1] * k for k in (1, 1000))


def _rows_are_waveforms(contents: Contents, indices: list[int]) -> bool:
    """Return whether each value follows from the one to its left, more than from the one above."""
    channels = [contents.channels[index] for index in indices]
    if len({(channel.fs, channel.n_samples) for channel in channels}) > 1:
        return False
    if not all(re.search(r"\d", channel.name) for channel in channels[1:-1]):
        return False
    # The first or the last column may be a label.
    table = contents.load(0, min(channels[0].n_samples, 500), indices[1:-1])
    with np.errstate(all="ignore"):
        table = np.nan_to_num(table)
        along, down = _neighbour_correlation(table), _neighbour_correlation(table.T)
    return along > _MIN_ROW_CORRELATION and down < min(along, _MAX_COLUMN_CORRELATION)


def _neighbour_correlation(rows: FloatArray) -> float:
    if rows.shape[1] < 3:
        return 0.0
    centred = rows - rows.mean(axis=1, keepdims=True)
    return float(np.sum(centred[:, 1:] * centred[:, :-1]) / np.sum(centred**2))
