import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from beatclf import BeatclfError, read
from beatclf import sklearn as module
from beatclf.datasets.simulate import simulate
from beatclf.sklearn import BeatClassifier, BeatFeatures, labelled_beats


@pytest.fixture(scope="module")
def beats(tmp_path_factory):
    folder = tmp_path_factory.mktemp("beats")
    for seed in range(4):
        simulate(70, fs=200, seed=seed, leads=("II", "V1"), pvc=0.25).write(folder / f"p{seed}")
    return labelled_beats(folder)


@parametrize_with_checks([BeatClassifier(options={"n_estimators": 20})])
def test_the_classifier_keeps_the_contract_of_scikit_learn(estimator, check):
    check(estimator)


def test_a_search_over_a_pipeline_reads_each_record_once_for_each_set_of_families(
    beats, monkeypatch
):
    X, y, patients = beats
    reads = []
    monkeypatch.setattr(module, "read", lambda path, **how: reads.append(path) or read(path, **how))
    grid = {
        "beatfeatures__families": [["hos"], ["rr", "shape"]],
        "beatclassifier__options": [{"n_estimators": n, "min_child_samples": 5} for n in (1, 30)],
    }
    search = GridSearchCV(make_pipeline(BeatFeatures(), BeatClassifier()), grid, cv=GroupKFold(2))
    search.fit(X, y, groups=patients)
    assert search.best_score_ > 0.95
    assert (len(reads), len(set(patients)), set(search.predict(X))) == (8, 4, {"N", "V"})


def test_a_beats_features_do_not_depend_on_the_other_rows(beats):
    X, features = beats[0], BeatFeatures(lead="V1")
    with pytest.raises(NotFittedError):
        features.transform(X)
    whole = clone(features).set_output(transform="pandas").fit_transform(X)
    some = [200, 7, 7, 90]
    np.testing.assert_array_equal(features.fit_transform(X.to_numpy()[some]), whole.iloc[some])
    assert list(whole.columns) == list(features.get_feature_names_out())
    np.testing.assert_allclose(
        np.exp(whole["rr"][1:20]), np.diff(X["sample"][:20]) / 200, atol=0.06
    )


def test_a_place_without_a_beat_has_missing_features(beats, tmp_path):
    np.save(tmp_path / "flat.npy", np.zeros(4000))
    rows = [(tmp_path / "flat.npy", 500), (beats[0]["record"][0], 10**7)]
    assert np.isnan(BeatFeatures(fs=200).fit_transform(rows)).all()
    with pytest.raises(BeatclfError, match="no beat can be found"):
        BeatFeatures(fs=200).fit(rows[:1])


def test_an_estimator_of_the_signal_finds_it_by_the_names_of_the_columns(beats):
    pipeline = make_pipeline(BeatFeatures(["window"]), BeatClassifier("knn-dtw"))
    assert pipeline.set_output(transform="pandas").fit(*beats[:2]).score(*beats[:2]) > 0.95


@pytest.mark.parametrize("X", [np.zeros((3, 5)), pd.DataFrame({"a": [1]}), 4])
def test_another_kind_of_input_is_explained(X):
    with pytest.raises(BeatclfError, match="two columns"):
        BeatFeatures().fit(X)
