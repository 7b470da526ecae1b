import shutil

import numpy as np

from beatclf.datasets.databases import patient, records
from beatclf.datasets.provenance import identity, learned_from, provenance
from beatclf.datasets.simulate import simulate


def is_known(path, training):
    return bool(learned_from(provenance(training)).intersection(identity(path)))


def test_a_record_is_known_after_its_folder_is_renamed(tmp_path):
    for seed in (1, 2):
        simulate(5, fs=100, seed=seed).write(tmp_path / "old" / f"r{seed}")
    shutil.copytree(tmp_path / "old", tmp_path / "new")
    known = [is_known(tmp_path / "new" / f"r{n}.hea", [tmp_path / "old" / "r1"]) for n in (1, 2)]
    assert known == [True, False]


def test_a_file_of_any_format_is_known_under_another_name(tmp_path):
    for name, value in (("one", 1), ("copy", 1), ("other", 2)):
        np.save(tmp_path / name, np.full(9, value))
    assert is_known(tmp_path / "copy.npy", [tmp_path / "one.npy"])
    assert not is_known(tmp_path / "other.npy", [tmp_path / "one.npy"])


def test_a_stated_patient_is_known_in_another_folder(tmp_path):
    for name, number in (("train", 7), ("test", 7), ("other", 8)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "r.hea").write_text(f"r 0 250 0\n# patient {number}\n")
    assert is_known(tmp_path / "test" / "r.hea", [tmp_path / "train" / "r"])
    assert not is_known(tmp_path / "other" / "r.hea", [tmp_path / "train" / "r"])


def test_a_noise_stress_record_is_known_by_its_patient(database):
    assert is_known(database("nstdb") / "118e06.hea", [database("mitdb") / "118"])
    assert not is_known(database("nstdb") / "119e06.hea", [database("mitdb") / "118"])


def test_ptbxl_patients_come_from_its_table(database):
    assert patient(records(database("ptbxl"))[0]) == "ptbxl/patient-15709"
