"""The 113 features of Ivora 2020: statistics of the signal, of segments, and variability.

The thesis takes wave boundaries from NeuroKit2. Here a wave is the largest deflection in its usual
place, and its length is the time for which it exceeds a third of its height.
"""

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.features.hrv import poincare, tachogram_powers, time_domain
from beatclf.features.record.assaraf import sample_entropy
from beatclf.features.record.strip import (
    BEFORE,
    QRS,
    Row,
    Strip,
    correlation,
    known,
    part,
    quantiles,
    statistics,
)
from beatclf.signal.filters import WORKING_RATE


def ivora_features(strip: Strip) -> Row:
    p_at, p_length = _wave(strip.windows, part(-0.28, -0.07))
    r_at, r_length = _wave(strip.windows, QRS)
    t_at, t_length = _wave(strip.windows, part(0.1, 0.44))
    around = strip.windows[:, part(-0.25, 0.1)]
    series = {
        "p": p_length,
        "r": r_length,
        "t": t_length,
        "pr": r_at - p_at,
        "rr": strip.rr,
        "rt": t_at - r_at,
        "qrs": correlation(around[1:], around[:-1]),
        "signal": strip.signal / strip.signal.std(),
    }
    row: Row = {"n_qrs": len(strip.rr)}
    for name, values in series.items():
        row |= statistics(name, values)
    return row | _variability(strip)


def _wave(windows: FloatArray, where: slice) -> tuple[FloatArray, FloatArray]:
    """Return the time of each beat's peak within `where`, and the length of its wave."""
    piece = windows[:, where]
    height = np.abs(piece - np.linspace(piece[:, 0], piece[:, -1], piece.shape[1], axis=1))
    length = np.sum(height > height.max(axis=1, keepdims=True) / 3, axis=1)
    return (height.argmax(axis=1) + where.start - BEFORE) / WORKING_RATE, length / WORKING_RATE


def _variability(strip: Strip) -> Row:
    rr = known(strip.rr)
    times, ellipse = time_domain(rr), poincare(rr)
    low, median, high = 1000 * quantiles(rr, 0.025, 0.5, 0.975)
    deviation = 1.4826 * quantiles(np.abs(1000 * rr - median), 0.5)[0]
    powers = tachogram_powers(strip.time, strip.rr, (0.0, 0.15, 0.4, 0.5))
    across, along = np.float64(4 * ellipse["sd1_ms"]), np.float64(4 * ellipse["sd2_ms"])
    del times["nn_count"]
    return times | {
        "cvnn": times["sdnn_ms"] / times["mean_nn_ms"],
        "cvsd": times["rmssd_ms"] / times["mean_nn_ms"],
        "median_nn": median,
        "mad_nn": deviation,
        "mcvnn": deviation / median,
        # A strip has too few intervals to fit a triangle to; this is the histogram's base.
        "tinn": high - low,
        "hf": powers[1],
        "vhf": powers[2],
        "hfn": powers[1] / powers.sum(),
        "ln_hf": np.log(powers[1]),
        "sd1": across / 4,
        "sd2": along / 4,
        "sd2_sd1": along / across,
        "csi": along / across,
        "csi_modified": along**2 / across,
        "cvi": np.log10(along * across),
        "sample_entropy": sample_entropy(rr, 2, 0.2 * times["sdnn_ms"] / 1000),
    }
