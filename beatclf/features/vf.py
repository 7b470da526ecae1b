"""What tells beats, ventricular fibrillation and noise apart in a few seconds of one lead.

No feature depends on the lead's scale or polarity, or on where a detector put its marks.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beatclf._utils.arrays import FloatArray, IntArray, kernel
from beatclf._utils.moving import moving_mean
from beatclf.signal.filters import WORKING_RATE

LENGTH = 480
WINDOW_S = LENGTH / WORKING_RATE

_EDGES_HZ = (0.5, 1.5, 2.5, 4.0, 6.0, 9.0, 13.0, 20.0, 36.0)
_SHAPE = (
    "kurtosis",
    "skew",
    "occupancy",
    "quiet",
    "evenness",
    "swing_hz",
    "swing_spread",
    "longest_swing",
)
FEATURES = (
    *(f"power_from_{hz:g}" for hz in _EDGES_HZ[:-1]),
    *("peak_hz", "at_peak", "near_peak", "below_peak", "harmonic", "centroid", "spread"),
    *("entropy", "echo", "echo_s", "anti_echo"),
    *(f"{view}_{name}" for view in ("wave", "slope") for name in _SHAPE),
)

_HZ = np.fft.rfftfreq(LENGTH, 1 / WORKING_RATE).astype(np.float32)
_TAPER = np.sqrt(np.hanning(LENGTH)).astype(np.float32)
_BINS = np.searchsorted(_HZ, _EDGES_HZ)


def wander_of(lead: FloatArray) -> FloatArray:
    """Return what lies below about 1.5 Hz, which would swamp the shape of fine fibrillation."""
    return moving_mean(moving_mean(lead, 20), 20)


def window_features(
    lead: FloatArray, starts: IntArray, wander: FloatArray | None = None
) -> FloatArray:
    """Return the FEATURES of the windows of a conditioned lead; NaN for a window that is flat."""
    wave = lead - (wander_of(lead) if wander is None else wander)
    raw, waves = (sliding_window_view(signal, LENGTH)[starts] for signal in (lead, wave))
    size = np.maximum(raw.max(axis=1, keepdims=True), -raw.min(axis=1, keepdims=True))
    with np.errstate(invalid="ignore", divide="ignore"):
        raw /= size
        waves /= size
        slopes = waves[:, 2:] - waves[:, :-2]
        return np.column_stack([*_spectral(raw), shape(waves), shape(slopes)]).astype(np.float32)


def _spectral(windows: FloatArray) -> list[FloatArray]:
    # Without a norm, NumPy would transform in double precision.
    spectrum = np.fft.rfft(windows * _TAPER, norm="ortho")[:, : _BINS[-1]]
    power = spectrum.real**2 + spectrum.imag**2
    hz = _HZ[: _BINS[-1]]
    bands = np.add.reduceat(power, _BINS[:-1], axis=1)
    power[:, : _BINS[1]] = 0
    power /= power.sum(axis=1, keepdims=True)
    peak = power[:, : _BINS[6]].argmax(axis=1)
    so_far, rows = np.cumsum(power, axis=1), np.arange(len(power))

    def power_between(low: FloatArray, high: FloatArray) -> FloatArray:
        ends = np.clip(np.round([low - 1, high]).astype(int), 0, len(hz) - 1)
        return so_far[rows, ends[1]] - so_far[rows, ends[0]]

    centroid = power @ hz
    echo = power @ _to_echo()
    echo /= echo[:, :1]
    return [
        bands / bands[:, 1:].sum(axis=1, keepdims=True),
        hz[peak],
        power_between(peak - 1.0, peak + 1.0),
        power_between(0.7 * peak, 1.4 * peak),
        power_between(0.0 * peak, 0.7 * peak - 1),
        power_between(1.8 * peak, 2.2 * peak),
        centroid,
        np.sqrt(np.abs(power @ hz**2 - centroid**2)) / centroid,
        -np.sum(power * np.log(power + 1e-9), axis=1),
        echo[:, 10:].max(axis=1),
        (echo[:, 10:].argmax(axis=1) + 10) * 2 / WORKING_RATE,
        echo.min(axis=1),
    ]


@cache
def _to_echo() -> FloatArray:
    """Return the matrix that takes a power spectrum to 1.5 s of autocorrelation at half rate."""
    return np.fft.irfft(np.eye(_BINS[-1]), LENGTH // 2)[:, :94].astype(np.float32)


@kernel
def shape(windows: FloatArray) -> FloatArray:
    """Describe how each row fills its range, and how evenly it swings from side to side.

    Beats are brief peaks on a quiet line. Fibrillation never rests; noise comes in bursts.
    """
    n_rows, n = windows.shape
    out, sides = np.zeros((n_rows, 8), np.float32), np.zeros(n + 1, np.int64)
    for row in range(n_rows):
        size = second = third = fourth = np.float32(0)
        weakest, strongest = np.inf, 0.0
        for i in range(n):
            x = windows[row, i]
            size += abs(x)
            third += x * x * x
            fourth += x * x * (x * x)
        for block in range(6):
            energy = np.float32(0)
            for i in range(np.uint64(block * n // 6), np.uint64((block + 1) * n // 6)):
                energy += windows[row, i] * windows[row, i]
            second += energy
            weakest, strongest = min(weakest, float(energy)), max(strongest, float(energy))
        if not second > 0:
            out[row] = np.nan
            continue
        rms = np.sqrt(second / n)
        low, high, quiet = np.float32(0.25 * rms), np.float32(0.4 * rms), 0
        for i in range(n):
            x = windows[row, i]
            quiet += abs(x) < low
            sides[i] = np.int64(x > high) - np.int64(x < -high)
        # The places where a side is entered overwrite the sides. There are few, and no branch.
        count, before, top = np.uint64(0), 0, np.float32(0)
        for i in range(n):
            side = sides[i]
            sides[count] = side * (i + 1)
            count += np.uint64((side != before) & (side != 0))
            before, top = side, max(top, abs(windows[row, i]))
        swings = last = side = longest = squares = 0
        for k in range(count):
            if sides[k] * side <= 0:
                side, i = sides[k], abs(sides[k]) - 1
                swings, squares = swings + 1, squares + (i - last) ** 2
                longest, last = max(longest, i - last), i
        out[row, 0] = fourth / n / rms**4
        out[row, 1] = abs(third) / n / rms**3
        out[row, 2] = size / n / top
        out[row, 3] = quiet / n
        out[row, 4] = np.sqrt(weakest / strongest)
        out[row, 5] = swings / 2 / n * WORKING_RATE
        out[row, 6] = (squares + (n - last) ** 2) * swings / n**2
        out[row, 7] = max(longest, n - last) / WORKING_RATE
    return out
