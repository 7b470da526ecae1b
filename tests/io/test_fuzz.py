"""Any bytes give a `Recording` or the package's own error."""

import gzip
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from beatclf import BeatclfError, read
from beatclf.io.annotations import Annotations, read_annotations, write_annotations
from beatclf.io.formats import FORMATS, SUFFIXES, format_of
from beatclf.io.source import locate
from tests.io import device_files as devices
from tests.io import files
from tests.io.fuzzing import damage, edits, tries

pytestmark = pytest.mark.filterwarnings("ignore::beatclf.BeatclfWarning")


def written(write, *arguments, **options):
    write(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def parts_of(workbook):
    """Return the members of a workbook, less the one that says when it was written."""
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "core" not in name}


def table(header, row):
    return "\n".join(
        [*header, *(row.format(n=n, t=n / 250, x=n * n % 23 - 9) for n in range(40))]
    ).encode()


SHORT = np.arange(60) ** 2 % 37
LEADS = [files.channel("ECG", SHORT, 20), files.channel("Resp", SHORT, 5)]
LABCHART = {
    "data": SHORT,
    "datastart": [[1, 31]],
    "dataend": [[30, 60]],
    "samplerate": [[250, 125]],
    "titles": "ECG",
    "blocktimes": [738219.0, 738219.0001],
}
LABCHART_BLOCK = {
    "data_block1": SHORT,
    "titles_block1": "ECG",
    "ticktimes_block1": np.arange(60) / 250,
}
SCP = {
    2: b"\x1f\x4e",
    4: np.array([40, 5, 1, 0, 21, 0, 25, 0, 30, 0, 21, 0, 32, 0], "<u2").tobytes(),
    5: devices.scp_waveforms([SHORT[:10]], huffman=True),
    6: devices.scp_waveforms([SHORT[:36]], order=2, huffman=True, interval_us=8000, bimodal=True),
}
SEEDS = {
    "one.hea": lambda: (
        b"one 2 250 30 1:2:3 4/5/2006\na.dat 212x2:1+3 200(5)/mV 12 0 9 0 0 II\na.dat 212 0"
    ),
    "differences.hea": lambda: b"differences 2 250\na.dat 8x2 200 12 0 9 0 0 II\na.dat 8:2 200",
    "many.hea": lambda: b"many/3 2 250 70\na 30\n~ 10\na 30\n",
    "r.edf": lambda: files.edf_bytes(LEADS, onsets=[0, 1, 5]),
    "r.bdf": lambda: files.edf_bytes(LEADS, bdf=True),
    "r.ecg": lambda: files.ishne_bytes(SHORT.reshape(-1, 2)),
    "muse.xml": lambda: files.muse_text({"I": SHORT, "II": SHORT}).encode(),
    "aecg.xml": lambda: files.aecg_text((0, {"I": SHORT[:9]}), (8, {"II": SHORT[:9]})).encode(),
    "r.dcm": lambda: written(files.write_dicom, [files.dicom_group({"I": SHORT, "II": SHORT})]),
    "4.mat": lambda: written(savemat, {"val": SHORT}, format="4"),
    "5.mat": lambda: written(savemat, {"ECG": {"sex": "F", "data": SHORT.astype("i1")}, "fs": 250}),
    "r.npy": lambda: written(np.save, SHORT[None].astype("f2")),
    "r.npz": lambda: written(np.savez_compressed, ecg=SHORT, fs=250),
    "plain.csv": lambda: table(["fs: 250", "n,time,ecg", ",s,mV"], "{n},{t},{x}"),
    "clock.csv": lambda: table(["t;ecg;b"], "01.02.2024 10:00:{t:06.3f};{x},5;{x}"),
    "iso.txt": lambda: table([], "2024-01-01T10:00:{t:06.3f}Z {x}"),
    "apple.csv": lambda: table(["Rate,512 hertz", "Lead,Lead I", "Unit,µV"], "{x},05"),
    "opensignals.txt": lambda: table(
        [
            "# OpenSignals Text File",
            '# {"a":{"sensor":["ECG"],"column":["n","A"],"sampling rate":99}}',
        ],
        "{n}\t{x}",
    ),
    "labchart.txt": lambda: (
        (table(devices.labchart_block("1:2:3", []), "{t}\t{n}\t{x}") + b"\n") * 2
    ),
    "labchart.mat": lambda: written(savemat, LABCHART, format="4"),
    "biopac.txt": lambda: table(
        ["4 msec/sample", "1 channels", "ECG", "mV", "sec\tCH1", "\t40"], "{t}\t{x}"
    ),
    "shimmer.csv": lambda: table(["a_Timestamp_CAL,a_ECG_LL-RA_CAL", "s,mV"], "{t},{x}"),
    "withings.csv": lambda: devices.withings_text({"2021-03-04 22:30:05": SHORT}).encode(),
    "movesense.json": lambda: devices.movesense_text(SHORT).encode(),
    "rows.json": lambda: json.dumps(
        [{"data": [{"time": f"1:00:0{n}.{k}", "ecg": k} for k in range(10, 70)]} for n in (0, 1)]
    ).encode(),
    "biosppy.txt": lambda: table(["# Simple Text Format", "# Labels:= ECG"], "{x}"),
    "blocks.mat": lambda: written(savemat, LABCHART_BLOCK, format="4"),
    "structs.mat": lambda: written(
        savemat, {name: {"title": "ECG", "values": SHORT, "interval": 0.004} for name in "ab"}
    ),
    "7.3.mat": lambda: devices.matlab_73_bytes({"s": {"ecg": SHORT, "labels": ["II"]}}),
    "r.acq": lambda: devices.acq_bytes([("ECG", "mV", SHORT, 0.005, 1)], 250, [(9, "Segment 2")]),
    "r.xdf": lambda: devices.xdf_bytes(
        ("a", "ECG", ["b"], 250, np.arange(30) / 250, SHORT[:30, None])
    ),
    "r.atc": lambda: devices.atc_bytes({b"ecg ": SHORT, b"ecg2": SHORT}),
    "r.scp": lambda: devices.scp_bytes([(1, 60, 2)], SCP, flags=1),
    "philips.xml": lambda: devices.philips_text(SHORT.reshape(5, 12), compressed=True).encode(),
    "r.wav": lambda: written(soundfile.write, SHORT.astype("i2"), 250, format="WAV"),
    "r.h5": lambda: written(devices.write_opensignals, {"ECG": SHORT}),
    "r.parquet": lambda: written(pd.DataFrame({"ecg": SHORT}).to_parquet),
    "r.xlsx": lambda: zipped(parts_of(written(pd.DataFrame({"ecg": SHORT}).to_excel))),
    "r.csv.gz": lambda: gzip.compress(SEEDS["plain.csv"](), mtime=0),
    "r.zip": lambda: zipped({"a/r.ecg": SEEDS["r.ecg"]()}),
}
EXTRAS = {
    "r.dcm": "pydicom",
    "r.acq": "bioread",
    "r.h5": "h5py",
    "7.3.mat": "h5py",
    "r.parquet": "pyarrow",
    "r.xlsx": "openpyxl",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    files.write_wfdb(folder, "a", SHORT.reshape(-1, 2))
    return folder


def reads(path, content, fs):
    path.write_bytes(content)
    try:
        recording = read(path, fs=fs)
    except BeatclfError as error:
        message = str(error)
    else:
        n = recording.n_samples
        assert n > 0
        for start in (0, max(n - 99, 0)):
            span = recording.span(start, start + 99)
            assert span.shape == (min(n, 99), len(recording.leads))
            assert not np.isinf(span).any()
        return True
    assert message.startswith(str(path))
    return False


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=devices.needs(EXTRAS[n]) if n in EXTRAS else ()) for n in SEEDS]
)
def test_a_damaged_file_is_read_or_refused(folder, name):
    sound = SEEDS[name]()
    assert reads(folder / name, sound, 250)

    @tries
    @given(edits, st.sampled_from([250, None]))
    def check(changes, fs):
        reads(folder / name, damage(sound, changes, fixed_width=name.endswith("df")), fs)

    check()


def test_every_format_has_a_seed(folder):
    seeded = set()
    for name in SEEDS:
        if name not in EXTRAS:
            (folder / name).write_bytes(SEEDS[name]())
            seeded |= set() if name.endswith(".zip") else {format_of(locate(folder / name))}
    seeded |= {FORMATS[SUFFIXES[Path(name).suffix]] for name in EXTRAS}
    assert seeded == set(FORMATS.values())


@tries
@given(edits)
def test_a_damaged_sidecar_is_read_or_refused(folder, changes):
    sound = b'{"SamplingFrequency": 250, "Columns": ["t", "ecg"], "ecg": {"Units": "mV"}}'
    (folder / "a_physio.json").write_bytes(damage(sound, changes))
    reads(folder / "a_physio.tsv", table([], "{t}\t{x}"), None)


@tries
@given(st.sampled_from(list(SEEDS)), st.binary(max_size=600))
def test_any_bytes_are_read_or_refused(folder, name, content):
    reads(folder / name, content, 250)


CELLS = [
    "",
    "0",
    "1",
    "2",
    "-3.5",
    "1,5",
    "1e999",
    "nan",
    "time",
    "ecg",
    "mV",
    "s",
    "fs",
    '"',
    "#",
    "0:01",
]


@tries
@given(
    st.lists(st.lists(st.sampled_from(CELLS) | st.text(max_size=3), max_size=4), max_size=12),
    st.sampled_from(",;\t "),
    st.sampled_from([250, None]),
)
def test_any_table_is_read_or_refused(folder, rows, separator, fs):
    reads(folder / "any.csv", "\n".join(map(separator.join, rows)).encode(), fs)


@tries
@given(st.lists(st.integers(-3, 9) | st.floats(), min_size=1, max_size=40))
def test_any_time_column_is_read_or_refused(folder, steps):
    with np.errstate(all="ignore"):
        lines = [f"{stamp},{n % 5}" for n, stamp in enumerate(np.cumsum(steps))]
    reads(folder / "timed.csv", "\n".join(["time,ecg", *lines]).encode(), None)


@tries
@given(st.floats(), st.lists(st.tuples(st.integers(0, 1999), st.integers(1, 2000), st.floats())))
def test_any_values_are_judged_by_their_look_or_refused(folder, factor, stretches):
    with np.errstate(all="ignore"):
        signal = files.ecg(4).ravel(order="F") * factor
    for start, length, value in stretches:
        signal[start : start + length] = value
    reads(folder / "any.npy", written(np.save, signal.reshape(2, -1)), 250)


@tries
@given(edits)
def test_damaged_annotations_are_read_or_refused(folder, changes):
    texts = np.array(list("+NV")), np.array([0, 1, 0]), np.array(["(N", "", ""])
    write_annotations(path := folder / "a.atr", Annotations(np.array([0, 9, 9000]), *texts, 360))
    path.write_bytes(damage(path.read_bytes(), changes))
    try:
        marks = read_annotations(folder / "a")
    except BeatclfError:
        return
    assert np.all(np.diff(marks.sample) >= 0)
