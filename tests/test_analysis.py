import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import beatclf
from beatclf import BeatclfError, BeatclfWarning, analyze
from beatclf._utils.intervals import lengths, of_kind
from beatclf.datasets.simulate import simulate
from beatclf.errors import UsageError
from beatclf.evidence import load_models
from beatclf.models.file import ModelFile

RELEASED = Path(__file__).parent / "stored" / "shipped" / "0.1.0"
FS = 250


def simulated(duration_s, **options):
    return simulate(duration_s, fs=FS, seed=3, **options)


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=BeatclfWarning):
        return analyze(*arguments, **options)


@pytest.mark.parametrize("duration_s", [10, 30, 120])
def test_sinus_rhythm_is_normal(duration_s):
    truth = simulated(duration_s)
    result = analyze(truth.recording)
    assert (result.label, result.findings, len(result.episodes)) == ("normal", [], 0)
    assert len(result.beats) == len(truth.samples)
    assert json.loads(json.dumps(result.summary, allow_nan=False))["label"] == "normal"


@pytest.mark.parametrize(
    ("kind", "seconds", "label"),
    [("af", 70, "af"), ("vt", 6, "other"), ("svt", 20, "other"), ("vf", 15, "other")],
)
def test_a_paroxysm_is_found_where_it_is(kind, seconds, label):
    result = analyze(simulated(200, rhythm=[(60, kind), (60 + seconds, "sinus")]).recording)
    assert (result.label, result.findings[0]) == (label, kind.upper())
    assert of_kind(result.episodes, kind) == pytest.approx(np.array([[60, 60 + seconds]]), abs=2)


@pytest.mark.parametrize("seconds", [3, 10])
def test_a_still_heart_is_a_pause_and_neither_noise_nor_vf(seconds):
    result = analyze(simulated(100, rhythm=[(50, "pause"), (50 + seconds, "sinus")]).recording)
    assert list(result.episodes["kind"]) == ["pause"]


@pytest.mark.parametrize("duration_s", [30, 200])
@pytest.mark.parametrize("ectopy", [{"pac": 0.25}, {"pvc": 0.25}, {"rhythm": "bigeminy"}])
def test_frequent_ectopy_is_not_af(duration_s, ectopy):
    assert analyze(simulated(duration_s, **ectopy).recording).label == "other"


def test_a_strip_of_af_is_af_throughout():
    result = analyze(simulated(30, rhythm="af").recording)
    assert (result.label, result.findings) == ("af", ["AF"])
    assert result.summary["af_burden_percent"] == 100


@pytest.mark.parametrize("duration_s", [10, 100])
def test_nothing_but_vf_passes_neither_as_noise_nor_as_normal(duration_s):
    result = quietly(simulated(duration_s, rhythm="vf").recording)
    assert (result.label, result.findings, len(result.beats)) == ("other", ["VF"], 0)


@pytest.mark.parametrize("duration_s", [10, 30, 300])
@pytest.mark.parametrize("colour", [np.asarray, np.cumsum])
def test_pure_noise_is_unreadable_and_has_no_beats(duration_s, colour):
    noise = colour(np.random.default_rng(0).normal(size=duration_s * FS))
    with pytest.warns(BeatclfWarning):
        result = analyze(noise, fs=FS)
    assert (result.label, result.findings, len(result.beats)) == ("noisy", [], 0)
    assert result.summary["quality"]["analysable_percent"] == 0


@pytest.mark.parametrize(
    ("filling", "cause"),
    [(np.nan, "no signal"), (np.random.default_rng(0).normal(0, 2, (20 * FS, 1)), "noise")],
    ids=["missing", "noise"],
)
def test_a_lost_stretch_is_unreadable_and_the_rest_is_unchanged(filling, cause):
    signal = simulated(120).recording.signal.copy()
    signal[50 * FS : 70 * FS] = filling
    result = analyze(signal, fs=FS)
    (episode,) = result.episodes.itertuples()
    assert (episode.kind, episode.detail, result.label) == ("unreadable", cause, "normal")
    assert (episode.start_s, episode.end_s) == pytest.approx((50, 70), abs=2)
    assert result.beats["rr_s"].max() < 1.2


@pytest.mark.parametrize("change", [lambda x: -x, lambda x: 1000 * x + 2048])
def test_sign_unit_and_offset_change_nothing(change):
    signal = simulated(30, pvc=0.15).recording.signal
    plain, changed = analyze(signal, fs=FS), analyze(change(signal), fs=FS)
    assert (changed.label, changed.findings) == (plain.label, plain.findings)
    assert "PVC" in plain.findings
    assert list(changed.beats["label"]) == list(plain.beats["label"])


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        (np.zeros(0), "no samples"),
        (np.zeros(20 * FS), "flat or missing"),
        (np.full(20 * FS, np.nan), "flat or missing"),
        (simulated(0.9).recording.signal, "too few beats"),
        (simulated(2).recording.signal, "too few beats|only 2.0 s"),
    ],
)
def test_tiny_and_flat_inputs_give_what_they_can_with_a_warning(signal, message):
    with pytest.warns(BeatclfWarning) as caught:
        result = analyze(signal, fs=FS)
    assert any(re.search(message, str(one.message)) for one in caught)
    assert result.findings == []
    assert len(result.beats) > 0 if np.nanstd(np.r_[0, signal.ravel()]) else result.label == "noisy"
    json.dumps(result.summary, allow_nan=False)


def test_a_model_file_takes_the_place_of_the_shipped_one_of_its_kind(tmp_path):
    file = ModelFile.load(RELEASED / "af.model")
    file.manifest["stages"]["waves"]["bias"] = 100.0
    file.save(tmp_path / "eager.model")
    assert analyze(simulated(100).recording, model=tmp_path / "eager.model").label == "af"
    with pytest.raises(UsageError, match="both af models"):
        load_models([tmp_path / "eager.model", RELEASED / "af.model"])


@pytest.mark.parametrize("kind", ["af", "vf", "record", "rhythm"])
def test_a_model_that_lacks_its_weights_is_refused(tmp_path, kind):
    ModelFile(kind, {}, {}).save(tmp_path / "empty.model")
    with pytest.raises(BeatclfError, match="damaged"):
        load_models(tmp_path / "empty.model")


# The shipped models have seen these records: this guards the path, and measures nothing.
@pytest.mark.parametrize(
    ("record", "kind", "least_s", "most_s"),
    [
        ("mitdb/210", "af", 1700, 1806),
        ("mitdb/232", "af", 0, 0),
        ("mitdb/207", "vf", 100, 170),
        ("mitdb/100", "unreadable", 0, 0),
        ("nstdb/118e_6", "vf", 0, 0),
        ("nstdb/118e_6", "unreadable", 600, 850),
    ],
)
def test_real_records_keep_their_episodes(database, record, kind, least_s, most_s):
    folder, name = record.split("/")
    episodes = analyze(database(folder) / name).episodes
    assert least_s <= lengths(of_kind(episodes, kind)).sum() <= most_s


@pytest.mark.parametrize("name", ["em", "ma", "bw"])
@pytest.mark.parametrize("lead", [[0], [0, 1]])
def test_real_noise_gives_no_beats(database, name, lead):
    result = quietly(beatclf.read(database("nstdb") / name, lead=lead))
    assert (result.label, result.findings, len(result.beats)) == ("noisy", [], 0)


def test_small_beats_that_were_missed_after_a_large_one_are_no_pause(database):
    # At 3:30 the normal beats shrink to a quarter of their height, around a PVC that does not.
    assert "PAUSE" not in beatclf.analyze(database("mitdb") / "208.hea").findings
