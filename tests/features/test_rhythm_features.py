from itertools import product

import numpy as np
import pytest
from scipy import stats

from beatclf._utils.moving import window_mean
from beatclf.datasets.simulate import simulate
from beatclf.evidence import label_beats, load_models
from beatclf.features import af, vf
from beatclf.features.excerpts import excerpts
from beatclf.features.record import FAMILIES, describe_strip
from beatclf.features.record.strip import view_strip
from beatclf.models.af import likeliest_path
from beatclf.recording import Recording
from beatclf.signal.filters import condition


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def strip_of(signal):
    recording, models = Recording.from_array(signal, 300), load_models(None)
    found = label_beats(recording, models)
    return view_strip(recording, found.beats, found.noise_probability, found.rhythm)


def signal_of(duration_s=20, **options):
    return simulate(duration_s, fs=300, **options).recording.signal


def test_window_means_match_numpy(rng):
    values = rng.normal(size=(40, 2)).astype(np.float32)
    values[[3, 17]] = np.nan
    starts = np.clip(np.arange(0, 40, 4) - 5, 0, 32)
    slid = [np.nanmean(values[start : start + 8], axis=0) for start in starts]
    shrunk = [np.nanmean(values[max(i - 5, 0) : i + 3], axis=0) for i in range(40)]
    np.testing.assert_allclose(af.window_means(values, np.array([[5, 2]]), 4), slid, atol=1e-6)
    np.testing.assert_allclose(window_mean(values, 5, 2), shrunk, atol=1e-6)


def test_interval_matches_match_numpy(rng):
    rr = rng.uniform(0.7, 0.9, 30).astype(np.float32)
    others = np.r_[12:15, 16:19]
    one = np.abs(rr[others] - rr[15])
    pair = np.maximum(one, np.abs(rr[others - 1] - rr[14]))
    expected = np.mean(one > 0.04), np.mean(pair > 0.06), pair.min()
    assert af.matches(rr, np.ones(30), 3)[15] == pytest.approx(expected)


def test_the_likeliest_path_is_the_best_of_all(rng):
    paths = np.array(list(product([False, True], repeat=10)))
    for odds in rng.normal(0, 2, (20, 10)):
        gains = paths @ odds - 2.5 * np.diff(paths).sum(axis=1)
        assert likeliest_path(odds, 2.5).tolist() == paths[gains.argmax()].tolist()


def test_window_shape_matches_scipy(rng):
    rows = rng.gamma(2, size=(3, vf.LENGTH)).astype(np.float32)
    rows -= rows.mean(axis=1, keepdims=True)
    expected = [stats.kurtosis(rows, axis=1, fisher=False), stats.skew(rows, axis=1)]
    np.testing.assert_allclose(vf.shape(rows)[:, :2].T, expected, rtol=1e-3)


@pytest.mark.parametrize("smoothing", [1, 9])
def test_window_swings_match_numpy(rng, smoothing):
    row = np.convolve(rng.normal(size=vf.LENGTH), np.ones(smoothing), "same").astype(np.float32)
    rms = np.sqrt(np.mean(row**2))
    far = np.flatnonzero(np.abs(row) > 0.4 * rms)
    swings = far[np.diff(np.sign(row[far]), prepend=0) != 0]
    gaps = np.diff(swings, prepend=0, append=len(row))
    energies = np.sum(row.reshape(6, -1) ** 2, axis=1)
    expected = [
        np.abs(row).mean() / np.abs(row).max(),
        np.mean(np.abs(row) < 0.25 * rms),
        np.sqrt(energies.min() / energies.max()),
        len(swings) / 2 / vf.WINDOW_S,
        np.sum(gaps**2) * len(swings) / len(row) ** 2,
        gaps.max() / len(row) * vf.WINDOW_S,
    ]
    np.testing.assert_allclose(vf.shape(row[None])[0, 2:], expected, rtol=1e-4)


def test_vf_features_ignore_scale_and_sign():
    lead, starts = condition(signal_of(rhythm="vf"), 300)[0], np.array([0, 700])
    features = vf.window_features(lead, starts)
    np.testing.assert_allclose(vf.window_features(-64 * lead, starts), features, atol=1e-5)
    assert features[:, vf.FEATURES.index("peak_hz")] == pytest.approx(4.9, abs=1.2)


def test_excerpts_are_pieces_of_the_whole_conditioned_signal():
    signal, stretches = signal_of(60), np.array([[4.0, 8.0], [40.0, 44.0]])
    whole = condition(signal, 300)
    pieces = list(excerpts(Recording.from_array(signal, 300), stretches))
    for (_, leads, ((start, stop),)), first in zip(pieces, (500, 5000), strict=True):
        np.testing.assert_allclose(leads[:, start:stop], whole[:, first : first + 500], atol=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_record_family_has_the_same_names_for_any_strip_and_ignores_scale_and_sign(family):
    signal = signal_of(pvc=0.1)
    row, turned, tiny = (
        describe_strip(strip_of(one), [family]) for one in (signal, -64 * signal, signal_of(4))
    )
    assert list(row) == list(tiny)
    assert np.isfinite(list(row.values())).mean() > 0.8
    assert turned == pytest.approx(row, rel=1e-2, abs=1e-3, nan_ok=True)


def test_ivora_has_the_113_features_of_the_thesis():
    assert len(describe_strip(strip_of(signal_of()), ["ivora"])) == 113


def test_assaraf_features_tell_af_from_sinus_rhythm():
    sinus, fibrillation = (
        describe_strip(strip_of(signal_of(40, rhythm=rhythm)), ["assaraf"])
        for rhythm in ("sinus", "af")
    )
    for name in ("cosen", "af_evidence", "rmssd", "cv"):
        assert fibrillation[f"assaraf.{name}"] > sinus[f"assaraf.{name}"]
