"""Files that devices and other programs wrote, against the table that comes with them."""

import csv
import re
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from beatclf import BeatclfWarning, read
from beatclf.io import find_records
from beatclf.io.channels.names import STANDARD_LEADS, millivolts, standard_name

# The libraries that only an extra brings, by the suffix of the files that need them.
LIBRARIES = {
    ".dcm": "pydicom",
    ".acq": "bioread",
    ".h5": "h5py",
    ".xlsx": "openpyxl",
    ".xls": "xlrd",
    ".parquet": "pyarrow",
}


@pytest.fixture(scope="module")
def listed(samples):
    with (samples / "EXPECTED.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.fixture(scope="module")
def opened(samples, listed):
    """Give the rows whose files can be read with the extras that are installed."""
    rows = [row for row in listed if find_spec(LIBRARIES.get(Path(row["file"]).suffix, "numpy"))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BeatclfWarning)
        for row in rows:
            row["fs"] = float(re.match(r"[\d.]+", row["sampling_rate_hz"])[0])
            given = row["fs"] if "not in file" in row["sampling_rate_hz"] else None
            row["recording"] = read(samples / row["file"], fs=given)
    return rows


def test_no_file_is_left_out_for_want_of_an_extra(listed, opened):
    if left_out := [row["file"] for row in listed if "recording" not in row]:
        pytest.skip(f"{', '.join(left_out)} need the dicom or the formats extra")
    assert len(opened) == len(listed)


def test_each_has_its_rate_length_scale_and_missing_samples(opened):
    for row in opened:
        recording, name = row["recording"], row["file"]
        assert recording.fs == pytest.approx(row["fs"], abs=0.001), name
        assert recording.duration == pytest.approx(float(row["duration_s"]), abs=0.001), name
        assert recording.calibrated == (not re.search("ADC|inferred|not stated", row["unit"])), name
        listed = re.search(r"per ECG channel \[(.*)\]", row["what"])
        missing = np.isnan(recording.signal).sum(axis=0)
        assert (missing == (np.array(listed[1].split(","), int) if listed else 0)).all(), name


def test_each_has_its_ecg_channels(opened):
    for row in opened:
        leads, listed = row["recording"].leads, row["ecg_channels"]
        if re.search(r"\.\.\.|V1-V6", listed):
            assert tuple(map(standard_name, leads)) == STANDARD_LEADS, row["file"]
        elif listed.startswith("lead codes"):
            assert len(leads) == listed.count(",") + 1, row["file"]
        else:
            assert "; ".join(leads) == re.sub(r" \(sensor.*", "", listed), row["file"]


def test_each_is_found_in_the_folder_and_nothing_else(samples, listed):
    assert set(find_records(samples)) == {samples / row["file"] for row in listed}


@pytest.mark.filterwarnings("ignore")
def test_the_samples_equal_those_of_the_reference_libraries(samples, opened):
    import edfio
    import wfdb

    compared = 0
    for row in opened:
        path, recording = samples / row["file"], row["recording"]
        if path.suffix == ".hea" and not re.search("skewframe|binformats", path.name):
            record = wfdb.rdrecord(path.with_suffix(""), smooth_frames=False)
            theirs = dict(zip(record.sig_name, record.e_p_signal, strict=True))
        elif path.suffix in (".edf", ".bdf"):
            signals = (edfio.read_edf if path.suffix == ".edf" else edfio.read_bdf)(path).signals
            wanted = [signal for signal in signals if signal.label in recording.leads]
            theirs = {one.label: one.data * millivolts(one.physical_dimension) for one in wanted}
        else:
            continue
        for name, lead in zip(recording.leads, recording.signal.T, strict=True):
            assert_allclose(lead, theirs[name], atol=1e-9, err_msg=row["file"])
        compared += 1
    assert compared > 20
