"""What `analyze` makes of grave rhythms, and of signals that only look like them."""

import warnings

import numpy as np
import pytest

import beatclf
from beatclf import BeatclfWarning, analyze
from beatclf._utils.intervals import of_kind
from beatclf.datasets.simulate import simulate

FS = 250
TIME = np.arange(60 * FS) / FS
HISS = np.random.default_rng(0).normal(0, 0.005, len(TIME))
PHASE = (1.2 * TIME + 0.1 * np.sin(TIME)) % 1
OTHER_SIGNALS = {
    "calibration or trigger wave": (TIME % 1 < 0.5) + HISS,
    "pulse wave": np.exp(-(((PHASE - 0.25) / 0.12) ** 2))
    + 0.4 * np.exp(-(((PHASE - 0.55) / 0.17) ** 2))
    + HISS,
    "mains hum": np.sin(2 * np.pi * 50 * TIME) + 0.5 * np.sin(0.7 * TIME) + HISS,
}


def simulated(duration_s, **options):
    return simulate(duration_s, fs=FS, seed=5, leads=("II", "V1"), **options).recording


@pytest.mark.parametrize("cause", OTHER_SIGNALS)
def test_another_signal_gives_no_beats_and_is_named(cause):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BeatclfWarning)
        result = analyze(OTHER_SIGNALS[cause], fs=FS)
    assert any("is no ECG" in str(warning.message) for warning in caught)
    assert (result.label, result.findings, len(result.beats)) == ("noisy", [], 0)
    assert result.episodes["detail"].tolist() == [cause]
    assert cause in result.summary["headline"]


def test_a_calibration_wave_before_the_ecg_is_no_finding():
    wave = OTHER_SIGNALS["calibration or trigger wave"][: 30 * FS]
    result = analyze(np.r_[wave, simulated(90).signal[:, 0]], fs=FS)
    assert (result.label, result.findings) == ("normal", [])
    assert result.beats["time_s"].min() > 29


def test_hum_in_place_of_the_beats_is_no_pause():
    signal = simulated(100).signal[:, 0]
    result = analyze(np.r_[signal, 0.3 * np.sin(2 * np.pi * 50 * TIME) + HISS], fs=FS)
    assert (result.findings, result.episodes["detail"].tolist()) == ([], ["mains hum"])


def test_a_break_in_the_recording_is_named_and_is_no_noise():
    signal = simulated(160).signal.copy()
    signal[30 * FS : 130 * FS] = np.nan
    result = analyze(signal, fs=FS)
    assert result.label == "normal"
    assert "Nothing was recorded in a break of 100 s" in result.summary["label_reason"]


@pytest.mark.parametrize(
    ("rhythm", "pause"),
    [
        ([(0, "pause"), (8, "sinus")], (0, 8)),
        ([(172, "pause")], (172, 180)),
        ([(40, "pause"), (140, "sinus")], (40, 140)),
    ],
)
def test_standstill_at_an_end_or_for_long_is_a_pause(rhythm, pause):
    result = analyze(simulated(180, rhythm=rhythm))
    assert result.episodes["kind"].tolist() == ["pause"]
    assert of_kind(result.episodes, "pause")[0] == pytest.approx(pause, abs=1.2)


@pytest.mark.parametrize("bpm", [75, 145])
def test_regularly_conducted_flutter_is_af(bpm):
    result = analyze(simulated(90, rhythm=[(0, "flutter", bpm)]))
    assert result.episodes[["kind", "detail"]].to_numpy().tolist() == [["af", "flutter"]]


def test_blocked_p_waves_are_av_block():
    result = analyze(simulated(90, rhythm=[(30, "dropped"), (60, "sinus")]))
    assert result.episodes.query("kind == 'av_block'")["detail"].tolist() == ["Mobitz II"]


def test_a_rate_that_climbs_and_falls_smoothly_is_no_svt():
    rates = np.r_[np.linspace(80, 175, 16), np.linspace(175, 90, 14)]
    result = analyze(simulated(300, rhythm=[(10 * k, "sinus", r) for k, r in enumerate(rates)]))
    assert result.findings == ["TACHY"]


def test_a_slow_wide_rhythm_is_readable():
    truth = simulate(10, fs=FS, seed=5, rate=40, conduction="lbbb", qrs_scale=1.3, p_scale=0.01)
    result = analyze(truth.recording)
    assert (result.label, len(result.beats)) == ("other", len(truth.samples))


def test_a_paced_strip_keeps_its_labels(database):
    recording = beatclf.read(database("mitdb") / "217")
    result = analyze(recording.span(540 * 360, 570 * 360)[:, 0], fs=360)
    assert {"PACED", "PVC"} <= set(result.findings)
