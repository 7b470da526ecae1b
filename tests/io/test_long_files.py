"""Long files are read a span at a time, and short ones without the heavy libraries."""

import os
import subprocess
import sys
import tracemalloc

import pytest
from numpy.testing import assert_allclose

from beatclf import BeatclfError, read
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
