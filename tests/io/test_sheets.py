"""Excel, Parquet and DataFrames read as the same table in a text file does."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from beatclf import BeatclfError, BeatclfWarning, read
from beatclf.io import find_records
from beatclf.io.formats.frame import from_frame
from beatclf.io.reader import to_recording
from tests.io.device_files import needs
from tests.io.files import FS

SECONDS = np.arange(1000) / FS + (np.arange(1000) >= 600)
STAMPS = pd.Timestamp("2021-03-04 23:59:58") + pd.to_timedelta(SECONDS, "s").round("ms")
TIMES = {
    "seconds": SECONDS,
    "dates": STAMPS,
    "durations": STAMPS - STAMPS[0],
    "text": STAMPS.strftime("%H:%M:%S.%f"),
}


def table(mv, times):
    return pd.DataFrame(
        {"time": times, "ABP": 90 + mv[:1000], "ecg (uV)": mv[:1000] * 1000, "id": "a"}
    )


def assert_is_the_table(recording, mv):
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("ecg (uV)",), True)
    assert_allclose(recording.signal[:, 0], np.insert(mv[:1000], 600, np.full(FS, np.nan)))


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("as_index", [False, True])
def test_a_frame_gives_its_ecg_rate_and_gaps(mv, times, as_index):
    frame = table(mv, TIMES[times])
    frame = frame.set_index("time").rename_axis(None) if as_index else frame
    assert_is_the_table(to_recording(from_frame(frame), "table", name="table"), mv)


def test_the_row_numbers_of_a_frame_are_no_time(mv):
    with pytest.raises(BeatclfError, match="table: no sampling rate"):
        to_recording(from_frame(pd.DataFrame({"ecg": mv}).iloc[::2]), "table", name="table")


@needs("pyarrow")
def test_parquet_is_read_and_a_list_of_patients_is_passed_over(tmp_path, mv):
    table(mv, STAMPS).set_index("time").to_parquet(tmp_path / "r.parquet")
    pd.DataFrame({"patient_id": range(500), "age": 60}).to_parquet(tmp_path / "study.parquet")
    assert_is_the_table(read(tmp_path / "r.parquet"), mv)
    assert find_records(tmp_path) == [tmp_path / "r.parquet"]


@needs("openpyxl")
@pytest.mark.parametrize("times", ["seconds", "dates"])
def test_excel_gives_the_sheet_with_the_samples(tmp_path, mv, times):
    with pd.ExcelWriter(tmp_path / "r.xlsx") as book:
        pd.DataFrame({"age": [60]}).to_excel(book, sheet_name="About")
        table(mv, TIMES[times]).to_excel(book, sheet_name="Data", index=False, startrow=2)
    pd.DataFrame({"age": range(30)}).to_excel(tmp_path / "study.xlsx")
    assert_is_the_table(read(tmp_path / "r.xlsx"), mv)
    assert find_records(tmp_path) == [tmp_path / "r.xlsx"]


@needs("openpyxl")
def test_each_sheet_of_samples_is_a_recording(tmp_path, mv):
    with pd.ExcelWriter(path := tmp_path / "r.xlsx") as book:
        for name in ("rest", "walk 1.5"):
            table(mv, SECONDS).to_excel(book, sheet_name=name, index=False)
    assert find_records(path) == [path / "rest", path / "walk 1.5"]
    assert read(path / "walk 1.5").name == "walk 1.5"
    with pytest.raises(BeatclfError, match="holds 2 sheets of samples"):
        read(path)


@needs("xlrd")
@needs("xlwt")
def test_old_excel_is_read_and_so_is_text_under_its_suffix(tmp_path, mv):
    import xlwt

    frame, book = table(mv, SECONDS), xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate([frame.columns, *frame.to_numpy()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(tmp_path / "a.xls")
    frame.to_csv(tmp_path / "b.xls", sep="\t", index=False)
    assert find_records(tmp_path) == [tmp_path / "a.xls", tmp_path / "b.xls"]
    for name in ("a.xls", "b.xls"):
        assert_is_the_table(read(tmp_path / name), mv)


@pytest.mark.parametrize(
    ("module", "name", "start"),
    [
        ("bioread", "r.acq", b"\0"),
        ("h5py", "r.mat", b"MATLAB 7.3 MAT-file"),
        ("openpyxl", "r.xlsx", b"PK\3\4"),
        ("pyarrow", "r.parquet", b"PAR1"),
    ],
)
def test_without_its_library_a_format_names_the_extra(save, monkeypatch, module, name, start):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(BeatclfError, match=f"{name}: .*'formats' extra"):
        read(save(name, start + bytes(600)))


def test_without_the_extra_a_workbook_in_a_folder_is_no_failure(tmp_path, save, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    save("study.xlsx", b"PK\3\4")
    path = save("r.csv", ["ecg", 1, 2])
    with pytest.warns(BeatclfWarning, match=r"passed over.*'formats' extra"):
        assert find_records(tmp_path) == [path]
