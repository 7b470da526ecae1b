import numpy as np
import pytest

import beatclf
from beatclf.datasets.simulate import simulate
from beatclf.evaluation.matching import match
from beatclf.models.beat import BeatModel
from beatclf.training.augment.copies import alter
from beatclf.training.augment.rhythms import RhythmGenerator
from beatclf.training.augment.splice import splice


@pytest.fixture(scope="module")
def ecg():
    return simulate(120, fs=360, pvc=0.1, leads=("II", "V1"))


def share_detected(recording, samples):
    peaks = beatclf.detect(recording.signal, recording.fs)
    return len(match(samples, peaks, recording.fs)[0]) / len(samples)


@pytest.mark.parametrize("seed", range(4))
def test_the_marks_of_altered_and_of_spliced_copies_are_on_their_beats(ecg, seed):
    rng = np.random.default_rng(seed)
    assert share_detected(*alter(ecg.recording, ecg.samples, [], rng)) > 0.95
    spliced = splice(ecg.recording, ecg.samples, ecg.labels, rng)
    # The fastest ventricular runs are made to be beyond a detector.
    distinct = np.diff(spliced.samples, prepend=0) > 0.3 * spliced.recording.fs
    assert share_detected(spliced.recording, spliced.samples[distinct]) > 0.95


def test_a_record_without_steady_normal_beats_is_not_spliced():
    paced = simulate(60, fs=250, rhythm="paced")
    assert splice(paced.recording, paced.samples, paced.labels, np.random.default_rng(0)) is None


@pytest.fixture(scope="module")
def planned():
    return [RhythmGenerator(np.random.default_rng(n), 0.9).generate(300) for n in range(60)]


def test_generated_rhythms_hold_every_class_and_their_ectopic_beats_come_early(planned):
    beats = [beat for patient in planned for beat in patient]
    rr = {label: np.median([b.rr for b in beats if b.label == label]) for label in "NSVFQ"}
    assert max(rr["S"], rr["V"]) < 0.85 * rr["N"]


def test_some_generated_patients_have_a_deep_sinus_arrhythmia_and_some_hardly_any():
    swings = []
    for seed in range(30):
        generator = RhythmGenerator(np.random.default_rng(seed), 1.0)
        generator.sinus(200)
        swings.append(np.divide(*np.quantile([beat.rr for beat in generator.beats], [0.95, 0.05])))
    assert min(swings) < 1.1
    assert max(swings) > 1.4


def test_a_copy_has_spikes_where_they_are_asked_for(ecg):
    paced = ecg.samples[::2]
    scores = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        copy, samples = alter(ecg.recording, ecg.samples, [], rng, paced / 360 - 0.07)
        scores.append(BeatModel.load().label(copy, samples, samples[:0], reject=False).spike)
    assert np.mean(scores, axis=0)[::2].mean() > 0.4
    assert np.mean(scores, axis=0)[1::2].mean() < 0.1
