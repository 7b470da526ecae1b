"""Compressed files and zip archives, which are read where they are."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

from beatclf import BeatclfError, read
from beatclf.io import find_records, record_files
from beatclf.io.annotations import read_annotations
from tests.io.device_files import needs, withings_text
from tests.io.files import FS, channel, counts, ecg, edf_bytes, pack, write_wfdb


def table(mv):
    return "".join(["time,ecg (mV)\n", *(f"{n / FS},{x}\n" for n, x in enumerate(mv))]).encode()


@pytest.fixture
def zipped(tmp_path):
    def write(members, method=zipfile.ZIP_DEFLATED):
        with zipfile.ZipFile(path := tmp_path / "export.zip", "w", method) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
        return path

    return write


@pytest.mark.parametrize(("suffix", "module"), [(".gz", gzip), (".bz2", bz2), (".xz", lzma)])
def test_a_compressed_file_reads_as_the_plain_one(tmp_path, save, mv, suffix, module):
    contents = {"a.csv": table(mv), "b.edf": edf_bytes([channel("ECG", counts(mv))])}
    paths = [save(name + suffix, module.compress(raw)) for name, raw in contents.items()]
    for path in paths:
        recording = read(path)
        assert (recording.name, recording.fs) == (path.name[0], FS)
        assert_allclose(recording.span(700, 900)[:, 0], mv[700:900])
    assert find_records(tmp_path) == paths


def test_a_compressed_file_cut_short_is_refused(save, mv):
    with pytest.raises(BeatclfError, match=r"r\.csv\.gz: its compressed data is damaged"):
        read(save("r.csv.gz", gzip.compress(table(mv))[:-99]))


def test_an_apple_health_export_gives_each_of_its_ecgs(zipped, mv):
    header = "Name,A\nSample Rate,250 hertz\n\nLead,Lead I\nUnit,µV\n\n"
    strips = {
        f"health/electrocardiograms/ecg_{n}.csv": header + "\n".join(map(str, mv * 1000 * n))
        for n in (1, 2)
    }
    others = {
        "health/export.xml": "<HealthData/>",
        "__MACOSX/._a.csv": "1",
        "health/a.gpx": "<gpx/>",
    }
    path = zipped(strips | others)
    assert find_records(path) == find_records(path.parent) == [path / name for name in strips]
    second = find_records(path)[1]
    assert_allclose(read(second).signal[:, 0], 2 * mv)
    assert (read(second).name, record_files(second)) == ("ecg_2", [path])
    with pytest.raises(BeatclfError, match=r"holds 2 recordings.*ecg_1\.csv"):
        read(path)
    with pytest.raises(BeatclfError, match="no such file"):
        read(path / "health/ecg_3.csv")


@pytest.mark.parametrize("code", [212, 80])
def test_a_zipped_wfdb_record_is_read_with_its_annotations(tmp_path, zipped, code):
    (folder := tmp_path / "loose").mkdir()
    write_wfdb(folder, "r", counts(ecg()) // 3, code=code)
    (folder / "r.atr").write_bytes(pack(16, [1 << 10 | 25, 0]))
    path = zipped({f"db/{file.name}": file.read_bytes() for file in folder.iterdir()})
    for name in (path, path / "db/r", path / "db/r.dat"):
        assert_allclose(read(name).signal, read(folder / "r").signal)
    assert read_annotations(path / "db/r").sample.tolist() == [25]


def test_bids_and_withings_are_found_inside_an_archive(zipped, mv):
    days = {f"2021-03-0{n} 08:00:00": counts(mv) * 5 for n in (4, 5)}
    members = {
        "ds/sub-1_physio.tsv.gz": gzip.compress("\n".join(map(str, mv)).encode()),
        "ds/sub-1_physio.json": '{"SamplingFrequency": 250, "Columns": ["ecg"]}',
        "signal.csv": withings_text(days),
    }
    assert [read(path).duration for path in find_records(zipped(members))] == [12] * 3


def test_a_members_name_cannot_lead_out_of_the_archive(tmp_path, zipped, mv):
    path = zipped({"../../a.csv": table(mv), "/b.csv": table(mv), "C:\\x\\c.csv": table(mv)})
    records = find_records(path)
    assert records == [path / "C_/x/c.csv", path / "a.csv", path / "b.csv"]
    assert all(read(record).duration == 12 for record in records)
    assert list(tmp_path.iterdir()) == [path]


def test_what_was_unpacked_beside_its_container_is_found_once(tmp_path, save, zipped, mv):
    zipped({"health/a.csv": table(mv)})
    save("b.csv.gz", gzip.compress(table(mv)))
    plain = [save("b.csv", table(mv)), save("health/a.csv", table(mv))]
    assert find_records(tmp_path) == plain


@pytest.mark.parametrize(
    ("name", "start", "limit"),
    [
        ("r.csv", b"1\n2\n", "formats.text.stream.MAX_TABLE_BYTES"),
        ("r.xml", b"<RestingECG>", "formats.xml.document.MAX_DOCUMENT_BYTES"),
        ("r.edf", b"0       ", "source.MAX_INFLATED_BYTES"),
    ],
)
def test_limits_hold_for_the_inflated_size(save, zipped, monkeypatch, name, start, limit):
    monkeypatch.setattr(f"beatclf.io.{limit}", 50_000)
    content = start + b"1\n" * 50_000
    for path in (save(f"{name}.gz", gzip.compress(content)), zipped({name: content}) / name):
        with pytest.raises(BeatclfError, match="once inflated, and the limit is 50,000"):
            read(path, fs=FS)


@needs("openpyxl")
def test_every_member_of_a_workbook_counts_towards_its_limit(zipped, tmp_path, monkeypatch):
    monkeypatch.setattr("beatclf.io.formats.spreadsheets.MAX_DOCUMENT_BYTES", 50_000)
    path = zipped({"xl/workbook.xml": bytes(60_000), "xl//workbook.xml": ""})
    with pytest.raises(BeatclfError, match="once inflated, and the limit is 50,000"):
        read(path.rename(tmp_path / "r.xlsx"))


def test_an_archive_that_cannot_be_used_says_why(save, zipped, mv):
    with pytest.raises(BeatclfError, match="unusual method"):
        read(zipped({"a.csv": table(mv)}, zipfile.ZIP_BZIP2))
    with pytest.raises(BeatclfError, match="holds no recording"):
        read(zipped({"a.pdf": "%PDF"}))
    with pytest.raises(BeatclfError, match="damaged or cut short"):
        read(save("cut.zip", zipped({"a.csv": table(mv)}).read_bytes()[:-99]))


def test_a_wfdb_file_that_starts_like_gzip_is_not_inflated(tmp_path):
    digital = np.full((300, 1), 8)
    digital[0] = 0x8B1F - 2**16
    assert read(write_wfdb(tmp_path, "r", digital, leads=["II"])).n_samples == 300
