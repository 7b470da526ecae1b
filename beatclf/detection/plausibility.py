"""Noticing that an input is not an ECG waveform, or not one at the stated sampling rate."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.errors import BeatclfError, option, warn
from beatclf.io.channels.likeness import has_qrs_complexes
from beatclf.recording import Recording
from beatclf.signal.quality import LARGEST

LOWEST_RATE_HZ = 40.0

_EXCERPT_S = 20.0
_EXCERPT_SAMPLES = 50_000
_HRV = "For the heart rate variability of intervals, use `beatclf hrv`."
_SERIES = {
    "heart rates in beats a minute": (25, 240),
    "RR intervals in ms": (250, 2500),
    "RR intervals in seconds": (0.25, 2.5),
}

# A wrong sampling rate changes the heart rate and the speed of the QRS by the same factor, which
# no arrhythmia does. Both are compared with these typical values.
_TYPICAL_BPM = 75.0
_TYPICAL_STROKE_S = 0.015
_BOTH_OFF, _CLEARLY_OFF = 2.1, 2.4
_OTHER_RATES = (0.4, 2.5, 0.16, 6.25, 0.064)
_MIN_CORRELATION = 0.75
# A QRS this many times faster than is typical is no QRS, and a pace this slow no heart's.
_MAX_QRS_PACE, _MIN_PACE = 3.0, 0.5
# The slope of a mere oscillation, such as hum, has less kurtosis than this.
_MIN_SLOPE_KURTOSIS = 4.5
_MOST_BEATS = 31
# A long and steady rhythm with such intervals needs no further check.
_EVERYDAY_S = (0.45, 1.3)


class _Pace(NamedTuple):
    """How many times faster than is typical the heart beats, and the QRS swings."""

    heart: float
    qrs: float


def check_rate(recording: Recording) -> None:
    """Raise if `recording` is sampled too slowly to hold a QRS complex."""
    if recording.fs < LOWEST_RATE_HZ:
        raise BeatclfError(
            f"{recording.name}: a sampling rate of {recording.fs:g} Hz is too low for an ECG "
            f"waveform, which needs {LOWEST_RATE_HZ:g} Hz or more. If this is a series of heart "
            f"rates or RR intervals, export the ECG itself; if not, give the right rate with "
            f"{option('fs')}. {_HRV}"
        )


def check_plausible(recording: Recording, peaks: IntArray) -> None:
    """Raise or warn if `recording` and its `peaks` do not look like an ECG at the stated rate."""
    check_rate(recording)
    if message := complaint(recording, peaks):
        warn(f"{recording.name}: {message}")


def complaint(recording: Recording, peaks: IntArray) -> str | None:
    """Return what is wrong with `recording`, if anything, going by an excerpt of it."""
    fs = recording.fs
    intervals = np.diff(peaks[:2000]) / fs
    if len(intervals) > 100:
        # The mean, as the median is everyday where each stretched-out QRS gets two marks.
        usual, change = intervals.mean(), _median(np.abs(intervals[2:] - intervals[:-2]))
        if _EVERYDAY_S[0] < usual < _EVERYDAY_S[1] and change < 0.1 * usual:
            return None
    length = max(round(_EXCERPT_S * fs), _EXCERPT_SAMPLES)
    middle = peaks[len(peaks) // 2] if len(peaks) else recording.n_samples // 2
    start = max(min(middle - length // 2, recording.n_samples - length), 0)
    peaks = peaks[np.searchsorted(peaks, start) : np.searchsorted(peaks, start + length)] - start
    signal = recording.span(start, start + length)
    signal = signal[:, [np.abs(lead).max(initial=0) < LARGEST for lead in signal.T]]
    if signal.size < 16:
        return None
    pace = _pace(signal, peaks, fs, 0.5)
    if (pace is None or pace.qrs > _MAX_QRS_PACE) and (what := _series(signal[:, 0], recording)):
        return (
            f"looks like a series of {what}, not an ECG waveform, so its beats mean nothing. "
            f"Export the ECG itself. {_HRV}"
        )
    if pace is None or pace.qrs > _CLEARLY_OFF or min(pace) < _MIN_PACE:
        other = _pace_at_other_rates(signal, fs)
        # Like beats at an everyday pace outweigh a rate at which most of them are skipped.
        if other and not (pace and pace.heart > max(_MIN_PACE, 2.2 * other.heart)):
            pace = other
    if pace is None:
        return None
    factor = np.sqrt(pace.heart * pace.qrs)
    fast = factor > _CLEARLY_OFF and min(pace) > _BOTH_OFF
    if fast or (1 / factor > _CLEARLY_OFF and 1 / max(pace) > _BOTH_OFF):
        return (
            f"the sampling rate of {fs:g} Hz looks wrong. It would mean "
            f"{pace.heart * _TYPICAL_BPM:.0f} beats a minute with QRS complexes too "
            f"{'narrow' if fast else 'wide'} for a human heart; something near "
            f"{float(f'{fs / factor:.1g}'):g} Hz fits better. Give the right rate with "
            f"{option('fs')}."
        )
    return None


def _pace_at_other_rates(signal: FloatArray, fs: float) -> _Pace | None:
    """Return the pace at `fs` of beats that stand out clearly when another rate is assumed."""
    from beatclf.detection import adaptive

    for factor in _OTHER_RATES:
        if (rate := fs * factor) >= LOWEST_RATE_HZ:
            start = max(len(signal) // 2 - round(_EXCERPT_S * rate), 0)
            part = signal[start : len(signal) - start]
            pace = _pace(part, adaptive.find(Recording.from_array(part, rate)), rate, 0.3)
            if pace and min(pace) > _MIN_PACE and max(pace) < 1 / _MIN_PACE:
                return _Pace(pace.heart / factor, pace.qrs / factor)
    return None


def _pace(signal: FloatArray, peaks: IntArray, fs: float, odd: float) -> _Pace | None:
    """Measure the clearest lead's median beat, if all but a fraction `odd` of beats are like it."""
    if len(peaks) < 5:
        return None
    interval = _median(np.diff(peaks))
    reach = max(int(interval / 2), 4)
    peaks = peaks[(peaks >= reach) & (peaks < len(signal) - reach)]
    peaks = peaks[np.linspace(0, len(peaks) - 1, min(len(peaks), _MOST_BEATS)).astype(int)]
    if len(peaks) < 3:
        return None
    beats = signal.T[:, peaks[:, None] + np.arange(-reach, reach)]
    ramp = np.arange(0.5 - reach, reach)
    beats = beats - beats.mean(axis=2, keepdims=True)
    beats -= (beats @ ramp / (ramp @ ramp))[..., None] * ramp
    beats /= np.linalg.norm(beats, axis=2, keepdims=True) + 1e-300
    typical = _median(beats.transpose(0, 2, 1))
    typical /= np.linalg.norm(typical, axis=1, keepdims=True) + 1e-300
    correlation = np.sort(np.einsum("lbs,ls->lb", beats, typical))[:, int(odd * len(peaks))]
    if correlation.max() < _MIN_CORRELATION:
        return None
    beat = typical[correlation.argmax()]
    # The steepest stroke, by its height over its slope.
    slope = np.diff(beat)
    squares = slope * slope
    if len(slope) * (squares @ squares) < _MIN_SLOPE_KURTOSIS * squares.sum() ** 2:
        return None
    steepest = int(np.abs(slope).argmax())
    slope = slope / (slope[steepest] or 1)
    flat = np.flatnonzero(np.concatenate([[True], slope < 0.2, [True]]))
    end = np.searchsorted(flat, steepest + 1)
    stroke = slope[flat[end - 1] : flat[end] - 1].sum()
    return _Pace(60 * fs / interval / _TYPICAL_BPM, _TYPICAL_STROKE_S * fs / stroke)


def _median(values: NDArray[Any]) -> Any:
    """Return the upper median along the last axis, in a fraction of the time of `np.median`."""
    return np.sort(values)[..., values.shape[-1] // 2]


def _series(values: FloatArray, recording: Recording) -> str | None:
    """Return what `values` are a series of, if they lie in its range and vary as it would."""
    low, quarter, middle, three_quarters, high = np.percentile(values, [2, 25, 50, 75, 98])
    # An ECG rests near its baseline, and leaves it steeply for several samples in a row.
    steps = np.diff(values)
    strokes = steps[1:] * steps[:-1]
    swift = strokes.sum() > 0.1 * (steps @ steps) and np.mean(steps**4) > 8 * np.mean(steps**2) ** 2
    if swift or three_quarters - quarter < 0.01 * middle:
        return None
    for what, (least, most) in _SERIES.items():
        if least <= low and high <= most and not (recording.calibrated and least < 1):
            # An ECG in raw counts can lie in the same range.
            return None if has_qrs_complexes(values[np.isfinite(values)]) else what
    return None
