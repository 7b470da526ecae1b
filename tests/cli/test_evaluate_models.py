"""`beatclf evaluate` on models, and what it says of the patients that they have seen."""

import json
import shutil
from dataclasses import replace

import pytest

from beatclf.datasets.provenance import KEYS, provenance
from beatclf.datasets.simulate import simulate
from beatclf.models.file import ModelFile, shipped

CAVEAT = "NOT A TEST ON UNSEEN PATIENTS: 1 of 2 records (seen)"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    for seed, name in enumerate(("seen", "new")):
        simulate(40, fs=250, seed=seed, pvc=0.15).write(folder / name)
    return folder


def restated(path, **manifest):
    """Save the shipped beat model with other statements in its manifest."""
    model = ModelFile.load(shipped("beat"))
    replace(model, manifest=model.manifest | manifest).save(path)
    return path


@pytest.fixture(scope="module")
def model(data, tmp_path_factory):
    return restated(tmp_path_factory.mktemp("models") / "m.model", **provenance([data / "seen"]))


@pytest.fixture
def evaluate(cli, tmp_path):
    def run(*arguments):
        result = cli("evaluate", *arguments, "--jobs", 1, "-o", tmp_path / "scores")
        if result.status == 0:
            result.scores = json.loads((tmp_path / "scores" / "scores.json").read_text())["scores"]
        return result

    return run


def test_the_shipped_model_is_scored_on_reference_beats_and_end_to_end(evaluate, data):
    result = evaluate(data)
    assert list(result.scores) == [
        "reference-beats",
        "beats",
        "runs",
        "shutdown",
        "af",
        "vf",
        "findings",
    ]
    assert result.scores["reference-beats"]["gross"]["qrs"]["f1"] == 1
    assert result.scores["beats"]["gross"]["classes"]["V"]["f1"] > 0.8
    assert "NOT A TEST" not in result.out


def test_a_training_record_is_flagged_everywhere_even_as_a_copy(evaluate, data, model, tmp_path):
    result = evaluate(shutil.copytree(data, tmp_path / "copy"), "--model", model, "--score", "runs")
    assert "THESE SCORES FLATTER" in result.err
    assert CAVEAT in result.out
    assert CAVEAT in (tmp_path / "scores" / "scores.txt").read_text()
    assert result.scores["runs"]["trained_on"] == {"beat": ["seen"]}


def test_unseen_leaves_a_record_out_of_the_scores_that_its_model_shapes(evaluate, data, model):
    result = evaluate(data, "--model", model, "--unseen", "--score", "runs", "--score", "vf")
    assert list(result.scores["runs"]["records"]) == ["new"]
    assert list(result.scores["vf"]["records"]) == ["new", "seen"]
    assert "Left out as training patients: seen." in result.out
    assert "FLATTER" not in result.err


def test_unseen_with_nothing_left_is_an_error(evaluate, data, model):
    result = evaluate(data / "seen", "--model", model, "--unseen")
    assert result.status == 1
    assert "every record is from a patient in the training data" in result.err


def test_the_files_of_analyze_score_as_its_model_does(cli, evaluate, data, model, tmp_path):
    assert cli("analyze", data, "--model", model, "-j", 1, "-o", tmp_path / "out").status == 0
    direct = evaluate(data, "--model", model, "--score", "beats").scores["beats"]
    result = evaluate(data, "--test-dir", tmp_path / "out", "--score", "beats")
    assert result.scores["beats"]["confusion"] == direct["confusion"]
    assert CAVEAT in result.out


def test_a_model_that_lists_no_training_records_is_warned_of(evaluate, data, tmp_path):
    silent = restated(tmp_path / "silent.model", **{key: [] for key in KEYS})
    result = evaluate(data / "new", "--model", silent, "--score", "runs")
    assert "silent.model: its training records are not known" in result.err


def test_a_model_is_scored_in_its_own_classes_and_mapping(evaluate, data, tmp_path):
    own = restated(tmp_path / "own.model", class_set="nsv", mapping="bxb")
    scores = evaluate(data / "new", "--model", own, "--score", "beats").scores["beats"]
    assert (scores["classes"], scores["mapping"]) == (["N", "S", "V"], "bxb")


def test_a_model_of_symbols_is_scored_on_its_symbols(cli, evaluate, tmp_path):
    for seed in range(3):
        simulate(60, fs=200, seed=seed, pac=0.25).write(tmp_path / "own" / f"r{seed}")
    options = "--classes", "symbols", "--features", "rr", "--folds", 2, "-j", 1
    assert cli("train", tmp_path / "own", *options, "-o", tmp_path / "s.model").status == 0
    scores = evaluate(tmp_path / "own" / "r0", "--model", tmp_path / "s.model").scores
    for name in ("reference-beats", "beats"):
        assert scores[name]["gross"]["classes"]["A"]["f1"] > 0.8
        assert scores[name]["trained_on"] == {"beat": ["r0"]}


def test_record_labels_of_the_shipped_models_get_the_challenge_score(evaluate, data, tmp_path):
    (labels := tmp_path / "labels.csv").write_text("seen,O\nnew,O\n")
    scores = evaluate(data, "--labels", labels, "--score", "records").scores["records"]
    assert scores["classes"]["other"]["records"] == 2


def test_a_model_that_cannot_give_the_scores_asked_for_is_refused(evaluate, data, model):
    assert "has no part in" in evaluate(data, "--model", model, "--score", "vf").err
    assert "needs a --model" in evaluate(data, "--classes", "symbols").err
    assert (
        "are both beat models" in evaluate(data, "--model", model, "--model", shipped("beat")).err
    )
    assert "not a beatclf model" in evaluate(data, "--model", data / "new.dat").err
