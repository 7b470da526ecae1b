import numpy as np
import pytest
from scipy.io import savemat

from beatclf.datasets.diagnoses import diagnosed, diagnosis, read_in_mv
from beatclf.datasets.simulate import TWELVE_LEADS, simulate
from beatclf.errors import BeatclfError
from beatclf.labels import DIAGNOSES
from beatclf.rhythm.examination import is_resting


def summary(labels):
    present = {name for name, value in labels.items() if value == 1}
    return present, {name for name, value in labels.items() if np.isnan(value)}


def header(folder, name, *comments):
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / f"{name}.hea"
    file.write_text("\n".join([f"{name} 12 500 5000", *comments, ""]))
    return file


@pytest.mark.parametrize(
    ("comment", "present", "left_open"),
    [
        ("#Dx: Normal", {"normal"}, set()),
        ("#Dx: I-AVB,RBBB", {"I-AVB", "RBBB"}, set()),
        ("# Dx: 164884008,429622005", {"PVC", "STD"}, set()),
        ("#Dx: 426177001", {"normal"}, set()),
        ("#Dx: 164890007", set(), {"AF", "normal"}),
        ("#Dx: 10370003", set(), set(DIAGNOSES)),
        ("#Dx: 164896001", set(), set(DIAGNOSES)),
        ("#Dx: 6374002", set(), {"LBBB", "RBBB", "normal"}),
        ("#Dx: 54016002,251170000", set(), {"I-AVB", "PAC", "normal"}),
        ("#<diagnoses>:\n#Rhythm: Sinus rhythm.\n#I degree AV block. ", {"I-AVB"}, set()),
        (
            "#<diagnoses>:\n#Rhythm: Sinus rhythm.\n#III degree AV-block.",
            set(),
            {"I-AVB", "normal"},
        ),
    ],
)
def test_codes_in_a_header(tmp_path, comment, present, left_open):
    assert summary(diagnosis(header(tmp_path, "a", comment))) == (present, left_open)


def test_ptbxl_as_downloaded_at_either_rate(tmp_path):
    (tmp_path / "ptbxl_database.csv").write_text(
        "ecg_id,patient_id,scp_codes,filename_lr,filename_hr\n"
        "1,7.0,\"{'IRBBB': 100.0, 'STD_': 0.0}\","
        "records100/00000/00001_lr,records500/00000/00001_hr\n"
    )
    for folder, name in (("records100", "00001_lr"), ("records500", "00001_hr")):
        file = header(tmp_path / folder / "00000", name)
        assert summary(diagnosis(file)) == ({"RBBB", "STD"}, set())


def test_cpsc_in_its_original_layout(tmp_path):
    (tmp_path / "REFERENCE.csv").write_text(
        "Recording,First_label,Second_label,Third_label\nA0001,5,7,\nA0002,1,,\n"
    )
    (tmp_path / "TrainingSet1").mkdir()
    for name in ("A0001", "A0002", "A0003"):
        (tmp_path / "TrainingSet1" / f"{name}.mat").touch()
    found = {file.stem: summary(labels)[0] for file, labels in diagnosed(tmp_path).items()}
    assert found == {"A0001": {"RBBB", "PVC"}, "A0002": {"normal"}}


def test_a_wrong_label_number_is_named(tmp_path):
    (tmp_path / "REFERENCE.csv").write_text("Recording,First_label\nA0001,12\n")
    with pytest.raises(BeatclfError, match="A0001 needs labels from 1 to 9"):
        diagnosis(header(tmp_path, "A0001"))


def test_a_folder_without_diagnoses_says_where_they_go(tmp_path):
    header(tmp_path, "a", "#Dx: Unknown")
    with pytest.raises(BeatclfError, match="#Dx:"):
        diagnosed(tmp_path)


def test_cpscs_original_files_get_their_rate_and_unit(tmp_path):
    signal = simulate(8, fs=500, leads=TWELVE_LEADS).recording.signal
    savemat(tmp_path / "A0001.mat", {"ECG": {"sex": "Male", "age": 50, "data": signal.T}})
    recording = read_in_mv(tmp_path / "A0001.mat")
    assert (recording.fs, recording.calibrated) == (500, True)
    assert is_resting(recording)


def test_ludb_obeys_einthovens_law_once_its_gains_are_undone(database):
    file = database("ludb") / "data" / "1.hea"
    one, two, three = read_in_mv(file).signal[:, :3].T
    assert np.std(one + three - two) < 0.02 * np.std(two)
