"""Long files are read a span at a time, and short ones without the heavy libraries."""

import os
import subprocess
import sys
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from beatclf import BeatclfError, read
from beatclf.io.formats.text.rows import Rows
from tests.io.files import FS, channel, counts, ecg, edf_bytes, ishne_bytes, write_wfdb

DAY = 86400 * FS


@pytest.fixture(params=["wfdb", "edf", "ishne"])
def files(request, tmp_path, save):
    """Give the file to open and the one with its samples, under a header that states no length."""
    digital = counts(ecg())
    if request.param == "wfdb":
        return write_wfdb(tmp_path, "r", digital, line="250"), tmp_path / "r.dat"
    if request.param == "edf":
        leads = [channel(f"ECG{n}", lead) for n, lead in enumerate(digital.T)]
        return (save("r.edf", edf_bytes(leads, n_records=-1)),) * 2
    return (save("r.ecg", ishne_bytes(digital, size=0)),) * 2


def test_a_day_is_read_in_the_memory_of_a_few_spans(files):
    os.truncate(files[1], files[1].stat().st_size + 4 * (DAY - len(ecg())))
    tracemalloc.start()
    try:
        recording = read(files[0])
        total = sum(len(span.signal) for span in recording.spans())
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert total == DAY
    assert peak < 10e6
    assert_allclose(recording.span(0, 3000), ecg())


def test_reading_imports_only_numpy(files):
    code = "import sys, beatclf; beatclf.read(sys.argv[1]).signal; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, files[0]], capture_output=True, check=True)
    assert not {b"pandas", b"scipy", b"numba", b"wfdb", b"edfio"} & set(done.stdout.split())


def test_a_file_that_is_removed_while_in_use_is_named(files):
    recording = read(files[0])
    files[1].unlink()
    with pytest.raises(BeatclfError, match=f"{files[1].name}: cannot be read"):
        recording.span(0, 10)


@pytest.mark.parametrize(
    "limit", ["stream.MAX_TABLE_BYTES", "rows.MAX_VALUES", "table.MAX_CHANNELS"]
)
def test_a_table_over_a_limit_is_refused(save, monkeypatch, limit):
    monkeypatch.setattr(f"beatclf.io.formats.text.{limit}", 1)
    with pytest.raises(BeatclfError, match="and the limit is 1"):
        read(save("r.csv", [f"{a},{b}" for a, b in ecg()]), fs=FS)


def test_a_table_reads_the_same_whatever_the_size_of_its_parts(save, monkeypatch):
    rows = [f"23:59:{n / FS:06.3f};{a:.3f}".replace(".", ",") for n, (a, _) in enumerate(ecg())]
    monkeypatch.setattr("beatclf.io.formats.text.rows._CELLS_AT_ONCE", 500)
    recording = read(save("r.csv", ["time;ecg", *rows]))
    assert recording.fs == FS
    assert_allclose(recording.signal, ecg()[:, :1])


@pytest.mark.parametrize("change", ["shrank", "changed"])
def test_a_file_that_changes_while_in_use_is_an_error(files, change):
    recording, status = read(files[0]), files[1].stat()
    os.truncate(files[1], status.st_size - 4000 * (change == "shrank"))
    os.utime(files[1], ns=(status.st_atime_ns, status.st_mtime_ns + 10**9))
    with pytest.raises(BeatclfError, match=f"{files[1].name}: {change} while it was being read"):
        recording.span(0, 10)


def test_a_table_that_shrinks_while_it_is_parsed_is_an_error(save, monkeypatch):
    path, add = save("r.csv", np.tile(ecg()[:, 0], 40)), Rows._add
    monkeypatch.setattr("beatclf.io.source._BLOCK_BYTES", 2**14)
    monkeypatch.setattr("beatclf.io.formats.text.rows._CELLS_AT_ONCE", 500)
    monkeypatch.setattr(Rows, "_add", lambda *arguments: (os.truncate(path, 99), add(*arguments)))
    with pytest.raises(BeatclfError, match=r"r\.csv: shrank while"):
        read(path, fs=FS)


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr("beatclf.io.scratch._PIECE_ROWS", 5000)
    monkeypatch.setattr("beatclf.io.scratch._IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr("beatclf.io.source._BLOCK_BYTES", 2**14)
    monkeypatch.setattr("beatclf.io.formats.text.rows._CELLS_AT_ONCE", 4000)


STAMPS = {
    "time": lambda n: f"{n / FS}",
    "sample": str,
    "clock": lambda n: f"{datetime(2024, 1, 31, 23, 59, 30) + timedelta(seconds=n / FS):%T.%f}",
    "date": lambda n: f"{datetime(2024, 1, 31, 23, 59, 30) + timedelta(seconds=n / FS):%F %T.%f}",
}


@pytest.mark.parametrize("name", [*STAMPS, "newest first"])
def test_a_long_table_is_timed_in_pieces_with_a_gap_where_they_meet(save, small_pieces, name):
    expected = np.tile(ecg()[:, 0], 5)
    expected[4900:5100] = expected[9000:9100] = np.nan
    stamp = STAMPS.get(name, STAMPS["time"])
    rows = [f"{stamp(n)},{value}" for n, value in enumerate(expected.tolist()) if value == value]
    rows = rows[::-1] if name == "newest first" else rows
    recording = read(
        save("r.csv", [f"{name if name in STAMPS else 'time'},ecg", *rows]), default_fs=FS
    )
    assert recording.fs == FS
    assert_allclose(recording.signal[:, 0], expected)
    assert_allclose(recording.span(5000, 9050)[:, 0], expected[5000:9050])


def test_blank_rows_mean_the_same_wherever_the_pieces_end(save, small_pieces):
    lead = np.tile(ecg()[:, 0], 4)
    lines = [*lead[:3998], "", "", *lead[3998:7995], *[""] * 5000, *lead[7995:], "", "", "", ""]
    expected = np.insert(lead, 7995, np.full(5000, np.nan))
    assert_allclose(read(save("r.csv", lines), fs=FS).signal[:, 0], expected)


def test_the_memory_that_a_table_needs_does_not_grow_with_its_length(save, small_pieces):
    def peak(n_rows):
        path = save("r.csv", ["time,ecg", *(f"{n * 4},{n % 97:040}" for n in range(n_rows))])
        tracemalloc.start()
        try:
            assert read(path).n_samples == n_rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(50_000) + 2 * 250_000 > peak(300_000)
