import shutil

import pytest

from beatclf.datasets.databases import DS1, DS2
from beatclf.datasets.patients import patients
from beatclf.datasets.simulate import simulate
from beatclf.errors import BeatclfError
from beatclf.training.beat.task import de_chazal_split
from beatclf.training.folds import hold_out, patient_folds
from beatclf.training.records import gather


@pytest.fixture
def paths(tmp_path):
    return [simulate(3, fs=100, seed=n).write(tmp_path / f"r{n}") for n in range(8)]


def folds_of(paths, n_folds, rare=()):
    counts = {path: {"N": 100, "S": 50 * (path.name in rare)} for path in paths}
    return patient_folds(counts, paths, patients(paths), n_folds=n_folds)


def state_patient(paths, name):
    for path in paths:
        with path.with_suffix(".hea").open("a") as header:
            header.write(f"# patient {name}\n")


def test_each_record_is_scored_once_and_a_rare_class_is_spread_over_the_folds(paths):
    rare = {"r0", "r1", "r2", "r3"}
    folds = folds_of(paths, 4, rare)
    assert sorted(path for fold in folds for path in fold.test) == paths
    for fold in folds:
        assert sorted(fold.train + fold.test) == paths
        assert len(rare & {path.name for path in fold.test}) == 1


def test_patients_without_class_counts_are_dealt_evenly_in_the_order_of_the_seed(paths):
    counts = {path: {} for path in paths}
    first, second = (
        patient_folds(counts, paths, patients(paths), n_folds=4, seed=seed) for seed in (0, 1)
    )
    assert [len(fold.test) for fold in first] == [2] * 4
    assert first != second


def test_records_of_one_patient_and_copies_of_one_record_share_a_fold(paths):
    state_patient(paths[:2], 7)
    shutil.copy(paths[2].with_suffix(".dat"), paths[3].with_suffix(".dat"))
    tested = sorted(sorted(path.name for path in fold.test) for fold in folds_of(paths, 20))
    assert tested == [["r0", "r1"], ["r2", "r3"], ["r4"], ["r5"], ["r6"], ["r7"]]


def test_a_copy_joins_the_other_records_of_both_its_patients(paths):
    state_patient(paths[:2], 7)
    state_patient(paths[2:4], 8)
    shutil.copy(paths[1].with_suffix(".dat"), paths[2].with_suffix(".dat"))
    assert list(patients(paths[:5]).values()).count("patient-7") == 4


def test_one_patient_cannot_be_split(paths):
    with pytest.raises(BeatclfError, match="one patient"):
        folds_of(paths[:1], 5)


def test_no_patient_of_ds2_is_trained_on_even_if_asked_for(database):
    everything = list(gather([str(database("mitdb"))], "atr"))
    ds1, ds2 = de_chazal_split(everything)
    fold = hold_out("DS2", ds2, ds1 + ds2, patients(everything))
    assert tuple(path.name for path in fold.test) == DS2
    assert {path.name for path in fold.train} == set(DS1) - {"201"}
    assert de_chazal_split(everything[:10]) is None
