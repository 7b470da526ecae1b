"""Optional cleaning of a whole short recording before it is measured."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import choose
from beatclf.recording import Recording

_MAINS_HZ = (50.0, 60.0)
_NOTCH_WIDTH_HZ = 2.0
# Shrinking the bands below this would take the P wave with the noise.
_LOWEST_SHRUNK_HZ = 25.0
_LEAST_S = 1.0


def notch(lead: FloatArray, fs: float) -> FloatArray:
    """Remove mains hum at 50 and 60 Hz, without delay."""
    from scipy.signal import filtfilt, iirnotch

    for hz in (hz for hz in _MAINS_HZ if hz < fs / 2):
        lead = filtfilt(*iirnotch(hz, hz / _NOTCH_WIDTH_HZ, fs), lead, method="gust")
    return lead


def wavelet(lead: FloatArray, fs: float) -> FloatArray:
    """Shrink the fine wavelet bands by the universal threshold of Donoho and Johnstone."""
    import pywt

    levels = max(int(np.log2(fs / 2 / _LOWEST_SHRUNK_HZ)), 1)
    smooth, *details = pywt.wavedec(np.array(lead), "sym4", level=levels)
    # The noise is estimated in each band, as muscle noise is not white.
    limits = [np.median(np.abs(d)) / 0.6745 * np.sqrt(2 * np.log(len(lead))) for d in details]
    kept = [
        pywt.threshold(band, limit, "garrote") if limit > 0 else band
        for band, limit in zip(details, limits, strict=True)
    ]
    return pywt.waverec([smooth, *kept], "sym4")[: len(lead)]


DENOISERS: dict[str, Callable[[FloatArray, float], FloatArray]] = {
    "notch": notch,
    "wavelet": wavelet,
}


def denoised(recording: Recording, names: Sequence[str]) -> Recording:
    """Return the recording after each of the named DENOISERS. Missing samples stay missing."""
    steps = [choose("denoiser", name, DENOISERS) for name in names]
    if not steps or recording.duration < _LEAST_S:
        return recording
    signal = np.array(recording.signal)
    for lead in signal.T:
        known = np.flatnonzero(np.isfinite(lead))
        if len(known):
            filled = np.interp(np.arange(len(lead)), known, lead[known])
            with np.errstate(divide="ignore", invalid="ignore"):
                for step in steps:
                    filled = step(filled, recording.fs)
            lead[known] = filled[known]
    return replace(recording, loader=Recording.from_array(signal, recording.fs).loader)
