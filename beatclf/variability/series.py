"""A series of intervals and which of them can be used, from an `Analysis` or from a device."""

from dataclasses import dataclass, replace

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, runs, within
from beatclf._utils.intervals import of_kind
from beatclf.io.intervals import Intervals
from beatclf.result import Analysis
from beatclf.rhythm.sinus import NN_RANGE_S, normal_intervals
from beatclf.variability.correction import corrected

# A longer run of ectopic intervals is left out even when the others are interpolated.
MAX_INTERPOLATED_RUN = 4


@dataclass(frozen=True, eq=False)
class IntervalSeries:
    """`rr` is the interval that ends at each `time`, or NaN if it is not known. All are seconds.

    `normal` marks the normal-to-normal intervals. `result` is None for intervals alone.
    """

    name: str
    start_s: float
    end_s: float
    time: FloatArray
    rr: FloatArray
    normal: BoolArray
    result: Analysis | None = None

    @classmethod
    def of_analysis(cls, result: Analysis) -> "IntervalSeries":
        time, rr = (result.beats[name].to_numpy(float) for name in ("time_s", "rr_s"))
        normal = normal_intervals(result.beats, result.episodes)
        return cls(result.recording.name, result.start_s, result.end_s, time, rr, normal, result)

    @classmethod
    def of_intervals(cls, given: Intervals, *, correct: bool) -> "IntervalSeries":
        time, rr, bad = given.time_s, given.rr_s, np.zeros(len(given.rr_s), bool)
        if correct:
            time, rr, bad = corrected(time, rr)
            bad |= (rr < NN_RANGE_S[0]) | (rr > NN_RANGE_S[1])
        return cls(given.name, 0.0, float(time[-1]), time, rr, np.isfinite(rr) & ~bad)

    def between(self, start_s: float, end_s: float) -> "IntervalSeries":
        inside = (self.time >= start_s) & (self.time <= end_s)
        return replace(self, start_s=start_s, end_s=end_s, normal=self.normal & inside)

    def nn(self, *, interpolate: bool) -> FloatArray:
        """Return the intervals to measure, with NaN for those that are left out."""
        nn = np.where(self.normal, self.rr, np.nan)
        if interpolate and self.normal.sum() > 3 and len(filled := self._short_runs()):
            from scipy.interpolate import CubicSpline

            known = np.flatnonzero(self.normal)
            nn[filled] = CubicSpline(known, nn[known])(filled)
        return nn

    def _short_runs(self) -> np.ndarray:
        """Return the intervals in short runs between normal ones, with no gap in the record."""
        spans = runs(~self.normal)
        start, stop = spans.T
        unknown = np.isnan(self.rr)
        if self.result is not None:
            unknown |= within(self.time, of_kind(self.result.episodes, "af"))
        gaps = np.r_[0, np.cumsum(unknown)]
        short = (stop - start <= MAX_INTERPOLATED_RUN) & (gaps[stop] == gaps[start])
        chosen = spans[short & (start > 0) & (stop < len(self.rr))]
        return np.flatnonzero(within(np.arange(len(self.rr)), chosen))
