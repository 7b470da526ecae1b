"""The features of Mykoliuk et al. 2018: variability, R peaks, the median beat and transforms."""

import numpy as np

from beatclf.features.hrv import tachogram_powers, time_domain
from beatclf.features.record.strip import (
    QRS,
    Row,
    Strip,
    known,
    mean,
    numbered,
    part,
    quantiles,
    statistics,
)
from beatclf.signal.filters import WORKING_RATE

_COEFFICIENTS = 400


def mykoliuk_features(strip: Strip) -> Row:
    rr = known(strip.rr)
    times, steps = time_domain(rr), np.abs(np.diff(rr))
    qrs = strip.windows[:, QRS]
    peaks = qrs[np.arange(len(qrs)), np.abs(qrs).argmax(axis=1)] / np.abs(strip.signal).max()
    beats = strip.windows[:, part(-0.2, 0.39)]
    powers = tachogram_powers(strip.time, strip.rr, (0.0, 0.04, 0.15, 0.4))
    shortest, longest = quantiles(rr, 0, 1)
    kept = ("rmssd_ms", "sdnn_ms", "pnn20_percent", "pnn50_percent", "mean_nn_ms")
    return {
        **{name: times[name] for name in kept},
        "nn20": np.sum(steps > 0.02),
        "nn50": np.sum(steps > 0.05),
        "mean_hr": mean(60 / rr),
        **dict(zip(("vlf", "lf", "hf"), powers, strict=True)),
        "min_rr": shortest,
        "max_rr": longest,
        "peaks_per_s": len(peaks) / strip.duration,
        "peak_mean": peaks.mean(),
        "peak_std": peaks.std(),
        "inverted_peaks": np.sum(peaks < 0),
        "inverted_share": np.mean(peaks < 0),
        **numbered("median_beat", np.median(beats, axis=0)),
        **numbered("beat_std", beats.std(axis=0)),
    }


def mykoliuk_transforms(strip: Strip) -> Row:
    """Return the first 400 Fourier magnitudes, and statistics of four levels of wavelet detail.

    The paper's coefficients mean another frequency at each length of record. These lie 1/30 Hz
    apart, as the paper's do for a record of 30 s.
    """
    import pywt

    signal = strip.signal / np.abs(strip.signal).max()
    hz = np.fft.rfftfreq(len(signal), 1 / WORKING_RATE)
    magnitude = np.abs(np.fft.rfft(signal)) / np.sqrt(len(signal))
    row = numbered("fourier", np.interp(np.arange(_COEFFICIENTS) / 30, hz, magnitude))
    for level in range(1, 5):
        signal, detail = pywt.dwt(signal, "db4")
        row |= statistics(f"detail{level}", detail)
    return row
