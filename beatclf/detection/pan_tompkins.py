"""The detector of Pan and Tompkins (IEEE Trans. Biomed. Eng. 32:230, 1985), for comparison.

Filters, thresholds, search-back and the T-wave rule are the paper's, at its 200 Hz. It leaves three
things open, which are settled here: a peak is the highest point of the integrated signal within
200 ms; the levels start from the first two seconds; and the mark is the band-passed signal's peak.
"""

from collections import deque
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.signal.filters import resample

RATE = 200.0
# In samples at that rate.
_INTEGRATION, _REFRACTORY, _T_WAVE, _LEARNING = 30, 40, 72, 400

_LOW_PASS = np.convolve(np.ones(6), np.ones(6)) / 36
_HIGH_PASS = np.eye(33)[16] - np.r_[np.ones(32), 0] / 32
_DERIVATIVE = np.array([1, 2, 0, -2, -1]) / 8


class _Peak(NamedTuple):
    at: int
    mark: int
    slope: float
    heights: tuple[float, float]  # integrated, and band-passed


@dataclass
class _Levels:
    signal: float
    noise: float

    @property
    def threshold(self) -> float:
        return self.noise + 0.25 * (self.signal - self.noise)


class _Decider:
    """The decision rules, fed one peak at a time."""

    def __init__(self, *learning: FloatArray) -> None:
        self.levels = [_Levels(float(x.max()) / 3, float(x.mean()) / 2) for x in learning]
        self.beats: list[_Peak] = []
        self.passed_over: list[_Peak] = []
        self.recent: deque[int] = deque(maxlen=8)
        self.usual: deque[int] = deque(maxlen=8)
        self.regular = True

    def consider(self, peak: _Peak) -> None:
        while self.usual and peak.at - self.beats[-1].at > 1.66 * fmean(self.usual):
            # Search back, at half the thresholds.
            options = [old for old in self.passed_over if self._passes(old, 0.5)]
            if not options:
                self.passed_over.clear()
                break
            self._accept(max(options, key=lambda old: old.heights), 0.25)
        if self._passes(peak, 1.0):
            self._accept(peak, 0.125)
        else:
            self.passed_over.append(peak)
            for level, height in zip(self.levels, peak.heights, strict=True):
                level.noise += 0.125 * (height - level.noise)

    def _passes(self, peak: _Peak, share: float) -> bool:
        last = self.beats[-1] if self.beats else None
        if last and peak.at - last.at < _T_WAVE and peak.slope < last.slope / 2:
            return False
        share *= 1.0 if self.regular else 0.5
        pairs = zip(self.levels, peak.heights, strict=True)
        return all(height > share * level.threshold for level, height in pairs)

    def _accept(self, peak: _Peak, weight: float) -> None:
        for level, height in zip(self.levels, peak.heights, strict=True):
            level.signal += weight * (height - level.signal)
        if self.beats:
            interval = peak.at - self.beats[-1].at
            self.recent.append(interval)
            if not self.usual or _within_limits(interval, fmean(self.usual)):
                self.usual.append(interval)
            # The paper's two averages are one while the last eight intervals agree.
            mean = fmean(self.recent)
            self.regular = all(_within_limits(one, mean) for one in self.recent)
            if self.regular:
                self.usual = self.recent.copy()
        self.beats.append(peak)
        self.passed_over = [old for old in self.passed_over if old.at > peak.at]


def _within_limits(interval: int, mean: float) -> bool:
    return 0.92 * mean <= interval <= 1.16 * mean


def find(lead: FloatArray, fs: float) -> IntArray:
    """Return the sample number of each beat in one lead that has no missing samples."""
    from scipy.signal import find_peaks

    signal = resample(lead[:, None] - lead[0], fs, RATE, cutoff_hz=70.0)[0].astype(float)
    filtered = _without_delay(signal, np.convolve(_LOW_PASS, _HIGH_PASS))
    slope = np.abs(_without_delay(filtered, _DERIVATIVE))
    integrated = _without_delay(slope**2, np.ones(_INTEGRATION) / _INTEGRATION)
    filtered = np.abs(filtered)
    decider = _Decider(integrated[:_LEARNING], filtered[:_LEARNING])
    for at in find_peaks(integrated, distance=_REFRACTORY)[0].tolist():
        window = slice(max(at - _INTEGRATION // 2, 0), at + _INTEGRATION // 2)
        mark = window.start + int(filtered[window].argmax())
        decider.consider(_Peak(at, mark, slope[window].max(), (integrated[at], filtered[mark])))
    marks = np.array([beat.mark for beat in decider.beats])
    return np.rint(marks * fs / RATE).astype(np.int64).clip(max=len(lead) - 1)


def _without_delay(signal: FloatArray, taps: FloatArray) -> FloatArray:
    held = np.pad(signal, (len(taps) // 2, (len(taps) - 1) // 2), mode="edge")
    return np.convolve(held, taps, mode="valid")
