import numpy as np
import pytest

from beatclf.datasets.simulate import simulate
from beatclf.recording import Recording
from beatclf.signal.denoise import denoised


@pytest.mark.parametrize(
    ("name", "noise", "left"),
    [
        ("notch", {"hum": 0.2}, 0.1),
        ("notch", {"hum": 0.2, "hum_hz": 60}, 0.1),
        ("wavelet", {"muscle": 0.05}, 0.7),
    ],
)
def test_noise_is_reduced_and_the_ecg_is_kept(name, noise, left):
    clean, noisy = (simulate(10, fs=500, **options).recording for options in ({"muscle": 0}, noise))
    after = denoised(noisy, [name]).signal
    assert np.std((after - clean.signal)[250:-250]) < left * np.std(noisy.signal - clean.signal)


@pytest.mark.parametrize("fs", [100, 500])
def test_gaps_stay_gaps_and_a_flat_lead_stays_flat(fs):
    signal = np.hstack([simulate(5, fs=fs).recording.signal, np.zeros((5 * fs, 1))])
    signal[100:150, 0] = np.nan
    after = denoised(Recording.from_array(signal, fs), ["notch", "wavelet"]).signal
    np.testing.assert_array_equal(np.isnan(after), np.isnan(signal))
    assert not after[:, 1].any()
