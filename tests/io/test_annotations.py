import numpy as np
import pytest
from numpy.testing import assert_array_equal

from beatclf import BeatclfError, BeatclfWarning
from beatclf.io.annotations import Annotations, read_annotations, write_annotations
from tests.io.files import pack


@pytest.fixture
def marks():
    return Annotations(
        sample=np.array([0, 5, 5, 1029, 90_000, 2**31 + 70]),
        symbol=np.array(list("+N~VAN")),
        subtype=np.array([0, 0, -1, 0, 0, 0]),
        aux=np.array(["(AFIB", "", "", "odd", "", ""]),
        fs=512.5,
    )


def assert_same(ours, theirs):
    assert ours.fs == theirs.fs
    assert_array_equal(ours.sample, theirs.sample)
    assert_array_equal(ours.symbol, theirs.symbol)
    assert_array_equal(ours.subtype, theirs.subtype)
    assert_array_equal(ours.aux, [text.rstrip("\0") for text in theirs.aux_note])


def test_we_and_the_wfdb_package_read_what_the_other_writes(tmp_path, marks):
    import wfdb

    write_annotations(tmp_path / "r.bcl", marks)
    assert_same(marks, wfdb.rdann(str(tmp_path / "r"), "bcl"))
    assert_array_equal(read_annotations(tmp_path / "r", "bcl").sample, marks.sample)
    notes = {"aux_note": ["(N", "", "x"], "fs": 360, "write_dir": str(tmp_path)}
    wfdb.wrann("r", "atr", np.array([3, 2000, 700_000]), list("+NV"), **notes)
    assert_same(read_annotations(tmp_path / "r"), wfdb.rdann(str(tmp_path / "r"), "atr"))


def test_a_real_file_reads_as_the_wfdb_package_reads_it(database):
    import wfdb

    record = database("mitdb") / "207"
    assert_same(read_annotations(record), wfdb.rdann(str(record), "atr"))


def test_marks_that_count_frames_are_given_at_the_rate_of_the_ecg(save):
    save("r.dat", pack(16, np.zeros(400, int)))
    header = save("r.hea", ["r 1 125 100", "r.dat 16x4 200 12 0 0 0 0 II"])
    save("r.atr", pack(16, [1 << 10 | 25, 0]))
    marks = read_annotations(header)
    assert (marks.fs, marks.sample.tolist(), len(marks.beats())) == (500, [100], 1)


def test_a_file_cut_short_gives_its_marks_with_a_warning(tmp_path, save, marks):
    write_annotations(tmp_path / "r.atr", marks)
    save("r.atr", (tmp_path / "r.atr").read_bytes()[:-5])
    with pytest.warns(BeatclfWarning, match="cut short"):
        assert_array_equal(read_annotations(tmp_path / "r").sample, marks.sample[:-1])


def test_a_file_without_a_rate_is_not_given_one(tmp_path, save):
    save("r.atr", pack(16, [1 << 10 | 25, 0]))
    with pytest.raises(BeatclfError, match="no sampling rate"):
        read_annotations(tmp_path / "r")


def test_a_note_about_the_file_of_an_unknown_kind_is_passed_over(tmp_path):
    texts = np.array(['"', "N"]), np.zeros(2, int), np.array(["## reviewed", ""])
    write_annotations(tmp_path / "r.atr", Annotations(np.array([0, 9]), *texts, 360))
    assert read_annotations(tmp_path / "r").sample.tolist() == [9]
