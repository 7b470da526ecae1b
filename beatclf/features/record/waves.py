"""The P wave, QRS and T wave of a strip's typical beat, and what is left when it is taken away."""

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.features.hrv import spectra
from beatclf.features.record.strip import (
    BEFORE,
    QRS,
    Row,
    Strip,
    correlation,
    numbered,
    part,
    spread,
)
from beatclf.signal.filters import WORKING_RATE

_BANDS_HZ = (0.5, 2.0, 4.0, 6.0, 9.0, 14.0, 22.0, 36.0)


def wave_features(strip: Strip) -> Row:
    beats = strip.windows[strip.clean] if strip.clean.sum() > 1 else strip.windows
    typical = np.median(beats, axis=0)
    row = _qrs(typical) | spread("match", strip.match, (0.05, 0.25, 0.5))
    row |= spread("size", np.ptp(strip.windows[:, QRS], axis=1))
    for name, where in (("p", (-0.26, -0.07)), ("far_p", (-0.38, -0.1)), ("t", (0.1, 0.42))):
        figures = _repeating(beats, part(*where))
        row |= {f"{name}_{key}": value for key, value in figures.items()}
    return row | _residue(strip, typical)


def _qrs(typical: FloatArray) -> Row:
    near = typical[part(-0.13, 0.15)]
    fine = np.interp(np.arange(0, len(near) - 1, 0.25), np.arange(len(near)), near)
    slope = np.abs(np.gradient(fine))
    so_far = np.cumsum(slope**2) / np.sum(slope**2)
    widths = [np.ptp(np.flatnonzero(slope >= level * slope.max())) for level in (0.1, 0.2, 0.4)]
    level = typical[part(-0.09, -0.06)].mean()
    return {
        **numbered("qrs_width", np.array(widths) / 4 / WORKING_RATE),
        **numbered(
            "qrs_energy", np.interp([0.01, 0.05, 0.25, 0.75, 0.95, 0.99], so_far, _at(fine))
        ),
        "qrs_slope": slope.max(),
        "qrs_travel": slope.sum(),
        "qrs_area": np.abs(typical[QRS] - level).sum(),
        "qrs_top": typical[QRS].max() - level,
        "st_level": typical[part(0.09, 0.12)].mean() - level,
    }


def _repeating(beats: FloatArray, where: slice) -> Row:
    """Say how large the wave in `where` is, where it peaks, and how well the beats agree on it."""
    pieces = beats[:, where]
    ramp = np.linspace(-1, 1, pieces.shape[1])
    pieces = pieces - pieces.mean(axis=1, keepdims=True)
    pieces = pieces - np.outer(pieces @ ramp / (ramp @ ramp), ramp)
    wave = np.median(pieces, axis=0)
    scatter = np.median(np.abs(pieces - wave))
    return {
        "size": np.ptp(wave),
        "skew": np.mean(wave**3) / wave.std() ** 3,
        "top_s": (wave.argmax() + where.start - BEFORE) / WORKING_RATE,
        "bottom_s": (wave.argmin() + where.start - BEFORE) / WORKING_RATE,
        "roughness": np.diff(wave).std() / wave.std(),
        "scatter": scatter,
        "clarity": wave.std() / scatter,
        "halves": correlation(np.median(pieces[::2], axis=0), np.median(pieces[1::2], axis=0)),
        **spread("match", correlation(pieces, wave), (0.1, 0.25, 0.5, 0.75)),
    }


def _residue(strip: Strip, typical: FloatArray) -> Row:
    """Describe the signal less its QRS and T waves: noise, and the waves of AF and flutter."""
    ventricular = part(-0.07, 0.42)
    shape = typical[ventricular] * np.minimum(np.hanning(62) * 12, 1)[: len(typical[ventricular])]
    samples = np.arange(len(strip.signal))
    beat = np.maximum(np.searchsorted(strip.positions - BEFORE + ventricular.start, samples) - 1, 0)
    offset = samples - strip.positions[beat] + BEFORE - ventricular.start
    left = strip.signal - np.interp(offset, np.arange(len(shape)), shape, left=0, right=0)
    left[(offset >= 0) & (offset < 0.14 * WORKING_RATE)] = 0
    length = min(256, len(left))
    pieces = np.lib.stride_tricks.sliding_window_view(left, length)[:: length // 2]
    hz, power = np.fft.rfftfreq(length, 1 / WORKING_RATE), spectra(pieces, WORKING_RATE)
    usual = np.median(power, axis=0)
    bands = np.diff(np.interp(_BANDS_HZ, hz, np.cumsum(usual)))
    atrial = np.interp(np.arange(3.5, 10, 0.5), hz, usual)
    return {
        **numbered("residue_power", np.log(bands)),
        **numbered("residue_share", bands / bands.sum()),
        "atrial_hz": atrial.argmax() / 2 + 3.5,
        "atrial_peak": atrial.max() / atrial.mean(),
        **spread("residue", pieces.std(axis=1), (0, 0.25, 0.5, 0.75, 1)),
        **spread("hiss", np.diff(pieces).std(axis=1), (0, 0.5, 0.75, 1)),
    }


def _at(fine: FloatArray) -> FloatArray:
    return np.arange(len(fine)) / 4 / WORKING_RATE
