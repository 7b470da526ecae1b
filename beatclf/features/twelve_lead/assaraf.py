"""The features that Assaraf 2020 gives for each condition, from each beat's marks on each lead.

Age and sex, which the report also uses, are no part of a recording and are left out.
"""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf._utils.moving import moving_mean
from beatclf.beats.delineation import MARKS
from beatclf.beats.measurements import corrected_qt
from beatclf.beats.median import median
from beatclf.features.record.assaraf import assaraf_features as af_features
from beatclf.features.record.strip import Row, Strip, known, mean
from beatclf.signal.filters import WORKING_RATE

_AGREEMENT_S = 0.15


class MarkedLead:
    """One lead less its baseline, and the sample of each of MARKS in each beat, NaN if absent."""

    def __init__(self, signal: FloatArray, fs: float, marks: FloatArray) -> None:
        half = round(fs / 2)
        self.signal = signal - moving_mean(moving_mean(np.array(signal), half), half)
        self.fs, self.marks = fs, dict(zip(MARKS, marks.T, strict=True))

    def seconds(self, start: str, stop: str) -> FloatArray:
        return (self.marks[stop] - self.marks[start]) / self.fs

    def level(self, mark: str, after_s: float = 0.0) -> FloatArray:
        places = self.marks[mark] + after_s * self.fs
        return np.interp(places, np.arange(len(self.signal)), self.signal)

    def area(self, start: str, stop: str, *, absolute: bool = False) -> FloatArray:
        values = np.nan_to_num(np.abs(self.signal) if absolute else self.signal)
        ends = [self.marks[start], self.marks[stop]]
        return (
            np.diff(np.interp(ends, np.arange(len(values)), values.cumsum()), axis=0)[0] / self.fs
        )

    def mean_level(self, start: str, stop: str) -> FloatArray:
        return self.area(start, stop) / self.seconds(start, stop)


def assaraf_features(leads: dict[str, MarkedLead], beats: pd.DataFrame, bsqi: float) -> Row:
    """Return every feature; `leads` has all twelve."""
    rr, nothing = beats["rr_s"].to_numpy(float), np.empty(0)
    # The AF features need only the times of the beats.
    timing = Strip(nothing, beats["time_s"].to_numpy() * WORKING_RATE, nothing, beats, nothing)
    with np.errstate(divide="ignore", invalid="ignore"):
        row = {"bsqi": bsqi} | af_features(timing) | _av_block(leads["II"], rr)
        row |= _pac(leads["II"], leads["V1"], rr) | _further(leads["II"], rr)
        for name, lead in leads.items():
            row |= {f"{key}_{name}": value for key, value in (_pvc(lead) | _st(lead)).items()}
    return row


def beat_agreement(first: IntArray, second: IntArray, fs: float) -> float:
    """Return bSQI: the share of two detectors' beats that both find, within 150 ms."""
    if not len(first) or not len(second):
        return 0.0
    near = np.abs(first[:, None] - second) <= _AGREEMENT_S * fs
    both = min(near.any(axis=0).sum(), near.any(axis=1).sum())
    return float(both / (len(first) + len(second) - both))


def _av_block(lead: MarkedLead, rr: FloatArray) -> Row:
    pr = lead.seconds("p_peak", "qrs_peak")
    return {"mapr": mean(pr), "medpr": float(median(pr)), "rapr": mean(pr / rr)}


def _pvc(lead: MarkedLead) -> Row:
    height = lead.level("qrs_peak")
    return _statistics(
        r=height,
        r_change=np.diff(height, prepend=np.nan),
        qrs_width=lead.seconds("qrs_on", "qrs_off"),
        qrs_area=lead.area("qrs_on", "qrs_off"),
    )


def _pac(two: MarkedLead, v1: MarkedLead, rr: FloatArray) -> Row:
    """The interval features are the same on every lead, so they are given once."""
    before = np.append(np.nan, rr[:-1])
    angle = np.arctan2(*(lead.area("qrs_on", "qrs_off") for lead in (two, v1)))
    turn = np.exp(1j * angle) / (_reference(np.cos(angle)) + 1j * _reference(np.sin(angle)))
    series = {
        "rr_diff": (rr - before) / _reference(before),
        "rr_ratio": rr / mean(rr),
        "poincare_axis": (rr + before) / np.sqrt(2),
        "vector_angle_diff": np.abs(np.angle(turn)),
    }
    for name, lead in (("II", two), ("V1", v1)):
        width, area = (
            lead.seconds("qrs_on", "qrs_off"),
            lead.area("qrs_on", "qrs_off", absolute=True),
        )
        series[f"width_diff_{name}"] = 100 * np.abs(width / _reference(width) - 1)
        series[f"area_diff_{name}"] = 100 * np.abs(area / _reference(area) - 1)
    return _statistics(**series)


def _st(lead: MarkedLead) -> Row:
    """The report's ST amplitudes, taken from the level at the QRS onset as it defines the shift."""
    level = lead.level("qrs_on")
    return _statistics(
        qrs_on=level,
        st=lead.mean_level("qrs_off", "t_on") - level,
        st60=lead.level("qrs_off", 0.06) - level,
        st80=lead.level("qrs_off", 0.08) - level,
    )


def _further(lead: MarkedLead, rr: FloatArray) -> Row:
    """The report's closing list of features."""
    qt = float(median(lead.seconds("qrs_on", "t_off")))
    corrected = corrected_qt(1000 * qt, 1000 * float(median(rr)))
    row = {"qt": qt} | {f"qt_{name}": ms / 1000 for name, ms in corrected.items()}
    row |= _statistics(
        rr=rr,
        p=lead.seconds("p_on", "p_off"),
        pr=lead.seconds("p_on", "qrs_on"),
        pr_segment=lead.seconds("p_off", "qrs_on"),
        st_segment=lead.seconds("qrs_off", "t_on"),
        t=lead.seconds("t_on", "t_off"),
        p_height=lead.level("p_peak") - lead.level("p_off"),
        t_height=lead.level("t_peak") - lead.level("t_off"),
        st_above_pr=lead.mean_level("qrs_off", "t_on") - lead.mean_level("p_off", "qrs_on"),
    )
    row["p_share"] = mean(np.isfinite(lead.marks["p_peak"]))
    row["rr_outliers"] = float(np.sum(np.abs(rr / moving_mean(np.array(rr), 6) - 1) > 0.2))
    return row | _residue(lead)


def _residue(lead: MarkedLead) -> Row:
    """Describe the spectrum of what is left when the median beat is taken from every beat."""
    left, peaks = np.nan_to_num(lead.signal), known(lead.marks["qrs_peak"]).round().astype(int)
    if len(peaks) < 2:
        return {"residue_ratio": np.nan, "residue_hz": np.nan}
    cycle = min(np.diff(peaks).min(), round(lead.fs))
    places = (peaks[:, None] + np.arange(-cycle // 3, 2 * cycle // 3)).clip(0, len(left) - 1)
    left[places] -= np.median(left[places], axis=0)
    hz, power = np.fft.rfftfreq(len(left), 1 / lead.fs), np.abs(np.fft.rfft(left)) ** 2
    return {
        "residue_ratio": power[(hz >= 5) & (hz <= 9)].sum() / power.sum(),
        "residue_hz": hz[np.argmax(power * ((hz >= 4) & (hz <= 45)))],
    }


def _reference(values: FloatArray) -> FloatArray:
    """Return the median of the five values before each."""
    padded = np.append(np.full(5, np.nan), values[:-1])
    return median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1)


def _statistics(**series: FloatArray) -> Row:
    row: Row = {}
    for name, values in series.items():
        finite = known(values) if np.isfinite(values).any() else np.array([np.nan])
        found = finite.max(), finite.mean(), float(median(finite)), finite.std()
        row |= dict(
            zip((f"{name}_{k}" for k in ("max", "mean", "median", "std")), found, strict=True)
        )
    return row
