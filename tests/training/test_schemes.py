import shutil
from collections import Counter

import pytest

from beatclf.datasets.databases import DS1, DS2
from beatclf.datasets.simulate import simulate
from beatclf.errors import BeatclfError
from beatclf.training import schemes


@pytest.fixture
def paths(tmp_path):
    return [simulate(3, fs=100, seed=n).write(tmp_path / f"r{n}") for n in range(8)]


def folds_of(paths, n_folds, rare=()):
    counts = {p: Counter(N=100, S=50 * (p.name in rare)) for p in paths}
    return schemes.grouped_folds(paths, [], counts, n_folds)


def test_each_record_is_scored_once_and_a_rare_class_is_spread_over_the_folds(paths):
    rare = {"r0", "r1", "r2", "r3"}
    folds = folds_of(paths, 4, rare)
    assert sorted(path for fold in folds for path in fold.test) == paths
    for fold in folds:
        assert sorted(fold.train + fold.test) == paths
        assert len(rare & {path.name for path in fold.test}) == 1


def test_records_of_one_patient_and_copies_of_one_record_share_a_fold(paths):
    for path in paths[:2]:
        with path.with_suffix(".hea").open("a") as header:
            header.write("# patient 7\n")
    shutil.copy(paths[2].with_suffix(".dat"), paths[3].with_suffix(".dat"))
    tested = sorted(sorted(path.name for path in fold.test) for fold in folds_of(paths, 20))
    assert tested == [["r0", "r1"], ["r2", "r3"], ["r4"], ["r5"], ["r6"], ["r7"]]


def test_one_patient_cannot_be_split(paths):
    with pytest.raises(BeatclfError, match="one patient"):
        folds_of(paths[:1], 5)


def test_no_patient_of_ds2_is_trained_on_even_if_asked_for(database):
    everything = schemes.gather([str(database("mitdb"))], "atr")
    fold = schemes.de_chazal(everything, also=schemes.gather([f"{database('mitdb')}:DS2"], "atr"))
    assert tuple(path.name for path in fold.test) == DS2
    assert {path.name for path in fold.train} == set(DS1) - {"201"}
    assert schemes.de_chazal(everything[:10], also=[]) is None
