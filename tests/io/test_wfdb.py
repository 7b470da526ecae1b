from datetime import datetime, time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from beatclf import BeatclfError, BeatclfWarning, read
from beatclf.io import record_files
from tests.io.files import FS, counts, ecg, pack, write_wfdb


@pytest.fixture
def digital():
    return counts(ecg()) // 3


def assert_spans_agree(recording):
    whole = recording.signal
    for start, stop in [(0, 1), (1, 8), (5, 1004), (997, 1603), (len(whole) - 3, len(whole) + 9)]:
        assert_array_equal(recording.span(start, stop), whole[start:stop])


@pytest.mark.parametrize("code", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
@pytest.mark.parametrize("n_leads", [1, 2])
def test_every_signal_format_gives_millivolts(tmp_path, digital, code, n_leads):
    digital, leads = digital[:2997, :n_leads], ("II", "V1")[:n_leads]
    recording = read(write_wfdb(tmp_path, "r", digital, code=code, leads=leads, gain="50(7)/mV"))
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, leads, True)
    assert_allclose(recording.signal, (digital - 7) / 50)
    assert_spans_agree(recording)


@pytest.mark.parametrize("code", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_what_the_wfdb_package_writes_reads_the_same_with_its_missing_samples(tmp_path, code):
    import wfdb

    signal = ecg().copy()
    signal[100:130, 1] = np.nan
    wfdb.wrsamp("r", FS, ["mV"] * 2, ["II", "V1"], signal, fmt=[code] * 2, write_dir=tmp_path)
    recording = read(tmp_path / "r")
    assert_allclose(recording.signal, wfdb.rdrecord(tmp_path / "r").p_signal, atol=1e-12)
    assert np.isnan(recording.signal).sum() == 30
    assert_spans_agree(recording)


def test_differences_are_summed_across_blocks(tmp_path):
    digital = np.random.default_rng(0).integers(-9, 10, (140_000, 2)).cumsum(axis=0)
    recording = read(write_wfdb(tmp_path, "r", digital, code=8))
    assert_allclose(recording.span(131_000, 132_000), digital[131_000:132_000] / 200)


@pytest.mark.parametrize("name", ["r.1.hea", "r.1.dat", "r.1", "r.1.atr"])
def test_the_path_may_name_the_header_the_signal_file_or_the_record(tmp_path, digital, name):
    write_wfdb(tmp_path, "r.1", digital)
    (tmp_path / "r.1.atr").write_bytes(b"\0\0")
    recording = read(str(tmp_path / name))
    assert (recording.name, recording.n_samples) == ("r.1", len(digital))


def test_a_matlab_signal_file_is_read_through_its_header(tmp_path, save, digital):
    from scipy.io import savemat

    savemat(tmp_path / "A1.mat", {"val": digital.T.astype("i2")}, format="4")
    lines = [f"A1.mat 16+24 1e3/mV 16 0 0 0 0 {lead}" for lead in ("I", "II")]
    save("A1.hea", ["A1 2 500 3000 05-Feb-2020 11:39:16", *lines, "#Dx: 164889003"])
    recording = read(tmp_path / "A1.mat")
    assert (recording.fs, recording.start) == (500, datetime(2020, 2, 5, 11, 39, 16))
    assert_allclose(recording.signal, digital / 1000)


def test_a_header_without_a_length_takes_that_of_the_file(tmp_path, digital):
    assert read(write_wfdb(tmp_path, "r", digital, code=212, line="250")).n_samples == len(digital)


def test_a_header_without_a_rate_is_not_given_one(tmp_path, digital):
    path = write_wfdb(tmp_path, "r", digital, line="")
    with pytest.raises(BeatclfError, match="fs="):
        read(path)
    assert read(path, fs=128).fs == 128


def test_skew_is_taken_out(save, digital):
    save("r.dat", pack(16, digital))
    lines = ["r 2 250 3000", "r.dat 16 200 12 0 0 0 0 I", "r.dat 16:3 200 12 0 0 0 0 II"]
    recording = read(save("r.hea", lines))
    assert_allclose(recording.signal[:, 1], [*digital[3:, 1] / 200, *[np.nan] * 3])
    assert_spans_agree(recording)


def test_the_ecg_of_a_multi_frequency_record_keeps_its_own_rate(save, digital):
    save("r.dat", pack(16, np.column_stack([np.arange(750), digital[:, 0].reshape(-1, 4)])))
    lines = ["r.dat 16 10/mmHg 12 0 0 0 0 ABP", "r.dat 16x4 200/mV 12 0 0 0 0 MCL1"]
    path = save("r.hea", ["r 2 62.5/999.5(3) 750", *lines])
    recording = read(path)
    assert (recording.fs, recording.leads) == (250, ("MCL1",))
    assert_allclose(recording.signal, digital[:, :1] / 200)
    assert_spans_agree(recording)
    assert read(path, lead="abp").fs == 62.5


def test_segments_are_joined_by_name_with_gaps_and_their_own_gains(tmp_path, save, digital):
    write_wfdb(tmp_path, "a", digital[:1000])
    write_wfdb(tmp_path, "b", digital[1500:, 1:] * 2, leads=["V1"], gain="0.4/uV")
    save("layout.hea", ["layout 2 250 0", *(f"~ 0 200/mV 12 0 0 0 0 {n}" for n in ("V1", "II"))])
    path = save("r.hea", ["r/4 2 250 3000 22:30:05.5", "layout 0", "a 1000", "~ 500", "b 1500"])
    expected = digital[:, ::-1] / 200
    expected[1000:1500] = expected[1000:, 1] = np.nan
    recording = read(path)
    assert (recording.leads, recording.start) == (("V1", "II"), time(22, 30, 5, 500_000))
    assert_allclose(recording.signal, expected)
    assert_spans_agree(recording)
    assert len(record_files(path)) == 6


def test_a_lost_segment_is_a_gap(tmp_path, save, digital):
    write_wfdb(tmp_path, "a", digital)
    with pytest.warns(BeatclfWarning, match=r"b\.hea is missing"):
        recording = read(save("r.hea", ["r/3 2 250", "a 3000", "b 100", "a 3000"]))
    assert np.isnan(recording.signal[:, 0]).nonzero()[0].tolist() == list(range(3000, 3100))


@pytest.mark.parametrize(("gain", "factor"), [("200", 1), ("0.2/uV", 1), ("2e5/V", 1), ("0", None)])
def test_units_become_millivolts_unless_there_is_no_gain(tmp_path, digital, gain, factor):
    recording = read(write_wfdb(tmp_path, "r", digital, gain=gain))
    assert recording.calibrated == bool(factor)
    assert_allclose(recording.signal, digital / 200)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_header_saved_by_an_editor_reads_the_same(tmp_path, save, digital, encoding):
    text = write_wfdb(tmp_path, "my record", digital).read_text().replace("\n", " \r\n\r\n")
    recording = read(save("my record.hea", f"# Müller\r\n{text}\x1a", encoding))
    assert_allclose(recording.signal, digital / 200)


def test_a_record_copied_in_capitals_is_found(tmp_path, digital):
    write_wfdb(tmp_path, "r", digital)
    for path in list(tmp_path.iterdir()):
        path.rename(tmp_path / path.name.upper())
    for name in ("R", "R.DAT", "R.HEA"):
        assert read(tmp_path / name).n_samples == len(digital)


def test_a_record_renamed_without_editing_its_header_is_read_with_a_warning(tmp_path, digital):
    write_wfdb(tmp_path, "r", digital)
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem("patient"))
    with pytest.warns(BeatclfWarning, match=r"r\.dat is missing, so patient\.dat"):
        assert read(tmp_path / "patient.dat").n_samples == len(digital)


def test_a_header_that_claims_more_than_its_file_gives_what_is_there(tmp_path, digital):
    with pytest.warns(BeatclfWarning, match="cut short: it holds 3,000 of"):
        recording = read(write_wfdb(tmp_path, "r", digital, line=f"250 {10**15}"))
    assert_allclose(recording.signal, digital / 200)


def test_a_flac_file_cut_short_gives_what_is_there(tmp_path, save):
    import soundfile

    digital = np.random.default_rng(0).integers(-999, 999, 40_000).astype("i2")
    soundfile.write(tmp_path / "r.dat", digital, 8000, format="FLAC")
    save("r.dat", (tmp_path / "r.dat").read_bytes()[:30_000])
    with pytest.warns(BeatclfWarning, match="cut short"):
        signal = read(save("r.hea", ["r 1 250 40000", "r.dat 516 200 16 0 0 0 0 II"])).signal
    assert len(signal) > 10_000
    assert_allclose(signal[:, 0], digital[: len(signal)] / 200)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["r 1 250", "gone.bin 16"], r"gone\.bin is missing"),
        (["r 3 250", "r.dat 16"], "announces 3 signals but describes 1"),
        (["r 1 250", "r.dat 17"], "format 17"),
        (["r 1 250", "r.dat 516"], "not FLAC"),
        (["r 0 250"], "no signals"),
        (["r 1 fast", "r.dat 16"], "'r 1 fast' cannot be read"),
        (["r 99999999 250"], "limit is 4,096"),
        (["r 1 1e9", "r.dat 16"], "samples a second"),
        (["r 1 1e-9", "r.dat 16"], "days of signal"),
        (["r/1 1 250", "r 5"], "segments of its own"),
        (["r/2 1 250", "a 3000", f"~ {10**17}"], "limit is"),
        (["r/1 1 500", "a 3000"], "its rate is 250 Hz"),
    ],
)
def test_a_bad_header_is_refused_with_its_cause(tmp_path, save, digital, lines, cause):
    write_wfdb(tmp_path, "a", digital)
    save("r.dat", pack(16, digital))
    with pytest.raises(BeatclfError, match=rf"r\.hea: .*{cause}"):
        read(save("r.hea", lines))


def test_a_record_of_pure_noise_without_a_gain_is_read_with_a_warning(tmp_path):
    noise = np.random.default_rng(0).integers(-99, 99, (3000, 2))
    with pytest.warns(BeatclfWarning, match="Using noise1, noise2"):
        read(write_wfdb(tmp_path, "em", noise, leads=("noise1", "noise2"), gain="0"))


def test_a_signal_file_alone_asks_for_its_header(save, digital):
    for code in (16, 212):
        with pytest.raises(BeatclfError, match=r"put its \.hea header beside it"):
            read(save("r.dat", pack(code, digital)), fs=250)


@pytest.mark.parametrize("code", [16, 24, 32, 61, 80, 160, 212, 310, 311])
def test_an_offset_a_skew_and_two_samples_a_frame_hold_together_without_a_length(save, code):
    lead, other = np.arange(600) % 101 - 50, np.zeros(300, int)
    save("r.dat", bytes(24) + pack(code, np.column_stack([lead.reshape(-1, 2), other])))
    lines = ["r 2 125", f"r.dat {code}x2:3+24 100(7) 12 0 0 0 0 II", f"r.dat {code}+24 1/mmHg"]
    recording = read(save("r.hea", lines))
    assert (recording.fs, recording.leads) == (250, ("II",))
    assert_allclose(recording.signal[:, 0], np.append((lead[6:] - 7) / 100, [np.nan] * 6))


def test_wfdb_is_never_given_a_path_that_it_would_take_for_a_url(tmp_path, digital, monkeypatch):
    import fsspec

    opened, real_open = [], fsspec.open
    monkeypatch.setattr(
        fsspec, "open", lambda p, *a, **k: opened.append(p) or real_open(p, *a, **k)
    )
    (folder := tmp_path / "memory::a[1]").mkdir()
    assert_allclose(read(write_wfdb(folder, "r", digital, code=80)).signal, digital / 200)
    assert opened
    assert not any("::" in path for path in opened)
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    with pytest.raises(BeatclfError, match="Set TMPDIR"):
        read(folder / "r")
