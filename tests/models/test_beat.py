"""The shipped beat model. Real records here were trained on, so only agreement is asked of them."""

import json
import zipfile
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

import beatclf
from beatclf.beats import blocks
from beatclf.datasets.simulate import simulate
from beatclf.evaluation.matching import match
from beatclf.models.beat import BeatModel
from beatclf.models.file import shipped

NOTHING = np.zeros((0, 2), int)


@pytest.fixture(scope="module")
def model():
    return BeatModel.load()


@pytest.fixture(scope="module", params=["simulated", "mitdb/223"])
def ecg(request, database):
    """Four minutes of two leads at 360 Hz, with early beats of both kinds."""
    if request.param == "simulated":
        return simulate(240, fs=360, seed=5, pac=0.05, pvc=0.1, leads=("II", "V1")).recording.signal
    return beatclf.read(database("mitdb") / "223.hea").span(60 * 360, 300 * 360)


def label(signal, fs):
    return beatclf.analyze(signal, fs=fs).beats


def agreement(ours, theirs, *, outside=(0, 0)):
    """Return the share of beats that have a beat of the same label at the same time."""
    ours, theirs = (t[~t.time_s.between(*outside)] for t in (ours, theirs))
    a, b = match(*((1000 * t.time_s).to_numpy(int) for t in (ours, theirs)), 1000)
    return np.sum(ours.label.to_numpy()[a] == theirs.label.to_numpy()[b]) / len(ours)


@pytest.mark.parametrize("lead", ["II", "V1", "aVR", "V5"])
def test_any_one_lead_is_enough(model, lead):
    ecg = simulate(300, fs=250, seed=1, pac=0.08, pvc=0.1, leads=[lead])
    found = model.label(ecg.recording, ecg.samples, NOTHING).label.to_numpy()
    for kind in "NSV":
        assert np.mean(found[ecg.labels == kind] == kind) > 0.9


@pytest.mark.parametrize(
    ("rhythm", "expected"), [("svt", "S"), ("vt", "V"), ("af", "N"), ("paced", "Q")]
)
def test_a_long_run_is_followed_to_its_end(model, rhythm, expected):
    script = [(0, "sinus"), (100, rhythm), (160, "sinus")]
    ecg = simulate(260, fs=250, seed=2, rhythm=script, leads=("II", "V1"))
    beats = model.label(ecg.recording, ecg.samples, NOTHING)
    inside = beats.time_s.between(100, 160)
    assert np.mean(beats.label[inside] == expected) > 0.9
    assert np.mean(beats.label[~inside] == "N") > 0.97


@settings(max_examples=6)
@given(gain=st.sampled_from([-1, 1e-3, 1000, -200]), offset=st.floats(-1e4, 1e4))
def test_sign_unit_and_offset_change_no_label(ecg, gain, offset):
    assert agreement(label(ecg, 360), label(gain * ecg + offset, 360)) == 1


@pytest.mark.parametrize("fs", [100, 130.16, 250, 512.5, 2000])
def test_another_sampling_rate_gives_nearly_the_same_labels(ecg, fs):
    ratio = Fraction(str(fs)) / 360
    resampled = resample_poly(ecg, ratio.numerator, ratio.denominator, padtype="line")
    assert agreement(label(ecg, 360), label(resampled, fs)) > 0.98


@pytest.mark.parametrize("hz", [50, 60])
def test_hum_larger_than_the_qrs_changes_hardly_a_label(ecg, hz):
    hum = 3 * np.sin(2 * np.pi * hz * np.arange(len(ecg)) / 360)[:, None]
    assert agreement(label(ecg, 360), label(ecg + hum, 360)) > 0.98


@pytest.mark.parametrize("gain", [0.1, 10])
def test_labels_recover_within_a_few_beats_of_a_jump_in_amplitude(ecg, gain):
    jumped = ecg - np.median(ecg, axis=0)
    jumped[120 * 360 :] *= gain
    assert agreement(label(ecg, 360), label(jumped, 360), outside=(117, 124)) > 0.98


@pytest.mark.parametrize("fill", [np.nan, 0.0])
def test_a_gap_has_no_beats_and_no_interval_across_it_and_leaves_the_rest(ecg, fill):
    holed = ecg.copy()
    holed[100 * 360 : 130 * 360] = fill
    beats = label(holed, 360)
    assert not beats.time_s.between(100.1, 129.9).any()
    assert beats.rr_s.max() < 3
    assert agreement(label(ecg, 360), beats, outside=(98, 132)) > 0.98


@pytest.mark.parametrize("noise", [0, 2])
def test_labels_come_from_the_good_lead_while_the_other_is_dead_or_noisy(ecg, noise):
    spoilt = ecg.copy()
    spoilt[60 * 360 : 150 * 360, 1] = np.random.default_rng(0).normal(0, noise, 90 * 360)
    assert agreement(label(ecg, 360), label(spoilt, 360)) > 0.97


@settings(max_examples=5)
@given(block_s=st.floats(150, 400))
def test_where_a_block_ends_hardly_shows_in_the_labels(model, block_s):
    ecg = simulate(900, fs=128, seed=4, pac=0.05, pvc=0.1)
    whole = model.label(ecg.recording, ecg.samples, NOTHING)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_S", block_s)
        assert agreement(whole, model.label(ecg.recording, ecg.samples, NOTHING)) > 0.998


def test_false_detections_between_beats_are_left_out_unless_that_is_declined(model):
    ecg = simulate(120, fs=250, seed=6, motion=0.05)
    peaks = np.sort(np.concatenate([ecg.samples, ecg.samples[5:-5:12] + 120]))
    assert len(model.label(ecg.recording, peaks, NOTHING, reject=False)) == len(peaks)
    np.testing.assert_array_equal(model.label(ecg.recording, peaks, NOTHING)["sample"], ecg.samples)


def test_beats_that_no_lead_shows_are_q_without_confidence(model):
    flat = beatclf.Recording.from_array(np.zeros(2500), 250)
    beats = model.label(flat, np.array([500, 750]), NOTHING)
    assert beats[["label", "confidence", "family"]].to_numpy().tolist() == [["Q", 0, -1]] * 2
    assert list(model.label(flat, np.array([], int), NOTHING)) == list(beats)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"families": ["rr", "from-the-future"]}, "does not compute"),
        ({"families": ["rr"]}, "does not compute"),
        ({"classes": ["N"]}, "damaged"),
        ({"scaling": [[1], [2]]}, "damaged"),
        ({"calibration": {"N": [1]}}, "damaged"),
    ],
)
def test_a_model_whose_manifest_does_not_fit_is_refused_by_name(tmp_path, change, message):
    path = tmp_path / "odd.model"
    with zipfile.ZipFile(shipped("beat")) as source, zipfile.ZipFile(path, "w") as copy:
        copy.writestr(
            "manifest.json", json.dumps(json.loads(source.read("manifest.json")) | change)
        )
        copy.writestr("weights", source.read("weights"))
    with pytest.raises(beatclf.BeatclfError, match=rf"odd\.model.*{message}"):
        beatclf.analyze(simulate(20, fs=250).recording, model=path)
