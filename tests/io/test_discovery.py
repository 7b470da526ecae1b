import os

import numpy as np
import pytest

from beatclf import BeatclfError, BeatclfWarning, read
from beatclf.io import find_records, record_files
from tests.io.files import channel, counts, ecg, edf_bytes, muse_text, write_wfdb

TABLE = ["time,ecg,label", *(f"{n / 250},{n % 7},N" for n in range(50))]


def found(folder):
    return [path.relative_to(folder).as_posix() for path in find_records(folder)]


def test_each_recording_is_found_once_and_what_belongs_to_it_is_not(tmp_path, save):
    for name in ("100", "part"):
        write_wfdb(tmp_path, name, counts(ecg()))
    save("whole.hea", ["whole/1 2 250", "part 3000"])
    save("A1.hea", ["A1 1 250", "A1.mat 16+24"])
    for name in ("A1.mat", "100.atr", "100.ecg", "100.xws"):
        save(name, b"\0\0")
    save("b/night.EDF", edf_bytes([channel("ECG", counts(ecg()[:, 0]))]))
    save("b/night-events.xml", "<?xml version='1.0'?><PSGAnnotation/>")
    save("b/cart.xml", muse_text({"I": counts(ecg()[:, 0])}))
    save("b/IM0001", bytes(128) + b"DICM")
    save("b/DICOMDIR", bytes(128) + b"DICM")
    save("strap.csv", TABLE)
    expected = ["100.hea", "A1.hea", "b/IM0001", "b/cart.xml", "b/night.EDF", "strap.csv"]
    assert found(tmp_path) == [*expected, "whole.hea"]
    assert find_records([tmp_path / n for n in ("100", "100.dat", "100.hea")]) == [
        tmp_path / "100.hea"
    ]
    assert [path.name for path in record_files(tmp_path / "100")] == ["100.hea", "100.dat"]


def test_side_files_and_our_own_outputs_are_passed_over(tmp_path, save):
    ours = [
        "r.beats.csv",
        "r.episodes.csv",
        "r.json",
        "r.html",
        "r.bcl",
        "summary.csv",
        "scores.txt",
    ]
    theirs = [
        "README.txt",
        "LICENSE.txt",
        "SHA256SUMS.txt",
        "REFERENCE-v3.csv",
        "100annotations.txt",
    ]
    for name in [*ours, *theirs, "._r.csv", ".git/r.csv", "__MACOSX/r.csv", "~$r.csv", "r.csv"]:
        save(name, TABLE)
    np.savez(tmp_path / "r.npz", format="beatclf-segments", windows=np.zeros((9, 250)))
    np.savez(tmp_path / "s.npz", ecg=ecg())
    assert found(tmp_path) == ["r.csv", "s.npz"]
    with pytest.raises(BeatclfError, match="Give the recording instead"):
        read(tmp_path / "r.npz")


def test_the_tables_of_a_database_are_passed_over(tmp_path, save):
    write_wfdb(tmp_path, "r1", counts(ecg()))
    save("diagnoses.csv", ["record,rhythm", "r0,AF", "r1,sinus"])
    save("codes.csv", ["code,SCP-ECG Statement Description", "AF,fibrillation", "SR,sinus"])
    assert found(tmp_path) == ["codes.csv", "r1.hea"]
    save("RECORDS", ["r1"])
    save("strap.csv", TABLE)
    assert found(tmp_path) == ["r1.hea", "strap.csv"]


@pytest.mark.parametrize(
    "table",
    [
        ["name,diagnosis", "100,AF", "101,normal"],
        ["100,1", "101,0"],
        ["age;sex;where", "61;1;day/100.csv", "47;0;day\\101.csv"],
        ["file\tecg_channels\tfs", "day/100.csv\tII\t250", "day/101.csv\tV1\t250"],
        ["100.csv", "101.csv"],
    ],
    ids=range(5),
)
def test_a_table_that_lists_the_recordings_is_passed_over(tmp_path, save, table):
    save("day/100.csv", TABLE)
    save("day/101.csv", TABLE)
    path = save("study.csv", table)
    assert found(tmp_path) == ["day/100.csv", "day/101.csv"]
    assert find_records(path) == [path]


@pytest.mark.parametrize(
    "table",
    [
        ["patient_id,age,weight", *(f"{n},{40 + n % 7},{70 + n % 5}" for n in range(30))],
        ["exam,age", *(f"r{n},{40 + n % 7}" for n in range(9000))],
    ],
    ids=["by its header", "by one name"],
)
def test_a_table_that_lists_other_records_is_passed_over_with_a_warning(tmp_path, save, table):
    save("r7.csv", TABLE)
    save("study.csv", table)
    with pytest.warns(BeatclfWarning, match=r"study\.csv: passed over"):
        assert found(tmp_path) == ["r7.csv"]


def test_recordings_whose_cells_happen_to_be_names_are_kept(tmp_path, save):
    for name in range(120):
        rows = (f"{n},{name},{n % 7}" for n in range(200))
        save(f"{name}.csv", ["record,subject,ch1", *rows])
    assert len(found(tmp_path)) == 120


def test_damaged_files_are_kept_so_that_they_are_reported(tmp_path, save):
    names = ["a.hea", "b.edf", "c.csv", "d.xml", "e.dat", "f.mat", "g.npz", "h.ecg"]
    for name in names:
        save(name, "not an ECG\nat all\n")
    assert found(tmp_path) == names


def test_a_link_back_to_a_folder_is_followed_once(tmp_path, save):
    save("a/r.csv", TABLE)
    (tmp_path / "a/again").symlink_to(tmp_path)
    (tmp_path / "a/loop").symlink_to(tmp_path / "a/loop")
    assert found(tmp_path) == ["a/r.csv"]


def test_what_cannot_be_read_is_explained(tmp_path, save):
    assert find_records([tmp_path, tmp_path / "gone"]) == [tmp_path, tmp_path / "gone"]
    for path, cause in [(tmp_path, "holds no recording"), (tmp_path / "gone", "no such file")]:
        with pytest.raises(BeatclfError, match=cause):
            read(path)
    with pytest.raises(BeatclfError, match="too long"):
        read(tmp_path / ("x" * 300))
    save("r.csv", TABLE)
    with pytest.raises(BeatclfError, match="is a folder"):
        read(tmp_path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_rather_than_waited_for(tmp_path):
    os.mkfifo(tmp_path / "r.csv")
    with pytest.raises(BeatclfError, match="not a regular file"):
        read(tmp_path / "r.csv")
