"""Telling an ECG from other signals by its shape, for channels whose names say nothing."""

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray

EXCERPT_S = 10.0
MIN_S = 3.0
MIN_RATE_HZ = 40.0
# Of `likeness`, and of the correlation between the QRS energy of two leads of one heart.
LIKE_AN_ECG = 0.5
PROBABLY_AN_ECG = 0.75
CLEARLY_AN_ECG = 1.0
IN_STEP = 0.5
# Markers and status flags take fewer values.
_MIN_LEVELS = 8
# Of `sharpness`. Even ventricular fibrillation is sharper than this.
MAX_PULSE_SHARPNESS = 0.25
# A trigger spends this much of its time within a tenth of its swing from one of its two levels.
_MIN_TIME_AT_LEVELS = 0.9
# As a fraction of the QRS complex's height.
_MIN_T_WAVE = 0.01
_MIN_BPM = 21
_MAX_PAUSE_RATIO = 1.7
_MAX_ROUGHNESS = 0.9
_TRIAL_RATES_HZ = (125, 250, 500, 1000, 2000, 4000)


def _smooth(signal: FloatArray, length: float) -> FloatArray:
    size = max(round(length), 1)
    sums = np.cumsum(np.pad(signal, (size // 2 + 1, (size - 1) // 2), mode="edge"))
    return (sums[size:] - sums[:-size]) / size


def unwrapped(signal: FloatArray) -> FloatArray:
    """Undo the overflow of a converter, whose jumps make a pulse wave look sharper than an ECG.

    The result has no scale.
    """
    known = np.isfinite(signal)
    if len(np.unique(signal[known])) < _MIN_LEVELS:
        return signal
    joined = signal / float(np.abs(signal[known]).max())
    span = float(np.ptp(joined[known]))
    joined[known] = np.unwrap(joined[known], discont=0.9 * span, period=span)
    return joined


def qrs_band(signal: FloatArray, fs: float) -> FloatArray:
    """Return the part of `signal` between about 8 and 25 Hz, without mains hum."""
    known = np.isfinite(signal)
    if known.sum() < 2 or not (spread := np.abs(signal[known]).max()):
        return np.zeros(len(signal))
    level = np.interp(np.arange(len(signal)), np.flatnonzero(known), signal[known] / spread)
    smooth = _smooth(_smooth(level - np.median(level), fs / 50), fs / 60)
    return smooth - _smooth(smooth, fs / 10)


def energy(band: FloatArray, fs: float) -> FloatArray:
    return _smooth(band**2, fs / 10)


def _bursts(power: FloatArray, fs: float) -> IntArray:
    """Return where the QRS `energy` peaks, or nothing if that is too seldom for a heart."""
    half = round(0.2 * fs)
    windows = np.lib.stride_tricks.sliding_window_view(power, 2 * half + 1)
    tops = np.flatnonzero(power[half:-half] == windows.max(axis=1)) + half
    tops = tops[np.diff(tops, prepend=-half) > half]
    peaks = tops[power[tops] > 0.15 * np.percentile(power[tops], 80)] if len(tops) else tops
    return peaks if len(peaks) >= max(2, _MIN_BPM / 60 * len(power) / fs) else peaks[:0]


def likeness(signal: FloatArray, fs: float) -> float:
    """Return how much a few seconds of `signal` look like an ECG: 1 or more for a clear one.

    An ECG has brief, sharp bursts at the pace of a heart, which resemble each other.
    What is not measured at all, such as a marker or a counter, gets -1.
    """
    values = np.unique(signal[np.isfinite(signal)])
    # Counters and clocks never turn back.
    if len(values) < _MIN_LEVELS or np.mean(np.diff(signal) < 0) < 0.02:
        return -1.0
    band = qrs_band(signal, fs)
    power = energy(band, fs)
    if not len(peaks := _bursts(power, fs)):
        return 0.0
    contrast = np.median(power[peaks]) / (np.percentile(power, 35) + 1e-30)
    reach = round(0.06 * fs)
    peaks = np.array([p - reach + band[p - reach : p + reach + 1].argmax() for p in peaks])
    beats = np.array([band[p - 2 * reach : p + 2 * reach + 1] for p in peaks])
    beats /= np.linalg.norm(beats, axis=1, keepdims=True) + 1e-30
    # Each beat against its best match, so that ectopic beats do not count against the lead.
    alike = np.median(np.sort(beats @ beats.T, axis=1)[:, -2])
    scores = [np.log10(contrast + 1e-30) / 1.5, (alike - 0.7) / 0.25, sharpness(signal, fs)]
    return max(float(np.min(scores)), 0.0)


def has_qrs_complexes(signal: FloatArray) -> bool:
    """Return whether a signal of unknown rate looks like an ECG at any usual one.

    In a list of RR intervals the ectopic beats make spikes too, but jagged ones, and at random.
    """
    for fs in (fs for fs in _TRIAL_RATES_HZ if len(signal) >= MIN_S * fs):
        excerpt = signal[-round(2 * EXCERPT_S * fs) :]
        if likeness(excerpt, fs) >= LIKE_AN_ECG:
            peaks = _bursts(energy(qrs_band(excerpt, fs), fs), fs)
            usual, longest = np.percentile(np.diff([0, *peaks, len(excerpt)]), [60, 95])
            roughness = np.diff(excerpt).std() / excerpt.std()
            if longest < _MAX_PAUSE_RATIO * usual or roughness < _MAX_ROUGHNESS:
                return True
    return False


def is_bare_pulse_train(signal: FloatArray, fs: float) -> bool:
    """Return whether sharp pulses have no P or T wave around them, as a filtered trigger's do."""
    before, after = round(0.25 * fs), round(0.35 * fs)
    peaks = _bursts(energy(qrs_band(signal, fs), fs), fs)
    peaks = peaks[(peaks >= before) & (peaks < len(signal) - after)]
    if len(peaks) < 2 or not np.isfinite(signal).all():
        return False
    pulses = signal[peaks[:, None] + np.arange(-before, after)] / np.abs(signal).max()
    typical = np.median(pulses - np.median(pulses, axis=1, keepdims=True), axis=0)
    sides = typical[: before - round(0.1 * fs)], typical[before + round(0.1 * fs) :]
    return all(np.ptp(_smooth(side, fs / 25)) < _MIN_T_WAVE * np.ptp(typical) for side in sides)


def has_two_levels(signal: FloatArray) -> bool:
    """Return whether `signal` switches between two levels, and spends less time on the way.

    A QRS complex does the opposite: it has more samples on its slopes than at its peak.
    """
    known = signal[np.isfinite(signal)]
    if len(known) < 2 or known.min() == known.max():
        return False
    level = known / np.abs(known).max()
    level = (level - level.min()) / np.ptp(level)
    low, high = level[level < 0.5], level[level >= 0.5]
    swing = np.median(high) - np.median(low)
    settled = [np.sum(np.abs(side - np.median(side)) < 0.1 * swing) for side in (low, high)]
    moving = len(level) - sum(settled)
    return bool(
        sum(settled) > _MIN_TIME_AT_LEVELS * len(level) and min(settled) > max(2 * moving, 1)
    )


def sharpness(signal: FloatArray, fs: float) -> float:
    """Return how much of `signal` is as fast as a QRS, on the scale of `likeness`.

    A pulse wave repeats as an ECG does, but little of it is this fast.
    """
    known = signal[np.isfinite(signal)]
    if not known.any():
        return 0.0
    slow = _smooth(np.nan_to_num(signal - np.median(known)) / np.abs(known).max(), fs / 50)
    fraction = qrs_band(signal, fs).std() / ((slow - _smooth(slow, fs / 2)).std() + 1e-30)
    return float((fraction - 0.1) / 0.2)
