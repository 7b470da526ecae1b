import json
import re
import shutil

import numpy as np
import pytest

import beatclf
from beatclf.datasets.simulate import simulate
from beatclf.models.beat import BeatModel
from beatclf.training.beat import task
from beatclf.training.driver import train as train_task


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clinic")
    for n in range(4):
        simulate(150, fs=200, seed=n, rate=60 + 6 * n, pac=0.1, pvc=0.1).write(folder / f"p{n}")
    return folder


@pytest.fixture
def train(cli, folder, tmp_path):
    def run(*options, name="own.model"):
        return cli("train", folder, "-o", tmp_path / name, "--jobs", 1, *options)

    return run


def gross(model_path, how="reference"):
    scores = json.loads(model_path.with_suffix(".scores.json").read_text())
    return next(iter(scores["databases"].values()))[how]["gross"]


def share_right(model_path):
    stranger = simulate(120, fs=360, seed=9, pac=0.1, pvc=0.1)
    found = beatclf.analyze(stranger.recording, model=model_path).beats
    nearest = np.abs(found["sample"].to_numpy()[:, None] - stranger.samples).argmin(axis=0)
    return np.mean(found.label.to_numpy()[nearest] == stranger.labels)


@pytest.mark.parametrize(
    "options",
    [
        ["--estimator", "lightgbm"],
        ["--estimator", "random-forest", "--balance", "smote"],
        ["--estimator", "bagged-trees", "--balance", "smote+under", "--classes", "nsv"],
        ["--classes", "symbols", "--balance", "none", "--features", "rr,hos,gmm,shape"],
    ],
)
def test_a_users_folder_gives_a_model_that_is_scored_on_unseen_patients(train, tmp_path, options):
    result = train("--folds", 2, *options)
    assert (result.status, re.sub(r"\[\d+:\d\d\] .*\n", "", result.err)) == (0, "")
    assert "2 patient-grouped folds" in result.out
    assert gross(tmp_path / "own.model", "end-to-end")["accuracy"] > 0.93
    assert len(list(tmp_path.glob("own.*.png"))) == 2
    assert share_right(tmp_path / "own.model") > 0.93


def test_the_class_scheme_says_that_it_flatters_and_scores_only_held_out_beats(train, tmp_path):
    assert "flatter" in train("--scheme", "class").out
    assert gross(tmp_path / "own.model")["beats"] == pytest.approx(0.4 * 150 * 4 * 69 / 60, rel=0.1)


def test_a_seed_gives_one_model_on_any_number_of_cores_and_it_names_no_path(
    train, folder, tmp_path
):
    for name, options in {"a": [], "b": ["--jobs", 2], "c": ["--seed", 1]}.items():
        assert train("--folds", 2, "--estimator", "lightgbm", *options, name=name).status == 0
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b != c
    manifest = BeatModel.load(tmp_path / "a").manifest
    assert manifest["training_records"] == [f"{folder.name}/p{n}" for n in range(4)]
    assert str(folder.parent) not in json.dumps(manifest)


def test_the_sequence_network_learns_from_altered_and_spliced_copies(folder, tmp_path):
    settings = task.Settings(
        data=(str(folder),),
        folds=2,
        estimator="sequence",
        options={"steps": 50, "width": 12, "learning_rate": 0.02},
        copies=1,
        rhythms=1,
        calibrate=True,
    )
    assert "calibration error" in train_task(task.BeatTask(settings), tmp_path / "net.model")
    assert (tmp_path / "net.reliability.png").is_file()
    assert share_right(tmp_path / "net.model") > 0.9


def test_the_default_is_the_sequence_network_unless_a_part_of_the_design_is_chosen():
    default = task.Settings()
    assert default.estimator == "sequence"
    assert "spike" in default.features
    assert default.rhythms > 0
    by_name = {"features": tuple(name for name in task.Settings.features)}
    for choice in ({"balance": "smote"}, {"features": ("rr",)}, by_name, {"classes": "symbols"}):
        chosen = task.Settings(**choice)
        assert (chosen.estimator, chosen.rhythms) == ("lightgbm", 0)


def test_a_table_without_a_rate_trains_beside_its_annotations(folder, tmp_path):
    for n in range(2):
        np.savetxt(tmp_path / f"p{n}.csv", beatclf.read(folder / f"p{n}.hea").signal, "%.3f")
        shutil.copy(folder / f"p{n}.atr", tmp_path)
    settings = task.Settings(data=(str(tmp_path),), fs=200, estimator="lightgbm")
    train_task(task.BeatTask(settings), tmp_path / "out" / "own.model")
    assert gross(tmp_path / "out" / "own.model", "end-to-end")["accuracy"] > 0.9


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--scheme", "subjects"], 2, "Did you mean 'subject'?"),
        (["--features", "rr,shap"], 2, "Did you mean 'shape'?"),
        (["--folds", 1], 2, "2 or more"),
        (["--scheme", "class", "--folds", 3], 2, "subject scheme"),
        (["--estimator", "sequence", "--balance", "smote"], 2, "cannot use it"),
        (["--labels", "labels.csv", "--scheme", "class"], 2, "--scheme has no effect"),
        (["--reference", "qrs"], 1, "with .qrs annotations"),
        (["--also", "nowhere"], 1, "no such folder"),
    ],
)
def test_a_wrong_option_is_named_and_nothing_is_written(train, tmp_path, options, status, message):
    result = train(*options)
    assert result.status == status
    assert message in result.err
    assert not list(tmp_path.iterdir())


def test_records_of_normal_beats_alone_cannot_train_a_classifier(cli, tmp_path):
    for n in range(2):
        simulate(20, fs=200, seed=n).write(tmp_path / f"p{n}")
    result = cli("train", tmp_path, "-o", tmp_path / "own.model", "--jobs", 1)
    assert result.status == 1
    assert "only N beats" in result.err


def test_cudb_is_refused_as_all_its_beats_are_marked_normal(cli, tmp_path, folder):
    simulate(127232 / 250, fs=250).write(tmp_path / "cu01")
    result = cli("train", folder, "--also", tmp_path, "-o", tmp_path / "out" / "own.model")
    assert result.status == 1
    assert "marks every beat N" in result.err


def test_a_missing_database_says_how_to_get_it(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("BEATCLF_DATA", str(tmp_path))
    assert "beatclf fetch mitdb" in cli("train", "-o", tmp_path / "own.model").err
