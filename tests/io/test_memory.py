import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose

import beatclf
from beatclf import BeatclfError, BeatclfWarning
from beatclf.datasets.simulate import simulate
from beatclf.io import as_recording
from beatclf.signal.leads import STANDARD_LEADS


@pytest.fixture(scope="module")
def truth():
    return simulate(12, fs=250, leads=("II", "V1"))


@pytest.fixture
def ecg(truth):
    return truth.recording.signal[:, 0]


def described(recording):
    return recording.fs, recording.leads, recording.calibrated


def test_a_table_is_read_as_its_file_is(ecg, tmp_path):
    time = np.arange(len(ecg)) / 250
    frame = pd.DataFrame({"time": time, "ABP": 90 + np.sin(7 * time), "II [uV]": 1000 * ecg})
    frame.to_csv(tmp_path / "table.csv", index=False)
    held, stored = as_recording(frame), as_recording(tmp_path / "table.csv")
    assert described(held) == described(stored)
    assert_allclose(held.signal[:, 0], ecg)


def test_a_series_has_its_name_unit_and_the_rate_of_its_index(ecg):
    index = pd.date_range("2024-03-01 08:00", periods=len(ecg), freq="4ms")
    recording = as_recording(pd.Series(ecg / 1000, index, name="chest (V)"))
    assert described(recording) == (250, ("chest (V)",), True)
    assert recording.start == index[0]
    assert_allclose(recording.signal[:, 0], ecg)
    assert described(as_recording(pd.Series(ecg, name="time"), fs=250)) == (250, ("time",), False)
    with pytest.raises(BeatclfError, match="fs="):
        as_recording(pd.Series(ecg))


@pytest.mark.parametrize("options", [{}, {"physical": False}, {"smooth_frames": False}])
def test_a_wfdb_record_is_read_as_its_files_are(truth, tmp_path, options):
    path = truth.write(tmp_path / "one")
    held, stored = as_recording(wfdb.rdrecord(path, **options)), as_recording(path)
    assert (held.name, described(held)) == ("one", described(stored))
    assert_allclose(held.signal, stored.signal)


@pytest.mark.parametrize(
    ("names", "types"),
    [(["Fz", "heart", "STI"], ["eeg", "ecg", "stim"]), (["Fz", "EKG", "O1"], "eeg")],
)
def test_mnes_raw_gives_its_ecg_in_millivolts(ecg, names, types):
    with warnings.catch_warnings(action="ignore"):
        mne = pytest.importorskip("mne", reason="needs the test extra")
    info = mne.create_info(names, 250, types)
    raw = mne.io.RawArray([ecg / 9000, ecg / 1000, 0 * ecg], info, verbose="error")
    recording = pickle.loads(pickle.dumps(as_recording(raw)))
    assert described(recording) == (250, (names[1],), True)
    assert_allclose(recording.signal[:, 0], ecg)


def test_a_unit_scales_only_a_signal_that_has_none(truth, ecg):
    assert_allclose(as_recording(1000 * ecg, fs=250, unit="uV").signal[:, 0], ecg)
    with pytest.warns(BeatclfWarning, match="states its own unit"):
        assert_allclose(as_recording(truth.recording, unit="uV").signal[:, 0], ecg)
    with pytest.raises(BeatclfError, match="unit= must be"):
        as_recording(ecg, fs=250, unit="mmHg")


def test_st_without_a_unit_is_said_to_be_unassessed(cli, tmp_path):
    signal = simulate(10, fs=250, leads=STANDARD_LEADS).recording.signal
    with pytest.warns(BeatclfWarning, match="ST segment was not assessed.*unit='mV'") as caught:
        result = beatclf.analyze(signal, fs=250)
    assert caught[0].filename == __file__
    assert "not assessed" in result.summary["label_reason"]
    np.save(tmp_path / "a.npy", 1000 * signal)
    arguments = "analyze", tmp_path / "a.npy", "--default-fs", 250, "-o", tmp_path / "out"
    assert "--unit mV" in cli(*arguments).err
    assert not cli(*arguments, "--unit", "uV").err
    assert_allclose(beatclf.load(tmp_path / "out" / "a.json").recording.signal, signal)
