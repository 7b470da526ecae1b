import numpy as np
import pandas as pd
import pytest

import beatclf
from beatclf.beats.blocks import blocks
from beatclf.beats.spikes import raw_bends
from beatclf.datasets.simulate import simulate
from beatclf.features.beat import extract
from beatclf.features.descriptors import describe
from beatclf.features.novelty import peer_means, whitener
from beatclf.features.sinus import _largest_step

NOTHING = np.zeros((0, 2), int)


def block_of(recording, samples):
    return next(blocks(recording, samples, NOTHING))


def table(recording, samples, family):
    features = extract(block_of(recording, samples), [family])
    return pd.DataFrame(features.leads[0].values, columns=features.names)


@pytest.mark.parametrize("fs", [100.0, 360.0, 1000.0])
def test_raw_bends_are_the_largest_in_each_bin_even_at_the_ends_and_in_gaps(fs):
    lead, lag, size = np.random.default_rng(0).normal(size=900), round(fs / 500) or 1, fs / 125
    lead[440:460] = np.nan
    bends = np.pad(np.abs(lead[: -2 * lag] - 2 * lead[lag:-lag] + lead[2 * lag :]), lag)
    centres = np.array([0.0, 3.3, 450.6, 899.0])
    expected = [
        [
            np.nan_to_num(bends[max(int(s), 0) : max(int(s + size), int(s) + 1, 0)]).max(initial=0)
            for s in centre + (np.arange(-36, 18) - 0.5) * size + 0.5
        ]
        for centre in centres
    ]
    np.testing.assert_allclose(raw_bends(lead, fs, centres) / (size / lag) ** 2, expected, 1e-5)


def test_raw_bends_at_the_working_rate_are_the_second_differences_around_each_centre():
    lead = np.random.default_rng(0).normal(size=400)
    bends = raw_bends(lead, 125.0, np.array([200.0]))[0]
    np.testing.assert_allclose(bends, np.abs(np.diff(lead, 2))[163 : 163 + len(bends)], rtol=1e-5)


@pytest.mark.parametrize("fs", [250, 360, 1000])
def test_paced_beats_have_a_spike_and_ventricular_beats_have_none(fs):
    ecg = simulate(90, fs=fs, pvc=0.2, rhythm=[(0, "sinus"), (50, "paced")], leads=("II", "V1"))
    columns = describe(block_of(ecg.recording, ecg.samples))
    assert np.mean(columns["spike"][ecg.labels == "Q"]) > 0.9
    assert np.mean(columns["spike"][ecg.labels != "Q"]) < 0.1
    narrow, wide = (np.median(columns["qrs_width_s"][ecg.labels == label]) for label in "NV")
    assert narrow < 0.09 < wide


def test_a_run_that_starts_in_one_step_is_told_from_one_that_builds_up():
    sudden, gradual = np.repeat([1.0, 0.5], 20), np.linspace(1, 0.5, 40)
    assert _largest_step(np.log(sudden), 0.3)[-1] == pytest.approx(1)
    assert _largest_step(np.log(gradual), 0.3)[-1] < 0.15


def test_the_p_waves_of_atrial_beats_stand_out_from_the_scatter_of_sinus_beats():
    ecg = simulate(200, fs=250, pac=0.1, leads=["II"])
    distance = table(ecg.recording, ecg.samples, "sinus").sinus_p_distance
    assert distance[ecg.labels == "S"].median() > distance[ecg.labels == "N"].quantile(0.95)


def test_a_beat_that_is_half_ventricular_has_a_fusion_share_of_a_half():
    ecg = simulate(200, fs=250, pvc=0.15, leads=["II"])
    signal, around = ecg.recording.signal.copy(), np.arange(-40, 100)
    fused = np.flatnonzero(ecg.labels == "N")[50]
    ventricular = signal[ecg.samples[ecg.labels == "V"][3] + around]
    signal[ecg.samples[fused] + around] += ventricular
    signal[ecg.samples[fused] + around] /= 2
    features = table(beatclf.Recording.from_array(signal, 250), ecg.samples, "ventricular")
    share = features.fusion_share
    assert share[fused] == pytest.approx(0.5, abs=0.2)
    assert share[ecg.labels == "N"].median() < 0.1 < 0.9 < share[ecg.labels == "V"].median()


def test_whitening_evens_out_the_directions_and_peers_leave_the_row_itself_out():
    rows = np.random.default_rng(0).normal(size=(2000, 3)).astype(np.float32) * [1, 2, 3]
    assert np.ptp((rows @ whitener(rows)).std(axis=0)) < 0.3
    lone = np.eye(50, 1, dtype=np.float32)
    means = peer_means(lone, np.arange(50.0), np.ones(50, bool))
    assert means[0] == 0 < means[1]
