import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatclf._utils.moving import moving_mean, moving_quantile
from beatclf.signal.filters import WORKING_RATE, condition, first_index, resample

series = st.lists(st.floats(-10, 10) | st.just(np.nan), max_size=60).map(np.array)


def tone(hz, fs, seconds=20):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * fs)) / fs)[:, None]


@pytest.mark.parametrize("fs", [100, 130.16, 360, 512.5, 2000])
def test_resampling_neither_delays_nor_scales_what_it_passes(fs):
    found = resample(tone(12, fs), fs, 125, cutoff_hz=36)[0]
    np.testing.assert_allclose(found[50:2400], tone(12, 125)[50:2400, 0], atol=0.01)


@pytest.mark.parametrize("fs", [128, 250, 1000])
@pytest.mark.parametrize("hz", [50, 60])
def test_conditioning_removes_hum_and_a_large_offset(fs, hz):
    assert np.abs(condition(1e6 + tone(hz, fs), fs)[0, 200:-200]).max() < 0.01


def test_missing_samples_stay_missing_and_do_not_spread():
    signal = tone(5, 250)
    signal[1000:1500] = np.nan
    missing = np.flatnonzero(np.isnan(resample(signal, 250, 125, cutoff_hz=36)[0]))
    assert missing.tolist() == list(range(500, 750))


@given(offset=st.integers(0, 2000))
def test_every_span_of_a_recording_lies_on_one_grid(offset):
    signal = np.random.default_rng(0).standard_normal((6000, 1))
    whole, part = condition(signal, 257)[0], condition(signal[offset:], 257, offset=offset)[0]
    first = first_index(offset, 257, WORKING_RATE)
    np.testing.assert_allclose(part[200:], whole[first + 200 :], atol=0.02)


@pytest.mark.parametrize("half", [0, 3, 40, 700])
@pytest.mark.parametrize("n", [31, 33, 500])
def test_long_moving_statistics_with_ties_and_gaps_agree_with_pandas(n, half):
    values = np.random.default_rng(n).integers(0, 20, n).astype(float)
    values[[2, *range(n // 2, n // 2 + 9)]] = np.nan
    windows = pd.Series(values).rolling(2 * half + 1, center=True, min_periods=1)
    np.testing.assert_allclose(moving_mean(values, half), windows.mean(), atol=1e-9)
    np.testing.assert_allclose(moving_quantile(values, half, 0.3), windows.quantile(0.3), atol=1e-9)


@given(values=series, half=st.integers(0, 8), quantile=st.floats(0, 1))
def test_moving_statistics_agree_with_pandas(values, half, quantile):
    windows = pd.Series(values, dtype=float).rolling(2 * half + 1, center=True, min_periods=1)
    np.testing.assert_allclose(moving_mean(values, half), windows.mean(), atol=1e-9)
    found = moving_quantile(values, half, quantile)
    np.testing.assert_allclose(found, windows.quantile(quantile), atol=1e-9)
