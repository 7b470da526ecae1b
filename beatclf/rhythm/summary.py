"""The figures of a Holter summary, as a dictionary that is ready for JSON."""

import math
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf._utils.intervals import covered, lengths, of_kind
from beatclf.features.hrv import ratio, variability
from beatclf.labels import AAMI
from beatclf.recording import Recording
from beatclf.rhythm.kinds import KINDS
from beatclf.rhythm.rate import labels_of, running_rate
from beatclf.rhythm.sinus import normal_intervals

FORMAT = "beatclf-summary"
HOUR_S = 3600.0


def summarise(recording: Recording, beats: pd.DataFrame, episodes: pd.DataFrame) -> dict[str, Any]:
    """Return rates, counts, burdens, the hourly table and HRV. Unreadable time counts in none."""
    time, rr = beats["time_s"].to_numpy(float), beats["rr_s"].to_numpy(float)
    hrv = variability(time, np.where(normal_intervals(beats, episodes), rr, np.nan))
    label, rate = labels_of(beats), running_rate(beats)
    unreadable = lengths(of_kind(episodes, "unreadable")).sum()
    analysable = max(recording.duration - unreadable, 0.0)
    mean = _mean_rate(rr)
    counts = {name: np.sum(label == name) for name in AAMI}
    return {
        "quality": {
            "analysable_s": analysable,
            "analysable_percent": 100 * ratio(analysable, recording.duration),
            "unreadable_s": unreadable,
        },
        "rate": {
            "mean_bpm": mean,
            "min": _extreme(recording, time, rate, mean, sign=-1),
            "max": _extreme(recording, time, rate, mean, sign=1),
        },
        "beats": {
            "total": len(beats),
            "counts": counts,
            "percent": {name: 100 * ratio(count, len(beats)) for name, count in counts.items()},
        },
        "af_burden_percent": 100 * ratio(lengths(of_kind(episodes, "af")).sum(), analysable),
        "episodes": _by_kind(recording, episodes, analysable),
        "hourly": _hourly(recording, beats, episodes, rate),
        "hrv": hrv,
    }


def describe(recording: Recording) -> dict[str, Any]:
    return {
        "name": recording.name,
        "format": recording.format,
        "fs": recording.fs,
        "duration_s": recording.duration,
        "leads": recording.leads,
        "calibrated": recording.calibrated,
        "start": clock(recording, 0.0),
    }


def clock(recording: Recording, time_s: float) -> str | None:
    """Return the clock time in ISO form, with its date if the recording has one."""
    start, elapsed = recording.start, timedelta(seconds=float(time_s))
    if start is None:
        return None
    if isinstance(start, datetime):
        return (start + elapsed).isoformat(timespec="seconds")
    return (datetime.combine(date.min, start) + elapsed).time().isoformat(timespec="seconds")


def plain(value: Any) -> Any:
    """Return `value` in JSON's own types, rounded, with None for what is not finite."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    return value


def _mean_rate(rr: FloatArray) -> float:
    return 60 * ratio(np.isfinite(rr).sum(), np.nansum(rr))


def _bound(rate: FloatArray, mean: float, sign: int) -> float:
    """Return the least or greatest rate. Fragments too short for a rate still count in the mean."""
    return sign * np.maximum(np.fmax.reduce(sign * rate, initial=np.nan), sign * mean)


def _extreme(
    recording: Recording, time: FloatArray, rate: FloatArray, mean: float, *, sign: int
) -> dict[str, Any] | None:
    if not np.isfinite(rate).any():
        return None
    at = np.nanargmax(sign * rate)
    return {
        "bpm": _bound(rate, mean, sign),
        "time_s": time[at],
        "clock": clock(recording, time[at]),
    }


def _by_kind(recording: Recording, episodes: pd.DataFrame, analysable: float) -> dict[str, Any]:
    start, end, kinds, count, rate = (
        episodes[name].to_numpy() for name in ("start_s", "end_s", "kind", "beats", "rate_bpm")
    )
    seconds = end - start

    def greatest(rows: IntArray, values: FloatArray) -> dict[str, Any] | None:
        if np.isnan(values[rows]).all():
            return None
        row = rows[np.nanargmax(values[rows])]
        return {
            "start_s": start[row],
            "end_s": end[row],
            "duration_s": seconds[row],
            "clock": clock(recording, start[row]),
            "beats": count[row],
            "rate_bpm": rate[row],
        }

    table = {}
    for kind in KINDS:
        if len(rows := np.flatnonzero(kinds == kind)):
            whole = recording.duration if kind == "unreadable" else analysable
            table[kind] = {
                "count": len(rows),
                "total_s": seconds[rows].sum(),
                "percent": 100 * ratio(seconds[rows].sum(), whole),
                "longest": greatest(rows, seconds),
                "fastest": greatest(rows, rate),
            }
    return table


def _hourly(
    recording: Recording, beats: pd.DataFrame, episodes: pd.DataFrame, rate: FloatArray
) -> list[dict[str, Any]]:
    began = recording.start
    past = 0.0 if began is None else 60 * began.minute + began.second + began.microsecond / 1e6
    edges = np.r_[0.0, np.arange(HOUR_S - past, recording.duration, HOUR_S), recording.duration]
    starts, ends = edges[:-1], edges[1:]
    analysable = ends - starts - covered(of_kind(episodes, "unreadable"), starts, ends)
    af = covered(of_kind(episodes, "af"), starts, ends)
    kinds, onsets = episodes["kind"].to_numpy(), episodes["start_s"].to_numpy(float)
    counted = [kind for kind, row in KINDS.items() if row.hourly]
    events = {kind: np.histogram(onsets[kinds == kind], edges)[0] for kind in counted}
    bounds = beats["time_s"].to_numpy(float).searchsorted(edges)
    label, rr = labels_of(beats), beats["rr_s"].to_numpy(float)
    rows = []
    for hour, (start, end) in enumerate(zip(starts, ends, strict=True)):
        part = slice(bounds[hour], bounds[hour + 1])
        mean = _mean_rate(rr[part])
        rows.append(
            {
                "start_s": start,
                "end_s": end,
                "clock": clock(recording, start),
                "analysable_s": max(analysable[hour], 0.0),
                "beats": part.stop - part.start,
                "min_bpm": _bound(rate[part], mean, -1),
                "mean_bpm": mean,
                "max_bpm": _bound(rate[part], mean, 1),
                **{name: np.sum(label[part] == name) for name in AAMI},
                "af_burden_percent": 100 * ratio(af[hour], round(analysable[hour], 6)),
                **{kind: counts[hour] for kind, counts in events.items()},
            }
        )
    return rows
