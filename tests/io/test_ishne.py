from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from beatclf import BeatclfError, BeatclfWarning, read
from tests.io.files import FS, counts, ecg, ishne_bytes


@pytest.mark.parametrize(
    "quirk", [{}, {"size": 6000}, {"size": 0}, {"checksum": 0}, {"text": b"note"}]
)
def test_a_holter_file_reads_whichever_way_its_recorder_fills_the_header(save, quirk):
    recording = read(save("r.ecg", ishne_bytes(counts(ecg()), **quirk)))
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("II", "V1"), True)
    assert recording.start == datetime(2021, 3, 4, 22, 30, 5)
    assert_allclose(recording.signal, ecg())
    assert_allclose(recording.span(7, 90), ecg()[7:90])


@pytest.mark.parametrize("size", [3000, 6000, 2**32 - 1])
def test_a_file_cut_short_gives_its_whole_frames(save, size):
    with pytest.warns(BeatclfWarning, match="cut short"):
        recording = read(save("r.ecg", ishne_bytes(counts(ecg()), size=size)[:-4001]))
    assert_allclose(recording.signal, ecg()[:1999])


def test_a_wrong_checksum_is_told(save):
    with pytest.warns(BeatclfWarning, match="checksum"):
        assert read(save("r.ecg", ishne_bytes(counts(ecg()), checksum=1))).n_samples == 3000


def test_a_lead_fault_is_missing_signal(save):
    digital = counts(ecg())
    digital[10:20, 1] = -32768
    assert np.isnan(read(save("r.ecg", ishne_bytes(digital))).signal).sum(axis=0).tolist() == [
        0,
        10,
    ]


def test_fields_that_are_not_filled_in_are_not_guessed(save):
    path = save("r.ecg", ishne_bytes(counts(ecg()), codes=(1, -9), nv=-9, fs=-9))
    with pytest.raises(BeatclfError, match="fs="):
        read(path)
    recording = read(path, fs=200)
    assert (recording.leads, recording.calibrated) == (("ECG1", "ECG2"), False)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"ISHNE1.0" + bytes(100), "header is cut short"),
        (b"ISHNE1.0" + bytes(900), "0 leads"),
        (b"ANN  1.0" + bytes(900), "annotations"),
        (bytes(900), "does not start with ISHNE"),
    ],
    ids=range(4),
)
def test_what_is_no_holter_recording_is_refused(save, content, cause):
    with pytest.raises(BeatclfError, match=cause):
        read(save("r.ecg", content))
