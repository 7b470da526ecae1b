"""Pacing spikes, measured on the raw samples: the working filter takes most of a spike away."""

import numpy as np

from beatclf._utils.arrays import FloatArray, as_kernel_input, kernel
from beatclf.signal.filters import WORKING_RATE

MEASURES = ("prominence", "isolation", "excess", "wave_after", "wave_before", "delay", "time")

# Bends are kept in bins of one working sample (8 ms), before and after the centre of the QRS.
_BINS_BEFORE, _BINS_AFTER = 36, 18
# A spike that paces the ventricles lies in these bins. An earlier one paces the atria.
_FIRST, _LAST = _BINS_BEFORE - 20, _BINS_BEFORE + 4
# The bins on either side that a recorder's filters smear a spike over, and those of a paced QRS.
_SMEAR, _QRS = 3, 20
# Faster recordings are differenced over several samples, or their noise would hide the spike.
_FINEST_HZ = 500.0


def raw_bends(lead: FloatArray, fs: float, centres: FloatArray) -> FloatArray:
    """Return the largest second difference of a raw lead in each bin around each QRS centre.

    It is scaled to the working rate, so a smooth wave bends as much here as in its window.
    A spike bends far more. Missing samples count as flat.
    """
    lag = max(round(fs / _FINEST_HZ), 1)
    samples, bin_size = as_kernel_input(lead), fs / WORKING_RATE
    return _largest_bends(samples, centres, bin_size, lag) * np.float32((bin_size / lag) ** 2)


def measure_spikes(bends: FloatArray, windows: FloatArray, centre: int) -> dict[str, FloatArray]:
    """Return MEASURES of the likeliest spike of each beat, from its raw bends and its window.

    `centre` is the windows' column of the QRS centre. The measures are, as logarithms,
    its bend against those before it (`prominence`), against the QRS's
    (`isolation`) and against what the filter left of it (`excess`). Then the share of the complex
    that comes after and before it, and the seconds to the middle of the complex and of the window.
    """
    aligned = windows[:, centre - _BINS_BEFORE :]
    rows = _measure(*(np.ascontiguousarray(x, np.float32) for x in (bends, aligned)))
    return dict(zip(MEASURES, rows, strict=True))


@kernel
def _largest_bends(lead: FloatArray, centres: FloatArray, bin_size: float, lag: int) -> FloatArray:
    out = np.zeros((len(centres), _BINS_BEFORE + _BINS_AFTER), np.float32)
    longest = int(bin_size) + 2
    bends = np.empty(int(out.shape[1] * bin_size) + 2 * longest, np.float32)
    for beat in range(len(centres)):
        origin = int(centres[beat] + (-_BINS_BEFORE - 0.5) * bin_size + 0.5) - 1
        bends[:] = 0
        first = max(origin, lag)
        for j in range(min(origin + len(bends), len(lead) - lag) - first):
            i, by = np.uint64(first + j), np.uint64(lag)
            bend = np.float32(abs(lead[i - by] - 2 * lead[i] + lead[i + by]))
            bends[np.uint64(first + j - origin)] = bend if bend > 0 else np.float32(0)
        for k in range(out.shape[1]):
            start = centres[beat] + (k - _BINS_BEFORE - 0.5) * bin_size + 0.5
            last = np.uint64(max(int(start + bin_size) - 1, int(start)) - origin)
            at, largest = np.uint64(int(start) - origin), np.float32(0)
            # Every bin takes as many steps, so that there is no branch to guess wrong.
            for j in range(np.uint64(longest - 1)):
                largest = max(largest, bends[min(at + j, last)])
            out[beat, k] = largest
    return out


@kernel
def _measure(bends: FloatArray, windows: FloatArray) -> FloatArray:
    out = np.zeros((7, len(bends)), np.float32)
    for beat in range(len(bends)):
        bend, wave = bends[beat], windows[beat]
        floor = 1e-6
        for k in range(_FIRST - _SMEAR):
            floor += bend[k] / (_FIRST - _SMEAR)
        # Of two like bends take the earlier, since the spike comes before the QRS.
        at, best, weight = _BINS_BEFORE, 0.0, 1.0
        for k in range(_FIRST, _LAST):
            weight *= 0.93
            if weight * (bend[k] - 2 * floor) > best:
                at, best = k, weight * (bend[k] - 2 * floor)
        peak = floor
        for k in range(at - 1, at + 2):
            peak = max(peak, bend[k])
        later, filtered = floor, 1e-6
        for k in range(at + _SMEAR + 1, at + 14):
            later = max(later, bend[k])
        for k in range(at - 2, at + 3):
            filtered = max(filtered, abs(wave[k - 1] - 2 * wave[k] + wave[k + 1]))
        before, during, after, moment = 0.0, 1e-6, 0.0, 0.0
        for k in range(at - 12, at + _QRS):
            slope = abs(wave[k + 1] - wave[k])
            if k < at - _SMEAR:
                before += slope
            elif k < at + _SMEAR:
                during += slope
            else:
                after += slope
            moment += slope * (k - at)
        total = before + during + after
        out[0, beat] = np.log(min(peak / floor, 20.0))
        out[1, beat] = np.log(min(max(peak / later, 0.25), 6.0))
        out[2, beat] = np.log(min(max(peak / filtered, 0.5), 20.0))
        out[3, beat] = after / total
        out[4, beat] = before / total
        out[5, beat] = moment / total / WORKING_RATE
        out[6, beat] = (_BINS_BEFORE - at) / WORKING_RATE
    return out
