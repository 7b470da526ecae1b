"""Kinds of beat that thresholds alone lose, on signals drawn from Gaussian waves."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, sosfilt

from beatclf import analyze, detect
from beatclf.evaluation.matching import match

FS = 250
# Each wave is (time from the beat, deviation, height).
NARROW = [
    (-0.16, 0.025, 0.1),
    (-0.025, 0.008, -0.1),
    (0, 0.01, 1),
    (0.028, 0.009, -0.25),
    (0.25, 0.05, 0.25),
]
WIDE = [(0, 0.03, 1), (0.07, 0.025, -0.3), (0.24, 0.06, -0.4)]


def draw(times, waves, duration_s, sizes=1):
    lags = np.arange(duration_s * FS)[:, None] / FS - times
    beats = sum(height * np.exp(-0.5 * ((lags - at) / width) ** 2) for at, width, height in waves)
    return (beats * sizes).sum(axis=1)


def hiss(duration_s, size=0.005, seed=0):
    return np.random.default_rng(seed).normal(0, size, duration_s * FS)


def n_errors(signal, times):
    truth, peaks = np.rint(np.sort(times) * FS).astype(int), detect(signal, FS)
    return len(truth) + len(peaks) - 2 * len(match(truth, peaks, FS)[0])


def fast_wide_run(interval_s, size):
    run = 40.1 + interval_s * np.arange(9)
    sinus = np.r_[np.arange(0.5, 40, 0.8), np.arange(run[-1] + 1, 59.5, 0.8)]
    alternans = size * np.resize([1, 0.7], len(run))
    waves = [(0, 0.035, 1), (0.15, 0.05, -0.45)]
    return draw(sinus, NARROW, 60) + draw(run, waves, 60, alternans) + hiss(60), np.r_[sinus, run]


@pytest.mark.parametrize(("interval_s", "size"), [(0.33, 1.2), (0.33, 2), (0.28, 2)])
def test_every_beat_of_a_fast_wide_run_is_found(interval_s, size):
    assert n_errors(*fast_wide_run(interval_s, size)) == 0


def test_analyze_finds_the_smaller_beats_of_a_very_fast_run_on_its_second_search():
    result = analyze(fast_wide_run(0.28, 1.2)[0], fs=FS)
    assert result.episodes[["kind", "beats"]].to_numpy().tolist() == [["vt", 9]]


@pytest.mark.parametrize("duration_s", [10, 60])
def test_small_conducted_beats_between_tall_ventricular_ones_are_found(duration_s):
    conducted = np.arange(0.4, duration_s - 1, 1.8)
    signal = draw(conducted, NARROW, duration_s, 0.25) + draw(conducted + 0.55, WIDE, duration_s, 3)
    assert n_errors(signal + hiss(duration_s), np.r_[conducted, conducted + 0.55]) == 0


def test_small_ectopic_beats_among_tall_ones_are_found():
    times = np.arange(0.5, 59.5, 0.9)
    is_ectopic = np.arange(len(times)) % 7 == 4
    times[is_ectopic] -= 0.3
    ectopic = draw(
        times[is_ectopic], [(-0.02, 0.014, 0.1), (0.02, 0.016, -0.2), (0.25, 0.05, 0.08)], 60
    )
    assert n_errors(draw(times[~is_ectopic], NARROW, 60) + ectopic + hiss(60), times) == 0


def test_a_short_strip_of_slow_and_very_wide_beats_has_them_all():
    times = np.arange(0.6, 10, 1.5)
    assert n_errors(draw(times, [(0, 0.05, 1), (0.36, 0.08, -0.5)], 10) + hiss(10), times) == 0


def test_most_beats_of_short_strips_in_muscle_noise_are_found():
    times, band = np.arange(0.4, 9.8, 0.77), butter(2, [15, 90], "bandpass", fs=FS, output="sos")
    strength = 1 + 0.8 * np.sin(np.arange(10 * FS) / FS * 2.5)
    noises = (strength * sosfilt(band, hiss(10, 0.4, seed)) for seed in range(20))
    errors = sum(n_errors(draw(times, NARROW, 10) + noise, times) for noise in noises)
    assert errors < 0.1 * 20 * len(times)


def test_marks_stay_on_one_wave_while_r_and_s_take_turns_at_being_taller():
    times, rng = np.arange(0.5, 119.5, 0.8), np.random.default_rng(0)
    sizes, tilt = rng.uniform(0.7, 1.4, len(times)), rng.uniform(0.78, 1.28, len(times))
    r_waves = draw(times, [(0, 0.01, 1)], 120, sizes * tilt)
    s_waves = draw(times, [(0.035, 0.01, -1)], 120, sizes / tilt)
    peaks = detect(r_waves + s_waves + hiss(120, 0.06), FS)
    assert np.ptp(peaks / FS - times) < 0.015


def test_only_the_ecg_columns_of_a_table_are_leads():
    times = np.arange(0.5, 29.5, 0.8)
    ecg, pulse = draw(times, NARROW, 30) + hiss(30), draw(times, [(0.35, 0.04, 40)], 30) + 80
    table = pd.DataFrame({"time": np.arange(len(ecg)) / FS, "ECG": ecg, "ABP": pulse})
    np.testing.assert_array_equal(detect(table, FS), detect(ecg, FS))
