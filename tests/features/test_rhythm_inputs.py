"""The rhythm model's inputs: its kernels against NumPy, and what must not change them."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from beatclf.datasets.simulate import simulate
from beatclf.features import rhythm
from beatclf.features.rhythm import atrial, lead, seconds
from beatclf.models.beat import BeatModel
from beatclf.models.rhythm import CLASSES, RhythmModel

SIGNAL = np.random.default_rng(0).normal(size=1250).astype(np.float32)


def test_lag_products_are_those_of_numpy():
    windows = sliding_window_view(SIGNAL, 100)
    expected = [windows[start : start + 8] @ windows[start] for start in range(0, 1200, 100)]
    assert atrial.lag_products(SIGNAL, 100, 8) == pytest.approx(np.array(expected), abs=1e-3)


def test_a_wave_matches_itself_best():
    template, windows = SIGNAL[100:119].copy(), sliding_window_view(SIGNAL, 19)
    expected = 2 * windows @ template / (np.sum(windows**2, axis=1) + template @ template)
    match = atrial.wave_match(SIGNAL, template)
    assert match[9:-9] == pytest.approx(expected, abs=1e-5)
    at, best = atrial.best_between(match, np.array([50]), np.array([200]))
    assert (at[0], best[0]) == (109, pytest.approx(1))


def test_t_waves_are_taken_out_and_what_lies_between_stays():
    marks, signal = np.arange(0, 1250, 125), np.tile(np.r_[SIGNAL[:58], np.zeros(67, "f4")], 10)
    signal[700] = 1
    residual = atrial.without_t_waves(signal, marks, np.ones(10, bool))
    assert residual == pytest.approx(np.eye(1250)[700], abs=1e-5)


def test_a_second_is_the_mean_of_the_rows_that_hold_in_it():
    values = np.array([[1, np.nan], [3, 5]], np.float32)
    means = seconds.time_means(values, np.array([1.25]), 3)
    assert means == pytest.approx(np.array([[1, np.nan], [2.5, 5], [3, 5]]), nan_ok=True)


def test_activity_is_that_of_numpy():
    activity = lead.activity(SIGNAL, 0 * SIGNAL, 0 * SIGNAL + 1)
    rows, slopes = SIGNAL.reshape(10, 125), np.abs(np.r_[0, SIGNAL[2:] - SIGNAL[:-2], 0])
    assert activity[:, 0] == pytest.approx(np.ptp(rows, axis=1))
    assert activity[:, 1] == pytest.approx(np.sqrt(np.mean(rows**2, axis=1)), rel=1e-5)
    assert activity[:, 5] == pytest.approx(slopes.reshape(10, 5, 25).mean(2).min(1), rel=1e-5)


def test_where_a_span_ends_hardly_shows(monkeypatch):
    truth = simulate(200, fs=250, seed=1, rhythm=[(70, "af"), (130, "sinus")])
    beats = BeatModel.load().label(truth.recording, truth.samples, np.empty((0, 2), int))
    whole = RhythmModel.load().scan(truth.recording, beats)
    monkeypatch.setattr(rhythm, "SPAN_S", 60)
    in_spans = RhythmModel.load().scan(truth.recording, beats)
    assert whole.shape == in_spans.shape == (200, len(CLASSES))
    change = whole - in_spans
    change["af"] += change.pop("flutter")  # one kind of episode
    assert np.abs(change).to_numpy().mean() < 0.002
