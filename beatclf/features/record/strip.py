"""One lead of a short record, made upright and of unit size, with its beats."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray
from beatclf._utils.moving import moving_quantile
from beatclf.beats.windows import centre, cut
from beatclf.recording import Recording
from beatclf.signal.filters import WORKING_RATE, condition
from beatclf.signal.leads import standard_name

Row = dict[str, float]

LEAST_BEATS = 4
BEFORE, AFTER = 50, 62
STATISTICS = ("min", "p25", "median", "p75", "p99", "max", "range", "mean", "std", "skew", "kurt")


def part(start_s: float, stop_s: float) -> slice:
    """Return the columns of a beat's window between these times from its QRS."""
    return slice(BEFORE + round(start_s * WORKING_RATE), BEFORE + round(stop_s * WORKING_RATE) + 1)


QRS = part(-0.08, 0.08)


@dataclass(frozen=True)
class Strip:
    """`signal` is at the working rate; `windows` has a row for each row of `beats`.

    `noise_probability` is each second's probability of being noise, and `rhythm` has that of each
    of the rhythm model's classes.
    """

    signal: FloatArray
    positions: FloatArray
    windows: FloatArray
    beats: pd.DataFrame
    noise_probability: FloatArray
    rhythm: pd.DataFrame | None = None

    @property
    def duration(self) -> float:
        return len(self.signal) / WORKING_RATE

    @cached_property
    def time(self) -> FloatArray:
        return self.positions / WORKING_RATE

    @cached_property
    def rr(self) -> FloatArray:
        """The interval before each beat; NaN where it is unknown."""
        return np.diff(self.time, prepend=np.nan) + 0 * self.column("rr_s")

    @cached_property
    def usual_rr(self) -> FloatArray:
        return moving_quantile(self.rr.astype(np.float32), 5, 0.5).astype(float)

    @cached_property
    def template(self) -> FloatArray:
        """The median of the half of the beats that are most like the rest."""
        match = correlation(self.windows[:, QRS], np.median(self.windows[:, QRS], axis=0))
        return np.median(self.windows[match >= np.median(match)], axis=0)

    @cached_property
    def match(self) -> FloatArray:
        """Each QRS's correlation with the template's."""
        return correlation(self.windows[:, QRS], self.template[QRS])

    @cached_property
    def clean(self) -> BoolArray:
        """The beats that have the template's shape and about its size."""
        gain = np.ptp(self.windows[:, QRS], axis=1) / np.ptp(self.template[QRS])
        return (self.match >= np.minimum(0.85, np.median(self.match))) & (
            np.abs(np.log(gain)) < 0.7
        )

    def column(self, name: str) -> FloatArray:
        return self.beats[name].to_numpy(float)


def view_strip(
    recording: Recording,
    beats: pd.DataFrame,
    noise_probability: FloatArray,
    rhythm: pd.DataFrame | None = None,
) -> Strip | None:
    """Return the lead whose beats repeat best, I or II if it is as good. None without beats."""
    if len(beats) < LEAST_BEATS:
        return None
    marks = beats["sample"].to_numpy(float) * WORKING_RATE / recording.fs
    best, best_score = None, -np.inf
    for name, lead in zip(recording.leads, condition(recording.signal, recording.fs), strict=True):
        positions = centre(lead, marks, 0.08 * WORKING_RATE)
        windows = cut(lead, positions, BEFORE, AFTER)
        typical = np.median(windows, axis=0)
        if not (size := np.ptp(typical[QRS])) > 0:
            continue
        scatter = np.median(np.abs(windows - typical)[:, part(-0.25, 0.3)]) / size
        score = {"I": 1.5, "II": 1.5}.get(standard_name(name) or "", 0) - np.log(scatter + 1e-4)
        if score > best_score:
            qrs = typical[QRS] - np.median(typical)
            scale = np.float32(size if qrs.max() >= -qrs.min() else -size)
            best, best_score = (
                Strip(lead / scale, positions, windows / scale, beats, noise_probability, rhythm),
                score,
            )
    return best


def correlation(rows: FloatArray, others: FloatArray) -> FloatArray:
    rows, others = (x - x.mean(axis=-1, keepdims=True) for x in (rows, others))
    sizes = np.linalg.norm(rows, axis=-1) * np.linalg.norm(others, axis=-1)
    return np.sum(rows * others, axis=-1) / (sizes + 1e-12)


def known(values: FloatArray) -> FloatArray:
    return values[np.isfinite(values)]


def mean(values: FloatArray | BoolArray) -> float:
    """Return the mean of the finite values; NaN, and no warning, if there are none."""
    finite = known(np.asarray(values, float))
    return finite.sum() / len(finite) if len(finite) else np.nan


def quantiles(values: FloatArray, *levels: float) -> FloatArray:
    ranked = np.sort(known(values))
    if not len(ranked):
        return np.full(len(levels), np.nan)
    return np.interp(np.multiply(levels, len(ranked) - 1), np.arange(len(ranked)), ranked)


def spread(name: str, values: FloatArray, levels: tuple[float, ...] = (0.1, 0.5, 0.9)) -> Row:
    pairs = zip(levels, quantiles(values, *levels), strict=True)
    return {f"{name}_p{100 * level:.0f}": value for level, value in pairs}


def statistics(name: str, values: FloatArray) -> Row:
    """Return the 11 STATISTICS of the finite values."""
    ranks = quantiles(values, 0, 0.25, 0.5, 0.75, 0.99, 1)
    off = known(values) - mean(values)
    squares = off * off
    variance = np.float64(mean(squares))
    moments = (mean(squares * off) / variance**1.5, mean(squares * squares) / variance**2 - 3)
    figures = (*ranks, ranks[-1] - ranks[0], mean(values), variance**0.5, *moments)
    return {f"{name}_{key}": value for key, value in zip(STATISTICS, figures, strict=True)}


def numbered(name: str, values: FloatArray) -> Row:
    return {f"{name}_{i}": value for i, value in enumerate(values.tolist())}
