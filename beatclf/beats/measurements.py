"""Intervals, ST levels and the frontal axis of a median beat."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.beats.median import TIME_S
from beatclf.beats.windows import cut
from beatclf.signal.leads import STANDARD_LEADS, standard_name

# Each limb lead as a sum of I and II.
_LIMBS = {
    "I": (1.0, 0.0),
    "II": (0.0, 1.0),
    "III": (-1.0, 1.0),
    "aVR": (-0.5, -0.5),
    "aVL": (1.0, -0.5),
    "aVF": (-0.5, 1.0),
}
_FINER = 4


@dataclass(frozen=True, eq=False)
class MedianBeat:
    """`signal` is (samples, leads), zero at the onset of the QRS and NaN for a lead without beats.

    `time_s` and `marks`, which lacks the waves that are absent, count from the QRS's centre.
    """

    time_s: FloatArray
    signal: FloatArray
    leads: tuple[str, ...]
    marks: dict[str, float]

    def __getstate__(self) -> dict[str, object]:
        """Leave the cached properties out of a pickle: `standard` alone has twelve leads."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def of(
        cls, template: FloatArray, leads: Sequence[str], marks: dict[str, float]
    ) -> "MedianBeat":
        """Interpolate a (leads, TIME_S) template, and put its isoelectric level at zero."""
        places = np.arange(0, len(TIME_S) - 1, 1 / _FINER)
        time_s = np.interp(places, np.arange(len(TIME_S)), TIME_S)
        signal = np.hstack([cut(np.ascontiguousarray(x), places, 0, 1) for x in template])
        level = signal[np.abs(time_s - marks["qrs_on"] + 0.01) <= 0.008].mean(axis=0)
        return cls(time_s, (signal - level).astype(float), tuple(leads), marks)

    def during(self, start_s: float, stop_s: float) -> FloatArray:
        """Return the samples from `start_s` to `stop_s`; at least one."""
        start = min(int(np.searchsorted(self.time_s, start_s)), len(self.time_s) - 1)
        return self.signal[start : max(int(np.searchsorted(self.time_s, stop_s)), start + 1)]

    def st_level(self, after_s: float) -> FloatArray:
        """Return each lead's level at this time after the J point."""
        at = self.marks["qrs_off"] + after_s
        return self.during(at - 0.005, at + 0.005).mean(axis=0)

    def ms(self, start: str, stop: str) -> float:
        """Return the milliseconds between two marks; NaN if either is absent."""
        return 1000 * (self.marks.get(stop, np.nan) - self.marks.get(start, np.nan))

    @property
    def qrs(self) -> FloatArray:
        return self.during(self.marks["qrs_on"], self.marks["qrs_off"])

    @cached_property
    def standard(self) -> "MedianBeat":
        """The same beat on the twelve standard leads. Any two limb leads give the other four."""
        signal = np.full((len(self.time_s), len(STANDARD_LEADS)), np.nan)
        for name, index in self._shown.items():
            signal[:, STANDARD_LEADS.index(name)] = self.signal[:, index]
        limbs = [name for name in _LIMBS if name in self._shown]
        if len(limbs) > 1:
            given = signal[:, [STANDARD_LEADS.index(name) for name in limbs]]
            pair = given @ np.linalg.pinv(np.array([_LIMBS[name] for name in limbs])).T
            for name in _LIMBS.keys() - limbs:
                signal[:, STANDARD_LEADS.index(name)] = pair @ _LIMBS[name]
        return MedianBeat(self.time_s, signal, tuple(STANDARD_LEADS), self.marks)

    @cached_property
    def missing(self) -> list[str]:
        """The standard leads that neither show the beat nor follow from those that do."""
        return [name for name in STANDARD_LEADS if name not in self.standard._shown]

    @cached_property
    def on_one_scale(self) -> bool:
        """False if I + III is not II, as when each lead of a file was scaled to fill its range."""
        if not {"I", "II", "III"} <= self._shown.keys():
            return True
        one, two, three = (self.qrs[:, self._shown[name]] for name in ("I", "II", "III"))
        return bool(np.std(one + three - two) < 0.12 * np.std([one, two, three], axis=1).max())

    @property
    def axis_deg(self) -> float:
        """The direction of the QRS area in the frontal plane; NaN without two limb leads."""
        limbs = self.standard.qrs[:, [STANDARD_LEADS.index(name) for name in ("I", "II", "III")]]
        one, two, _ = limbs.sum(axis=0)
        if not self.on_one_scale:
            # Einthoven's law gives I's gain against II's back.
            one *= abs(np.linalg.lstsq(limbs[:, ::2], limbs[:, 1])[0][0])
        return float(np.degrees(np.arctan2((2 * two - one) / np.sqrt(3), one)))

    @cached_property
    def _shown(self) -> dict[str, int]:
        names = [(standard_name(name), i) for i, name in reversed(list(enumerate(self.leads)))]
        return {name: i for name, i in names if name and np.isfinite(self.qrs[:, i]).all()}


@dataclass(frozen=True, eq=False)
class Measurements:
    """What is measured on the median of `n_beats` beats that come `rr_ms` apart."""

    median: MedianBeat
    n_beats: int
    rr_ms: float
    calibrated: bool

    def as_dict(self) -> dict[str, Any]:
        """Return the measurements as plain numbers, with None for what cannot be measured."""
        beat = self.median
        qt_ms = beat.ms("qrs_on", "t_off")
        levels = {
            key: {
                name: _rounded(level, 3)
                for name, level in zip(beat.leads, beat.st_level(after_s), strict=True)
                if self.calibrated
            }
            for key, after_s in (("st60_mv", 0.06), ("st80_mv", 0.08))
        }
        return {
            "n_beats": self.n_beats,
            "rr_ms": _rounded(self.rr_ms),
            "p_ms": _rounded(beat.ms("p_on", "p_off")),
            "pr_ms": _rounded(beat.ms("p_on", "qrs_on")),
            "qrs_ms": _rounded(beat.ms("qrs_on", "qrs_off")),
            "qt_ms": _rounded(qt_ms),
            "qtc_ms": {name: _rounded(ms) for name, ms in corrected_qt(qt_ms, self.rr_ms).items()},
            "axis_deg": _rounded(beat.axis_deg),
            **levels,
        }


def corrected_qt(qt_ms: float, rr_ms: float) -> dict[str, float]:
    """Return the QT interval corrected to 60 beats a minute, by each of four formulas."""
    rr_s = rr_ms / 1000
    return {
        "bazett": qt_ms / rr_s ** (1 / 2),
        "fridericia": qt_ms / rr_s ** (1 / 3),
        "framingham": qt_ms + 154 * (1 - rr_s),
        "hodges": qt_ms + 1.75 * (60 / rr_s - 60),
    }


def _rounded(value: float, decimals: int | None = None) -> float | None:
    return round(float(value), decimals) if np.isfinite(value) else None
