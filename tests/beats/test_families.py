import numpy as np
import pandas as pd

from beatclf.beats import blocks as blocking
from beatclf.beats.families import group, means, unit
from beatclf.beats.register import FamilyRegister
from beatclf.datasets.simulate import simulate
from beatclf.recording import Recording

NOTHING = np.zeros((0, 2), int)


def test_noisy_copies_of_three_shapes_make_three_families_from_the_largest_down():
    rng = np.random.default_rng(0)
    truth = rng.permutation(np.repeat([0, 1, 2], [200, 50, 10]))
    shapes = rng.standard_normal((3, 32))[truth] + 0.1 * rng.standard_normal((len(truth), 32))
    np.testing.assert_array_equal(group(unit(shapes.astype(np.float32))), truth)


def test_family_means_agree_with_pandas_and_leave_out_what_is_missing():
    values, family = np.array([1.0, np.nan, 3, 8]), np.array([0, 0, 0, 1])
    np.testing.assert_array_equal(means(values, family), pd.Series(values).groupby(family).mean())


def test_the_conducted_beat_is_dominant_even_where_most_beats_are_ventricular():
    ecg = simulate(120, fs=250, rhythm=[(0, "bigeminy"), (60, "vt", 130)])
    (block,) = blocking.blocks(ecg.recording, ecg.samples, NOTHING)
    view = block.views[0]
    assert np.mean(ecg.labels == "V") > 0.7
    assert set(ecg.labels[view.family == view.dominant]) == {"N"}


def test_blocks_answer_for_each_beat_once_and_a_shape_keeps_its_family_across_them(monkeypatch):
    monkeypatch.setattr(blocking, "BLOCK_S", 100.0)
    ecg = simulate(400, fs=250, rhythm=[(0, "trigeminy"), (150, "vt", 110), (300, "sinus")])
    blocks = list(blocking.blocks(ecg.recording, ecg.samples, NOTHING))
    assert len(blocks) == 4
    np.testing.assert_array_equal(np.concatenate([b.samples[b.own] for b in blocks]), ecg.samples)
    register = FamilyRegister(1)
    family = np.concatenate([register.enter(block)[block.own] for block in blocks])
    (normal,) = set(family[ecg.labels == "N"])
    assert normal not in family[ecg.labels == "V"]


def test_of_many_leads_the_dead_and_the_noisy_are_passed_over():
    names = ("II", "V1", "V5", "I", "V2")
    ecg = simulate(30, fs=250, leads=names)
    signal = ecg.recording.signal.copy()
    signal[:, 0], signal[:, 1] = 0, np.random.default_rng(0).standard_normal(len(signal))
    recording = Recording.from_array(signal, 250, leads=names)
    (block,) = blocking.blocks(recording, ecg.samples, NOTHING)
    assert sorted(block.views) == [2, 3, 4]
