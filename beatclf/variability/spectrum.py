"""Detrending a series of intervals, and the ways to take its spectrum."""

from collections.abc import Mapping

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.features.hrv import (
    TACHOGRAM_HZ,
    Spectrum,
    SpectrumMethod,
    mean_spectrum,
    power_in,
    ratio,
    tachograms,
    welch,
)

AR_ORDER = 16

# An autoregressive peak can be far narrower than the steps of a Fourier transform.
_AR_POINTS = 2**14
_LOMB_OVERSAMPLING = 2


def detrended(time: FloatArray, nn: FloatArray, smoothing: float) -> FloatArray:
    """Take out the slow trend and keep the mean, by smoothness priors (Tarvainen et al. 2002).

    The trend is fitted to the tachogram at 4 Hz, so the cut-off does not move with the heart rate.
    """
    known = np.isfinite(nn)
    if known.sum() < 4:
        return nn
    first, length = time[known][:1], float(np.ptp(time[known]))
    even = tachograms(time[known], nn[known], first, length + 1 / TACHOGRAM_HZ)[0]
    grid = first + np.arange(len(even)) / TACHOGRAM_HZ
    residual = nn - np.interp(time, grid, smooth_trend(even, smoothing))
    return residual - np.nanmean(residual) + np.nanmean(nn)


def smooth_trend(values: FloatArray, smoothing: float) -> FloatArray:
    """Solve (I + smoothing² DᵀD) trend = values, where D takes second differences."""
    from scipy.linalg import solveh_banded

    if len(values) < 3:
        return values
    rows = np.ones(len(values) - 2)
    bands = np.zeros((3, len(values)))
    bands[0, 2:] = rows
    bands[1, 1:] = np.convolve(rows, [-2, -2])
    bands[2] = np.convolve(rows, [1, 4, 1])
    bands *= smoothing**2
    bands[2] += 1
    return solveh_banded(bands, values)


def lomb(
    time: FloatArray, ms: FloatArray, starts: FloatArray, length: float
) -> tuple[FloatArray, FloatArray]:
    """Fit sinusoids to the intervals where they lie, so that no gap is filled in."""
    from scipy.signal import lombscargle

    hz = np.arange(1, TACHOGRAM_HZ / 2 * length * _LOMB_OVERSAMPLING) / length / _LOMB_OVERSAMPLING
    densities = np.zeros((len(starts), len(hz)))
    for density, start in zip(densities, starts, strict=True):
        inside = slice(*np.searchsorted(time, (start, start + length + 1e-6)))
        values = ms[inside]
        # Above half the heart rate the periodogram only mirrors itself.
        below = hz <= 500 / values.mean()
        power = lombscargle(time[inside] - start, values - values.mean(), 2 * np.pi * hz[below])
        density[below] = power * ratio(values.var(), power.sum() * hz[0]) if power.any() else 0
    return hz, densities


def autoregressive(
    time: FloatArray, ms: FloatArray, starts: FloatArray, length: float
) -> tuple[FloatArray, FloatArray]:
    """Fit a model of AR_ORDER to each tachogram, by forward and backward least squares."""
    hz = np.fft.rfftfreq(_AR_POINTS, 1 / TACHOGRAM_HZ)
    densities = np.zeros((len(starts), len(hz)))
    for density, row in zip(densities, tachograms(time, ms, starts, length), strict=True):
        lagged = np.lib.stride_tricks.sliding_window_view(row - row.mean(), AR_ORDER + 1)
        both = np.concatenate([lagged, lagged[:, ::-1]])
        coefficients = np.linalg.lstsq(both[:, 1:], -both[:, 0])[0]
        response = np.abs(np.fft.rfft(np.r_[1, coefficients], _AR_POINTS)) ** 2
        shape = 1 / np.maximum(response, np.finfo(float).eps ** 2)
        density[:] = shape * row.var() / (shape.sum() * hz[1])
    return hz, densities


METHODS: dict[str, SpectrumMethod] = {"welch": welch, "lomb": lomb, "ar": autoregressive}


def frequency_domain(
    time: FloatArray, nn: FloatArray, method: str, bands: Mapping[str, tuple[float, float]]
) -> dict[str, float]:
    spectrum = mean_spectrum(time, nn, METHODS[method])
    power = {band: power_in(spectrum, band, edges) for band, edges in bands.items()}
    lf, hf = power["lf"], power["hf"]
    peaks = {
        f"{band}_peak_hz": _peak_hz(spectrum, bands[band])
        if spectrum and power[band] > 0
        else np.nan
        for band in ("lf", "hf")
    }
    return {f"{band}_ms2": ms2 for band, ms2 in power.items()} | {
        "lf_hf": ratio(lf, hf),
        "total_ms2": sum(power.values()),
        "lf_nu": 100 * ratio(lf, lf + hf),
        "hf_nu": 100 * ratio(hf, lf + hf),
        **peaks,
    }


def _peak_hz(spectrum: Spectrum, edges: tuple[float, float]) -> float:
    inside = (spectrum.hz >= edges[0]) & (spectrum.hz < edges[1])
    return float(spectrum.hz[inside][spectrum.density[inside].argmax()])
