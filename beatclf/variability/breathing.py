"""The breathing rate, from the swing that breathing gives to the QRS size and the intervals."""

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.beats.segments import window_offsets, windows
from beatclf.features.hrv import TACHOGRAM_HZ, tachograms
from beatclf.recording import Recording

RANGE_HZ = (0.09, 0.9)
PIECE_S = 40.0
MIN_COVER = 0.7
# A piece shows breathing if this share of its power lies within PEAK_WIDTH_HZ of the peak.
MIN_PEAK_SHARE, PEAK_WIDTH_HZ = 0.35, 0.035
# A rate is given if this share of the pieces show one that differs from it by no more than this.
MIN_AGREEING_SHARE, MAX_DISAGREEMENT = 1 / 3, 0.25
# The intervals also swing with blood pressure, near 0.1 Hz, so the QRS is trusted more.
INTERVAL_WEIGHT = 0.3

_QRS_HALF_S = 0.05
_POINTS = 1024


def qrs_sizes(recording: Recording, samples: IntArray) -> FloatArray:
    """Return the spread of the signal about each R peak, as (beats, leads)."""
    offsets = window_offsets(_QRS_HALF_S, _QRS_HALF_S, recording.fs)
    # Tapered, so that a shift by a fraction of a sample changes nothing.
    taper = np.hanning(len(offsets) + 2)[1:-1, None]
    taper /= taper.sum()
    sizes = [np.empty((0, len(recording.leads)))]
    for block in windows(recording, samples, offsets):
        centred = block - np.sum(block * taper, axis=1, keepdims=True)
        sizes.append(np.sqrt(np.sum(centred**2 * taper, axis=1)))
    return np.concatenate(sizes)


def breathing_rate(time: FloatArray, nn: FloatArray, sizes: FloatArray) -> float:
    """Return breaths a minute: the median over the 40 s pieces that show one clear rate."""
    known = np.isfinite(nn)
    time, nn, sizes = time[known], nn[known], sizes[known]
    if len(time) < 4 or time[-1] - time[0] < PIECE_S:
        return np.nan
    starts = np.arange(time[0], time[-1] - PIECE_S + 1e-6, PIECE_S / 2)
    elapsed = np.cumsum(nn)
    cover = np.interp(starts + PIECE_S, time, elapsed) - np.interp(starts, time, elapsed)
    pieces = starts[cover >= MIN_COVER * PIECE_S]
    if not len(pieces):
        return np.nan
    hz = np.fft.rfftfreq(_POINTS, 1 / TACHOGRAM_HZ)
    # Beats sample the breathing, so no rate above half theirs can be seen.
    band = (hz >= RANGE_HZ[0]) & (hz <= min(RANGE_HZ[1], 0.5 / float(np.median(nn))))
    near = np.abs(hz[band, None] - hz[band]) <= PEAK_WIDTH_HZ
    total = np.zeros((len(pieces), band.sum()))
    weights = np.r_[INTERVAL_WEIGHT, np.ones(sizes.shape[1])]
    for weight, values in zip(weights, (nn, *sizes.T), strict=True):
        power = _unit_spectra(time, values, pieces, band)
        total += weight * power * (power @ near).max(axis=1, keepdims=True) ** 4
    peak = total.argmax(axis=1)
    clear = np.sum(total * near[peak], axis=1) > MIN_PEAK_SHARE * total.sum(axis=1)
    clear &= (peak > 0) & (peak < band.sum() - 1)
    rates = hz[band][peak[clear]]
    if not len(rates):
        return np.nan
    rate = float(np.median(rates))
    agreeing = np.sum(np.abs(rates / rate - 1) <= MAX_DISAGREEMENT)
    return 60 * rate if agreeing >= MIN_AGREEING_SHARE * len(starts) else np.nan


def _unit_spectra(
    time: FloatArray, values: FloatArray, starts: FloatArray, band: np.ndarray
) -> FloatArray:
    """Return each piece's spectrum in `band`, with a sum of 1, or of 0 if nothing varies."""
    known = np.isfinite(values)
    if known.sum() < 4:
        return np.zeros((len(starts), band.sum()))
    rows = tachograms(time[known], values[known], starts, PIECE_S)
    ramp = np.linspace(-1, 1, rows.shape[1])
    swings = rows - rows.mean(axis=1, keepdims=True) - np.outer(rows @ ramp / (ramp @ ramp), ramp)
    power = np.abs(np.fft.rfft(swings * np.hanning(rows.shape[1]), _POINTS)[:, band]) ** 2
    # Slow drifts are always the larger, so level the background before looking for a peak.
    power *= np.flatnonzero(band)
    varies = swings.std(axis=1) > 1e-6 * np.abs(rows).mean(axis=1)
    return power / np.where(varies, power.sum(axis=1), np.inf)[:, None]
