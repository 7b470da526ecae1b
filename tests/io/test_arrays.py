import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from beatclf import BeatclfError, BeatclfWarning, read
from beatclf.io.channels.names import STANDARD_LEADS
from tests.io.files import FS, counts, ecg


@pytest.fixture(params=["mat", "npz"])
def named(request, tmp_path):
    """Save variables by name, in each of the formats that can."""

    def write(**variables):
        path = tmp_path / f"r.{request.param}"
        if request.param == "npz":
            np.savez_compressed(path, **variables)
        else:
            savemat(path, variables, do_compression=True)
        return path

    return write


@pytest.mark.parametrize("version", ["4", "5"])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_bare_val_array_reads_in_either_orientation_once_it_has_a_rate(tmp_path, version, turn):
    savemat(path := tmp_path / "r.mat", {"val": turn(counts(ecg()).astype("i2"))}, format=version)
    with pytest.raises(BeatclfError, match=r"no sampling rate.*fs="):
        read(path)
    recording = read(path, fs=FS)
    assert not recording.calibrated
    assert_array_equal(recording.signal, counts(ecg()))


def test_the_cpsc_struct_has_the_twelve_leads(tmp_path):
    signal = ecg(4, leads=STANDARD_LEADS)
    savemat(path := tmp_path / "r.mat", {"ECG": {"sex": "Male", "age": 74, "data": signal.T}})
    with pytest.raises(BeatclfError, match=r"CPSC 2018 used 500 Hz.*fs="):
        read(path)
    recording = read(path, fs=500)
    assert recording.leads == STANDARD_LEADS
    assert_array_equal(recording.signal, signal)


@pytest.mark.parametrize("dtype", ["<i2", ">i4", "f4", "f8"])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose, np.asfortranarray, lambda x: x[None]])
def test_a_numpy_array_reads_in_any_layout(tmp_path, dtype, turn):
    np.save(tmp_path / "r.npy", turn(counts(ecg()).astype(dtype)))
    assert_array_equal(read(tmp_path / "r.npy", fs=FS).signal, counts(ecg()))


def test_a_structured_array_has_named_columns(tmp_path):
    table = np.rec.fromarrays([np.arange(3000) / FS, ecg()[:, 0]], names="time,ecg_mV")
    np.save(tmp_path / "r.npy", table)
    recording = read(tmp_path / "r.npy")
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("ecg_mV",), True)


def test_twelve_unnamed_leads_are_named_only_if_they_obey_einthoven(tmp_path):
    signal = ecg(4, leads=STANDARD_LEADS).copy()
    one, two = signal[:, :2].T
    signal[:, 2:6] = np.transpose([two - one, -(one + two) / 2, one - two / 2, two - one / 2])
    np.save(tmp_path / "standard.npy", signal)
    np.save(tmp_path / "other.npy", signal[:, [0, 1, 2, 3, 5, 4, *range(6, 12)]])
    assert read(tmp_path / "standard.npy", fs=FS).leads == STANDARD_LEADS
    assert "aVL" not in read(tmp_path / "other.npy", fs=FS).leads


@pytest.mark.parametrize(
    "beside",
    [
        {"fs": FS},
        {"Sampling_Rate": FS},
        {"t": np.arange(3000) / FS},
        {"isi": 4, "isi_units": "ms"},
        {"dt": 0.004},
    ],
    ids=lambda beside: next(iter(beside)),
)
def test_the_rate_names_and_units_stored_beside_the_signal_are_used(named, beside):
    path = named(data=ecg() * 1000, labels=["II", "V1"], units="uV", peaks=[9, 200, 380], **beside)
    recording = read(path)
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("II", "V1"), True)
    assert_allclose(recording.signal, ecg())


def test_one_rate_is_not_applied_to_arrays_of_different_lengths(named):
    path = named(ecg=ecg()[:, 0], ppg=np.sin(np.arange(6000) / 80), fs=500)
    with pytest.raises(BeatclfError, match=r"differ in length.*fs="):
        read(path)
    assert read(path, fs=FS).duration == 12


def test_an_array_may_have_a_rate_named_after_it(named):
    slow = np.sin(np.arange(6000) / 80)
    assert read(named(ecg=ecg()[:, 0], fs_ecg=FS, ppg=slow, ppg_fs=500)).fs == FS
    with pytest.raises(BeatclfError, match="differ in length"):
        read(named(ecg=ecg()[:, 0], ppg=slow, ppg_fs=500))


@pytest.mark.parametrize(
    "struct",
    [
        lambda name, x, fs: {"title": name, "values": x, "interval": 1 / fs, "units": "mV"},
        lambda name, x, fs: {"name": name, "data": x, "samples_per_second": fs, "units": "mV"},
    ],
    ids=["Spike2", "bioread"],
)
def test_each_channel_may_be_a_struct_with_its_own_name_and_rate(tmp_path, mv, struct):
    channels = {"a": struct("EMG", np.tile(mv, 2), 500), "b": struct("ECG", mv, FS)}
    savemat(tmp_path / "r.mat", channels)
    recording = read(tmp_path / "r.mat")
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("ECG",), True)
    assert_allclose(recording.signal[:, 0], mv)


def test_eeglab_names_each_channel_in_a_struct(tmp_path):
    places = np.array([("Fz",), ("EKG",)], [("labels", object)])
    savemat(tmp_path / "r.mat", {"EEG": {"srate": FS, "data": ecg().T, "chanlocs": places}})
    assert_allclose(read(tmp_path / "r.mat").signal, ecg()[:, 1:])


def test_a_stack_of_recordings_is_not_taken_for_leads(named):
    with pytest.raises(BeatclfError, match="separate recordings"):
        read(named(X=np.tile(ecg().T, (20, 1))), fs=FS)
    with pytest.raises(BeatclfError, match="one recording to a file"):
        read(named(X=np.zeros((5, 100, 12)), y=[0, 1, 1, 0, 1]), fs=FS)


def test_physionets_mark_for_a_missing_sample_is_missing(named):
    digital = counts(ecg()[:, 0]).astype("i2")
    digital[5:9] = -32768
    assert np.isnan(read(named(val=digital), fs=FS).signal).sum() == 4


def test_pickled_objects_are_never_loaded(tmp_path):
    np.save(tmp_path / "r.npy", np.array([{"ecg": 1}]))
    with pytest.raises(BeatclfError, match="Python objects"):
        read(tmp_path / "r.npy", fs=FS)


def test_an_array_that_claims_more_than_its_file_gives_what_is_there(tmp_path):
    with (tmp_path / "r.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**15, 2)}
        np.lib.format.write_array_header_1_0(file, header)
        file.write(ecg().tobytes()[:-3])
    with pytest.warns(BeatclfWarning, match="cut short"):
        assert_array_equal(read(tmp_path / "r.npy", fs=FS).signal, ecg()[:-1])


@pytest.mark.parametrize(("version", "at"), [("4", 4), ("5", 160)])
def test_a_matlab_variable_that_claims_more_than_its_file_is_refused(tmp_path, save, version, at):
    savemat(path := tmp_path / "r.mat", {"val": ecg()}, format=version)
    raw = bytearray(path.read_bytes())
    struct.pack_into("<ii", raw, at, 2**31 - 1, 2**20)
    with pytest.raises(BeatclfError, match="damaged"):
        read(save("r.mat", bytes(raw)), fs=FS)


def test_matlab_nesting_has_a_limit(tmp_path):
    value = {"x": 1}
    for _ in range(70):
        value = {"x": value}
    savemat(tmp_path / "r.mat", value)
    with pytest.raises(BeatclfError, match="levels of nesting"):
        read(tmp_path / "r.mat", fs=FS)
