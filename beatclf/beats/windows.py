"""Windows of signal around beats, and the intervals between beats."""

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray, kernel


def intervals(samples: IntArray, fs: float, unreadable: IntArray) -> FloatArray:
    """Return the seconds since the previous beat; NaN for the first, and across `unreadable`."""
    rr = np.diff(samples, prepend=np.nan) / fs
    after = np.searchsorted(samples, np.reshape(unreadable, (-1, 2))[:, 0])
    rr[after[after < len(rr)]] = np.nan
    return rr


@kernel
def cut(lead: FloatArray, positions: FloatArray, before: int, after: int) -> FloatArray:
    """Return the float32 windows [-before, after) around `positions`, one to a row.

    Positions may fall between samples, which are then interpolated with a cubic. Past either end
    of the lead its last value is held.
    """
    n, length = len(lead), before + after
    out = np.zeros((len(positions), length), np.float32)
    piece = np.empty(length + 3, np.float32)
    for beat in range(len(positions) if n else 0):
        whole = int(np.floor(positions[beat]))
        f = positions[beat] - whole
        a = np.float32(-f * (f - 1) * (f - 2) / 6)
        b = np.float32((f + 1) * (f - 1) * (f - 2) / 2)
        c = np.float32(-(f + 1) * f * (f - 2) / 2)
        d = np.float32((f + 1) * f * (f - 1) / 6)
        first = whole - before - 1
        for j in range(length + 3):
            piece[j] = lead[np.uint64(min(max(first + j, 0), n - 1))]
        for j in range(length):
            out[beat, j] = a * piece[j] + b * piece[j + 1] + c * piece[j + 2] + d * piece[j + 3]
    return out


@kernel
def centre(lead: FloatArray, positions: FloatArray, reach: float) -> FloatArray:
    """Move each position to the centre of the squared slope within `reach` samples of it.

    Detectors and annotators mark different parts of a QRS complex; its centre is the same for all.
    """
    out = positions.copy()
    for beat in range(len(out)):
        for _ in range(4):
            here = out[beat]
            mass, moment = 0.0, 0.0
            for i in range(
                max(int(here - reach) + 1, 1), min(int(here + reach) + 1, len(lead) - 1)
            ):
                taper = 1 - ((np.int32(i) - here) / reach) ** 2
                slope = np.float64(lead[np.uint64(i + 1)]) - lead[np.uint64(i - 1)]
                weight = taper * slope**2
                mass += weight
                moment += weight * np.int32(i)
            if mass > 0:
                out[beat] = moment / mass
        out[beat] = min(max(out[beat], positions[beat] - reach), positions[beat] + reach)
    return out
