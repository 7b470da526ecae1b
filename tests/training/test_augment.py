import numpy as np
import pytest

import beatclf
from beatclf.datasets.simulate import simulate
from beatclf.evaluation.matching import match
from beatclf.training.augment.copies import alter
from beatclf.training.augment.rhythms import Script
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
    assert share_detected(*splice(ecg.recording, ecg.samples, ecg.labels, rng)[:2]) > 0.95


def test_a_record_without_steady_normal_beats_is_not_spliced():
    paced = simulate(60, fs=250, rhythm="paced")
    assert splice(paced.recording, paced.samples, paced.labels, np.random.default_rng(0)) is None


def test_scripts_hold_every_class_and_their_ectopic_beats_come_early():
    cues = [c for n in range(40) for c in Script(np.random.default_rng(n), 0.9).write(300)]
    rr = {label: np.median([cue.rr for cue in cues if cue.label == label]) for label in "NSVFQ"}
    assert max(rr["S"], rr["V"]) < 0.85 * rr["N"]
