import warnings

import numpy as np
import pytest

from beatclf.features.hrv import variability


def series(lf_s, hf_s, seconds=900):
    """Return beat times whose intervals swing by these amplitudes at 0.1 and 0.25 Hz."""
    time = [0.0]
    while time[-1] < seconds:
        swing = np.sin(2 * np.pi * np.array([0.1, 0.25]) * time[-1]) @ [lf_s, hf_s]
        time.append(time[-1] + 0.8 + swing)
    return np.array(time)


def measure(time):
    return variability(time, np.diff(time, prepend=np.nan))


def test_a_sine_puts_half_its_square_in_its_band():
    found = measure(series(0.04, 0.02))
    assert (found["lf_ms2"], found["hf_ms2"]) == pytest.approx((800, 200), rel=0.05)


def test_measures_agree_with_neurokit2():
    with warnings.catch_warnings(action="ignore"):
        neurokit = pytest.importorskip("neurokit2")
        time = series(0.04, 0.03, 400)
        peaks = np.round(1000 * (time + np.random.default_rng(0).normal(0, 0.005, len(time))))
        peaks = (peaks + 100).astype(int)
        theirs = {
            **neurokit.hrv_time(peaks, 1000).iloc[0],
            **neurokit.hrv_nonlinear(peaks, 1000).iloc[0],
            **neurokit.hrv_frequency(peaks, 1000, normalize=False).iloc[0],
        }
    ours = measure(peaks / 1000)
    for names, tolerance in (
        ({"mean_nn_ms": "MeanNN", "sdnn_ms": "SDNN", "rmssd_ms": "RMSSD", "sdsd_ms": "SDSD"}, 1e-6),
        ({"sd1_ms": "SD1", "sd2_ms": "SD2"}, 1e-6),
        ({"pnn50_percent": "pNN50", "pnn20_percent": "pNN20"}, 0.01),
        ({"lf_ms2": "LF", "hf_ms2": "HF", "lf_hf": "LFHF"}, 0.05),
    ):
        for name, other in names.items():
            assert ours[name] == pytest.approx(theirs[f"HRV_{other}"], rel=tolerance), name


def test_no_difference_is_taken_across_an_excluded_interval():
    nn = np.r_[np.full(20, 0.8), np.nan, np.full(20, 1.0)]
    assert variability(np.arange(41.0), nn)["rmssd_ms"] == 0


def test_a_short_series_has_no_spectrum():
    found = measure(series(0.04, 0.02, 30))
    assert np.isnan([found["lf_ms2"], found["hf_ms2"], found["sdann_ms"]]).all()
    assert found["sdnn_ms"] > 0
