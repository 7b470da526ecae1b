"""Inputs that are hardly an ECG, or not one at all."""

import sys
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.ndimage import gaussian_filter1d
from scipy.signal import resample_poly

from beatclf import BeatclfError, BeatclfWarning, Recording, detect
from beatclf.detection import find_peaks
from beatclf.detection.adaptive import searchback
from beatclf.detection.plausibility import complaint

OWN = ["default", "pan-tompkins"]


@pytest.mark.parametrize("detector", OWN)
@pytest.mark.parametrize(
    ("signal", "message"),
    [
        ([], "no samples"),
        ([1.0], "only .* long"),
        (np.zeros(5000), "no beats"),
        (np.full((5000, 2), 512), "no beats"),
        (np.full(5000, np.nan), "no beats"),
    ],
)
def test_a_signal_without_beats_gives_none_and_a_warning(signal, message, detector):
    with pytest.warns(BeatclfWarning, match=message):
        peaks = detect(signal, 250, detector=detector)
    assert peaks.shape == (0,)
    assert peaks.dtype == np.int64


def test_two_seconds_give_their_beats_and_a_warning(ecg):
    start = ecg.truth[5] - ecg.at(0.2)
    with pytest.warns(BeatclfWarning, match="only 2 s long"):
        peaks = detect(ecg.lead[start : start + ecg.at(2)], ecg.fs) + start
    assert [t for part in ecg.errors(peaks) for t in part if 0 < t - start / ecg.fs < 1.9] == []


@pytest.mark.parametrize("duration_s", [0.6, 4, 30])
def test_one_beat_is_found_with_a_warning(ecg, duration_s):
    beat = ecg.lead[ecg.truth[5] - ecg.at(0.2) :][: ecg.at(0.55)]
    signal = np.random.default_rng(0).normal(0, 0.005, ecg.at(duration_s))
    start = (len(signal) - len(beat)) // 2
    signal[start : start + len(beat)] += beat - np.linspace(beat[0], beat[-1], len(beat))
    with pytest.warns(BeatclfWarning, match="only"):
        peaks = detect(signal, ecg.fs)
    np.testing.assert_allclose(peaks, [start + ecg.at(0.2)], atol=0.05 * ecg.fs)


def test_beats_on_the_first_and_last_sample_are_found(ecg):
    expected = detect(ecg.lead, ecg.fs)[5:40]
    peaks = detect(ecg.lead[expected[0] : expected[-1] + 1], ecg.fs)
    np.testing.assert_allclose(peaks, expected - expected[0], atol=0.04 * ecg.fs)


@pytest.mark.parametrize("detector", OWN)
@given(
    signal=arrays(float, st.tuples(st.integers(0, 700), st.integers(1, 3))),
    fs=st.floats(40, 700),
)
def test_any_array_gives_rising_sample_numbers_on_samples_that_exist(signal, fs, detector):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BeatclfWarning)
        peaks = detect(signal, fs, detector=detector)
    assert (np.diff(peaks, prepend=-1) > 0).all()
    assert np.isfinite(signal[peaks]).any(axis=1).all()


def test_the_work_on_pure_noise_grows_only_with_its_length(monkeypatch):
    sizes, score = [], searchback._candidates

    def counted(traces, *others):
        found = score(traces, *others)
        sizes.append((len(traces.level), len(found.places)))
        return found

    monkeypatch.setattr(searchback, "_candidates", counted)
    find_peaks(Recording.from_array(np.random.default_rng(0).standard_normal(3 * 3600 * 128), 128))
    seconds, candidates = np.array(sizes).T
    assert seconds.max() < 2100
    assert seconds.sum() < 1.05 * 3 * 3600
    assert (candidates < 15 * seconds).all()


def heart_rates(n=5000):
    rng = np.random.default_rng(0)
    return 72 + 60 * gaussian_filter1d(rng.standard_normal(n), 30) + rng.normal(0, 1.5, n)


@pytest.mark.parametrize("fs", [1, 4, 25])
def test_a_heart_rate_series_at_its_own_rate_is_refused(fs):
    with pytest.raises(BeatclfError, match=f"{fs} Hz is too low.*series of heart rates"):
        detect(heart_rates(), fs)


@pytest.mark.parametrize(
    ("series", "what"),
    [
        (heart_rates(), "heart rates"),
        (np.rint(heart_rates()), "heart rates"),
        (np.repeat(heart_rates(100), 200), "heart rates"),
        (60_000 / heart_rates(), "RR intervals in ms"),
        (60 / heart_rates(), "RR intervals in seconds"),
    ],
)
def test_a_heart_rate_series_passed_as_a_waveform_is_named(series, what):
    with pytest.warns(BeatclfWarning, match=f"looks like a series of {what}"):
        detect(series, 250)


@pytest.mark.parametrize("name", ["101", "119", "203"])
def test_a_real_heart_rate_series_is_named(real, name):
    case = real(name, 0, 1800)
    with pytest.warns(BeatclfWarning, match="looks like a series of heart rates"):
        detect(60 * case.fs / np.diff(case.truth), 250)


@pytest.mark.parametrize("factor", [3.5, 5, 10])
def test_a_rate_that_is_clearly_too_high_is_named(ecg, factor):
    with pytest.warns(BeatclfWarning, match="sampling rate of .* looks wrong.*too narrow"):
        detect(ecg.lead, ecg.fs * factor)


@pytest.mark.parametrize("factor", [4, 8])
def test_a_rate_that_is_clearly_too_low_is_named(ecg, factor):
    with pytest.warns(BeatclfWarning, match="sampling rate of .* looks wrong.*too wide"):
        detect(resample_poly(ecg.lead, factor, 1, padtype="line"), ecg.fs)


@pytest.mark.parametrize("seed", range(3))
def test_a_rate_ten_times_too_low_is_named_with_a_better_one(simulated, seed):
    with pytest.warns(BeatclfWarning, match="100 Hz looks wrong.*near (900|1000) Hz"):
        detect(simulated(60, 1000, seed=seed).lead, 100)


@pytest.mark.parametrize("fs", [0, -250, np.nan, None, "fast"])
def test_a_rate_that_is_no_rate_is_refused(fs):
    with pytest.raises(BeatclfError, match="sampling rate must be a positive number"):
        detect(np.zeros(1000), fs)


def test_an_unknown_detector_is_refused_with_the_choices():
    with pytest.raises(BeatclfError, match="Did you mean 'pan-tompkins'"):
        detect(np.zeros(1000), 250, detector="pantompkins")


def test_neurokit_without_its_extra_says_what_to_install(simulated, monkeypatch):
    monkeypatch.setitem(sys.modules, "neurokit2", None)
    with pytest.raises(BeatclfError, match="needs the 'neurokit' extra"):
        detect(simulated(10).lead, 360, detector="neurokit")


def test_white_noise_gives_hardly_a_beat():
    noise = np.random.default_rng(0).standard_normal(600 * 250)
    assert len(find_peaks(Recording.from_array(noise, 250))) < 10


@pytest.mark.parametrize(("gain", "offset"), [(200, 1024), (60, 512), (40, 128), (0.4, 1.65)])
def test_an_ecg_in_raw_counts_is_no_series_of_intervals(ecg, gain, offset):
    for seconds in (3, 10, 60):
        counts = offset + gain * ecg.lead[: round(seconds * ecg.fs)]
        recording = Recording.from_array(counts, ecg.fs)
        # With no peaks at all, only the signal itself can speak for it.
        assert "series" not in (complaint(recording, np.empty(0, int)) or "")
