import re
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from beatclf import BeatclfError, read
from beatclf.datasets.simulate import simulate
from beatclf.features import beat_table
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
    reads, compute = [], beat_table._compute
    monkeypatch.setattr(beat_table, "_compute", lambda *given: reads.append(1) or compute(*given))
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


def test_an_estimator_that_refuses_nan_learns_from_recordings_in_memory(beats):
    X, y, patients = beats
    signals = {path: read(path).signal for path in set(X["record"])}
    pairs = [(signals[path], sample) for path, sample in X.to_numpy()]
    pipeline = make_pipeline(BeatFeatures(fs=200), StandardScaler(), LogisticRegression())
    assert cross_val_score(pipeline, pairs, y, groups=patients, cv=GroupKFold(2)).min() > 0.95


def test_undefined_features_and_missed_beats_are_nan_only_on_request(beats):
    record, (first, second) = beats[0]["record"][0], beats[0]["sample"][:2]
    rows = [(record, first), (record, (first + second) // 2)]
    raw, filled = (BeatFeatures(impute=impute).fit_transform(rows) for impute in (False, True))
    assert np.isnan(raw).any(axis=1).all()
    assert np.isnan(raw[1]).all()
    assert np.isfinite(filled).all()
    np.testing.assert_array_equal(filled[~np.isnan(raw)], raw[~np.isnan(raw)])


def test_a_whole_recording_in_any_form_stands_for_its_detected_beats(beats):
    path = beats[0]["record"][0]
    recording, features = read(path), BeatFeatures(fs=200).set_output(transform="pandas")
    detected = features.detected_beats(recording)
    np.testing.assert_allclose(detected["sample"], beats[0]["sample"][: len(detected)], atol=10)
    expected, signal = features.fit_transform(detected), recording.signal
    frame = pd.DataFrame(signal, columns=recording.leads)
    for whole in (path, recording, signal, signal.tolist(), frame, [recording]):
        np.testing.assert_allclose(features.transform(whole), expected, atol=1e-3)
    assert len(features.transform([path, signal])) == 2 * len(expected)


def test_the_manual_lists_every_default_feature(beats):
    manual = (Path(__file__).parents[1] / "docs" / "sklearn.md").read_text(encoding="utf-8")
    listed = {
        "".join(choice)
        for pattern in re.findall(r"`([\w{},]+)`", manual)
        for choice in product(*(part.split(",") for part in re.split("[{}]", pattern)))
    }
    assert set(BeatFeatures().fit(beats[0]).get_feature_names_out()) <= listed


def test_an_estimator_of_the_signal_finds_it_by_the_names_of_the_columns(beats):
    pipeline = make_pipeline(BeatFeatures(["window"]), BeatClassifier("knn-dtw"))
    assert pipeline.set_output(transform="pandas").fit(*beats[:2]).score(*beats[:2]) > 0.95


@pytest.mark.parametrize("X", [np.zeros((3, 5)), pd.DataFrame({"a": [1]}), 4])
def test_another_kind_of_input_is_explained(X):
    with pytest.raises(BeatclfError, match="two columns"):
        BeatFeatures().fit(X)
