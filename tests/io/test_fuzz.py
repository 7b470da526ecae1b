"""Any bytes give a `Recording` or the package's own error."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from beatclf import BeatclfError, read
from beatclf.io.annotations import Annotations, read_annotations, write_annotations
from tests.io import files
from tests.io.fuzzing import damage, edits, tries

pytestmark = pytest.mark.filterwarnings("ignore::beatclf.BeatclfWarning")


def written(write, *arguments, **options):
    write(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def table(header, row):
    return "\n".join(
        [*header, *(row.format(n=n, t=n / 250, x=n * n % 23 - 9) for n in range(40))]
    ).encode()


SHORT = np.arange(60) ** 2 % 37
LEADS = [files.channel("ECG", SHORT, 20), files.channel("Resp", SHORT, 5)]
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


@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_is_read_or_refused(folder, name):
    if name.endswith(".dcm"):
        pytest.importorskip("pydicom", reason="needs the dicom extra")
    sound = SEEDS[name]()
    assert reads(folder / name, sound, 250)

    @tries
    @given(edits, st.sampled_from([250, None]))
    def check(changes, fs):
        reads(folder / name, damage(sound, changes, fixed_width=name.endswith("df")), fs)

    check()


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
