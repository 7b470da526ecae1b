"""The hourly table summed by day, for recordings of more hours than anyone reads."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from beatclf.plots.clock import Clock

Row = Mapping[str, Any]

_COUNTS = ("analysable_s", "beats", "S", "V", "F", "Q", "couplet", "vt", "svt", "pause")


def by_day(hours: Sequence[Row], clock: Clock) -> list[Row]:
    days = groupby(hours, lambda hour: clock.day(hour["start_s"] + 1e-3))
    return [_merged(list(rows)) for _, rows in days]


def _merged(hours: Sequence[Row]) -> Row:
    def known(key: str) -> list[float]:
        return [hour[key] for hour in hours if hour[key] is not None]

    def mean(key: str) -> float | None:
        pairs = [(hour[key], hour["analysable_s"]) for hour in hours if hour[key] is not None]
        seconds = sum(weight for _, weight in pairs)
        return sum(value * weight for value, weight in pairs) / seconds if seconds else None

    return {
        "start_s": hours[0]["start_s"],
        "min_bpm": min(known("min_bpm"), default=None),
        "mean_bpm": mean("mean_bpm"),
        "max_bpm": max(known("max_bpm"), default=None),
        "af_burden_percent": mean("af_burden_percent"),
        **{key: sum(known(key)) for key in _COUNTS},
    }
