"""The AF features of Assaraf 2020: entropy, the Lorenz plot, variability and fragmentation."""

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.features.hrv import poincare, time_domain
from beatclf.features.record.strip import Row, Strip, known, mean, quantiles

_TOLERANCE_S = 0.03
_BIN_S = 0.04


def assaraf_features(strip: Strip) -> Row:
    rr = known(strip.rr)
    times, ellipse = time_domain(rr), poincare(rr)
    shortest, median = quantiles(rr, 0, 0.5)
    return {
        "cosen": sample_entropy(rr, 1, _TOLERANCE_S) + np.log(2 * _TOLERANCE_S / mean(rr)),
        **lorenz(rr),
        "sd1": ellipse["sd1_ms"],
        "sd2": ellipse["sd2_ms"],
        "min_rr": shortest,
        "median_hr": 60 / median,
        "avnn": times["mean_nn_ms"],
        "sdnn": times["sdnn_ms"],
        "sem": times["sdnn_ms"] / np.sqrt(len(rr)),
        "pnn20": times["pnn20_percent"],
        "pnn50": times["pnn50_percent"],
        "rmssd": times["rmssd_ms"],
        "cv": times["sdnn_ms"] / times["mean_nn_ms"],
        **fragmentation(rr),
    }


def sample_entropy(values: FloatArray, length: int, tolerance: float) -> float:
    """Return minus the log of the chance that runs alike for `length` values stay alike."""
    n = len(values) - length
    if n < 2:
        return np.nan
    near = np.abs(values[:, None] - values) <= tolerance
    alike = np.all([near[k : k + n, k : k + n] for k in range(length)], axis=0)
    shorter, longer = alike.sum() - n, (alike & near[length:, length:]).sum() - n
    # With no match at all, count half a one: the entropy is high, not unknown.
    return float(-np.log(max(longer, 0.5) / max(shorter, 1)))


def lorenz(rr: FloatArray) -> Row:
    """Count the 40 ms bins filled in the plot of each change of interval against the last.

    AF scatters points over many bins. Premature beats put them again and again in the same few,
    in the second and fourth quadrants. Counts are per point, so that length does not matter.
    """
    change = np.diff(rr)
    points = np.column_stack([change[1:], change[:-1]])
    central = np.all(np.abs(points) < _BIN_S / 2, axis=1)
    bins, counts = np.unique(np.round(points[~central] / _BIN_S) @ [1, 1j], return_counts=True)
    repeats = (counts - 1) * np.sign(-bins.real * bins.imag)
    total = np.float64(len(points))
    irregular, origin, premature = len(bins) / total, central.sum() / total, repeats.sum() / total
    return {
        "origin_count": origin,
        "irregularity_evidence": irregular,
        "pac_evidence": premature,
        "af_evidence": irregular - origin - 2 * premature,
    }


def fragmentation(rr: FloatArray) -> Row:
    change = np.diff(rr)
    turns = np.flatnonzero(change[1:] * change[:-1] <= 0) + 1
    segments = np.diff(np.r_[0, turns, len(change)])
    alternations = np.diff(np.flatnonzero(np.r_[True, segments != 1, True])) - 1
    total = np.float64(len(change))
    return {
        "pip": 100 * len(turns) / np.float64(len(rr)),
        "ials": len(segments) / total,
        "pss": 100 * segments[segments < 3].sum() / total,
        "pas": 100 * alternations[alternations >= 4].sum() / total,
    }
