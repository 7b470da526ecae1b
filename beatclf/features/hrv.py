"""Heart rate variability from normal-to-normal intervals.

Every function takes one interval in seconds per beat, with NaN where the interval is not
normal-to-normal, so that no difference is taken across an excluded beat.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, SupportsFloat

import numpy as np

from beatclf._utils.arrays import FloatArray

BANDS = {"vlf": (0.0033, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}
SEGMENT_S = 300.0
TACHOGRAM_HZ = 4.0

# The shortest series, in seconds, that says anything about each band.
_NEEDS_S = {"vlf": 270.0, "lf": 120.0, "hf": 60.0}
_LEAST_COVER = 0.7
_HISTOGRAM_BIN_MS = 1000 / 128


def variability(time: FloatArray, nn: FloatArray) -> dict[str, float]:
    """Return every measure; NaN where the intervals are too few for it."""
    bands = band_powers(time, nn)
    powers = {f"{band}_ms2": power for band, power in bands.items()}
    balance = {"lf_hf": ratio(bands["lf"], bands["hf"])}
    return time_domain(nn) | segment_statistics(time, nn) | powers | balance | poincare(nn)


def time_domain(nn: FloatArray) -> dict[str, float]:
    ms, steps = _finite(nn * 1000), _finite(np.diff(nn * 1000))
    # Rounded, so that a step of exactly 50 ms does not count by a floating-point accident.
    sizes = np.abs(steps).round(6)
    tallest = np.bincount((ms / _HISTOGRAM_BIN_MS).astype(int)).max(initial=0)
    return {
        "nn_count": len(ms),
        "mean_nn_ms": ratio(ms.sum(), len(ms)),
        "sdnn_ms": _deviation(ms),
        "rmssd_ms": ratio(np.sum(steps**2), len(steps)) ** 0.5,
        "sdsd_ms": _deviation(steps),
        "pnn50_percent": 100 * ratio(np.sum(sizes > 50), len(steps)),
        "pnn20_percent": 100 * ratio(np.sum(sizes > 20), len(steps)),
        "triangular_index": ratio(len(ms), tallest),
    }


def poincare(nn: FloatArray) -> dict[str, float]:
    across = _deviation(_finite(nn[1:] - nn[:-1])) * 1000 / 2**0.5
    along = _deviation(_finite(nn[1:] + nn[:-1])) * 1000 / 2**0.5
    return {"sd1_ms": across, "sd2_ms": along, "sd1_sd2": ratio(across, along)}


def band_powers(time: FloatArray, nn: FloatArray) -> dict[str, float]:
    """Return the power in each of BANDS in ms², by Welch's method."""
    spectrum = mean_spectrum(time, nn, welch)
    return {band: power_in(spectrum, band, edges) for band, edges in BANDS.items()}


class Spectrum(NamedTuple):
    """The power density in ms²/Hz at evenly spaced `hz`, of a series that lasts `span_s`."""

    hz: FloatArray
    density: FloatArray
    span_s: float


# Given beat times, their intervals in ms, and the start and length of some segments, returns the
# frequencies and a density for each segment.
SpectrumMethod = Callable[
    [FloatArray, FloatArray, FloatArray, float], tuple[FloatArray, FloatArray]
]


def mean_spectrum(time: FloatArray, nn: FloatArray, method: SpectrumMethod) -> Spectrum | None:
    """Average the spectra of half-overlapping 5-minute segments, or of a shorter series whole.

    Segments that the intervals cover by less than 70% are left out.
    """
    time, nn = time[np.isfinite(nn)], nn[np.isfinite(nn)]
    span = time[-1] - time[0] if len(nn) > 3 else 0.0
    if span < min(_NEEDS_S.values()):
        return None
    length = min(span, SEGMENT_S)
    starts = np.arange(time[0], time[-1] - length + 1e-6, length / 2)
    elapsed = np.cumsum(nn)
    cover = np.interp(starts + length, time, elapsed) - np.interp(starts, time, elapsed)
    starts = starts[cover >= _LEAST_COVER * length]
    if not len(starts):
        return None
    total: Any = 0.0
    for block in np.array_split(starts, len(starts) // 256 + 1):
        hz, densities = method(time, nn * 1000, block, length)
        total += densities.sum(axis=0)
    return Spectrum(hz, total / len(starts), span)


def welch(
    time: FloatArray, ms: FloatArray, starts: FloatArray, length: float
) -> tuple[FloatArray, FloatArray]:
    rows = tachograms(time, ms, starts, length)
    return np.fft.rfftfreq(rows.shape[1], 1 / TACHOGRAM_HZ), spectra(rows, TACHOGRAM_HZ)


def tachograms(time: FloatArray, ms: FloatArray, starts: FloatArray, length: float) -> FloatArray:
    """Return the intervals at TACHOGRAM_HZ, in a row for each start."""
    return cubic(time, ms, starts[:, None] + np.arange(0, length, 1 / TACHOGRAM_HZ))


def power_in(spectrum: Spectrum | None, band: str, edges: Sequence[float]) -> float:
    """Return the power between two frequencies; NaN if the series is too short for this band."""
    if spectrum is None or spectrum.span_s < _NEEDS_S[band]:
        return np.nan
    inside = (spectrum.hz >= edges[0]) & (spectrum.hz < edges[1])
    return float(spectrum.density[inside].sum() * (spectrum.hz[1] - spectrum.hz[0]))


def tachogram_powers(time: FloatArray, rr: FloatArray, edges: Sequence[float]) -> FloatArray:
    """Return the power between these frequencies in one piece, however short: for classifiers."""
    time, rr = time[np.isfinite(rr)], rr[np.isfinite(rr)]
    if len(rr) < 3 or time[-1] - time[0] < 1:
        return np.full(len(edges) - 1, np.nan)
    even = np.interp(np.arange(time[0], time[-1], 1 / TACHOGRAM_HZ), time, rr * 1000)
    hz = np.fft.rfftfreq(len(even), 1 / TACHOGRAM_HZ)
    return np.diff(np.interp(edges, hz, np.cumsum(spectra(even, TACHOGRAM_HZ)) * hz[1]))


def spectra(rows: FloatArray, fs: float) -> FloatArray:
    """Return the one-sided power density of each row, less its mean, under a Hann window."""
    window = np.hanning(rows.shape[-1] + 1)[:-1]
    transform = np.fft.rfft((rows - rows.mean(axis=-1, keepdims=True)) * window)
    return 2 * np.abs(transform) ** 2 / (fs * np.sum(window**2))


def cubic(x: FloatArray, y: FloatArray, at: FloatArray) -> FloatArray:
    """Interpolate with Hermite cubics. Straight lines would lose a third of the HF power."""
    left = np.clip(np.searchsorted(x, at) - 1, 0, len(x) - 2)
    near = slice(max(int(left.min()) - 2, 0), int(left.max()) + 4)
    x, y, left = x[near], y[near], left - near.start
    slope = np.gradient(y, x)
    # A fourth-order correction: the plain central difference flattens fast oscillations.
    slope[1:-1] -= np.diff(slope, 2) / 6
    width = x[left + 1] - x[left]
    u = np.clip((at - x[left]) / width, 0, 1)
    rise = y[left + 1] - y[left]
    bend = (1 - u) * (slope[left] * width - rise) - u * (slope[left + 1] * width - rise)
    # A curve would swing widely across a long gap.
    return y[left] + u * rise + np.where(width < 2.5, u * (1 - u) * bend, 0)


def ratio(top: SupportsFloat, bottom: SupportsFloat) -> float:
    return float(top) / float(bottom) if bottom else np.nan


def segment_statistics(time: FloatArray, nn: FloatArray) -> dict[str, float]:
    """Return SDANN and the SDNN index, from at least three 5-minute segments that are half full."""
    known = np.isfinite(nn)
    segment, ms = (time[known] // SEGMENT_S).astype(int), nn[known] * 1000
    count, total, squares = (np.bincount(segment, weights) for weights in (None, ms, ms**2))
    filled = total >= 1000 * SEGMENT_S / 2
    if filled.sum() < 3:
        return {"sdann_ms": np.nan, "sdnn_index_ms": np.nan}
    count, total, squares = count[filled], total[filled], squares[filled]
    spread = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))
    return {"sdann_ms": _deviation(total / count), "sdnn_index_ms": float(spread.mean())}


def _finite(values: FloatArray) -> FloatArray:
    return values[np.isfinite(values)]


def _deviation(values: FloatArray) -> float:
    return float(np.std(values, ddof=1)) if len(values) > 1 else np.nan
