import json
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from beatclf import analyze
from beatclf.datasets.simulate import TWELVE_LEADS, simulate
from beatclf.errors import UsageError
from beatclf.models.beat import BeatModel
from beatclf.models.file import ModelFile
from beatclf.training.recipes import load_recipe
from tests.models.toy import NETWORKS, needs

PIPELINES = Path(__file__).parents[2] / "pipelines"
RECIPES = {path.stem: tomllib.loads(path.read_text()) for path in sorted(PIPELINES.glob("*.toml"))}


def of_task(task):
    return [name for name, keys in RECIPES.items() if keys.get("task", "beat") == task]


def tiny(name):
    """Return the changes that make a recipe's estimator quick, and skip without its extra."""
    estimator = RECIPES[name].get("estimator", "lightgbm")
    needs(estimator)
    if estimator in NETWORKS:
        return ["options.epochs=3", "options.batch=16"]
    return {
        "lightgbm": ["options.n_estimators=25", "options.min_child_samples=3"],
        "sequence": ["options.steps=40", "options.members=1"],
    }.get(estimator, [])


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """Run a recipe with changes, and give the outcome with the scores that it saved."""

    def run(name, *changes, more=()):
        sets = [part for change in changes for part in ("--set", change)]
        done = cli("run", name, "-j", 1, *sets, *more)
        done.model = tmp_path / "runs" / f"{name}.model"
        if done.status == 0 and done.model.with_suffix(".scores.json").exists():
            done.scores = json.loads(done.model.with_suffix(".scores.json").read_text())
        return done

    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture(scope="module")
def patients(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patients")
    for seed in range(6):
        simulate(60, fs=200, seed=seed, pac=0.1, pvc=0.25).write(folder / f"p{seed}")
    return f"data='{folder}'"


@pytest.fixture(scope="module")
def noise(tmp_path_factory):
    record = tmp_path_factory.mktemp("noise") / "noise"
    simulation = simulate(60, fs=200, leads=("I", "II"), muscle=1.0, motion=1.0)
    simulation.write(record).with_suffix(".atr").unlink()
    return record.parent


@pytest.fixture(scope="module")
def strips(tmp_path_factory):
    folder, lines = tmp_path_factory.mktemp("strips"), []
    for seed in range(24):
        code, how = [("N", {}), ("A", {"rhythm": "af"}), ("O", {"pvc": 0.3})][seed % 3]
        simulate(15, fs=200, seed=seed, **how).write(folder / f"s{seed}")
        lines.append(f"s{seed},{code}\n")
    (folder / "REFERENCE.csv").write_text("".join(lines))
    return f"data='{folder}'", f"cache='{tmp_path_factory.mktemp('cache')}'"


@pytest.mark.parametrize("name", of_task("beat"))
def test_a_beat_recipe_runs_and_its_model_finds_ventricular_beats(name, run, patients, noise):
    keys, changes = RECIPES[name], [patients, "also=[]", "folds=2", *tiny(name)]
    changes += ["strips=[]", "test=[]"]
    if "tsfresh" in keys.get("features", ()):
        pytest.importorskip("tsfresh", reason="needs the tsfresh extra")
        changes.append("sample=12")
    if "search" in keys:
        changes.append("search_folds=2")
    if keys.get("copies"):
        changes += [f"{key}={int(name == 'shipped-beat')}" for key in ("copies", "rhythms")]
    if "noise" in keys:
        changes.append(f"noise='{noise}'")
    done = run(name, *changes)
    assert done.status == 0, done.err
    assert list(done.model.parent.glob(f"{name}.*.png"))
    new = simulate(25, fs=250, seed=9, pvc=0.25)
    beats = analyze(new.recording, model=done.model).beats
    ventricular = new.labels[np.abs(beats["sample"].to_numpy()[:, None] - new.samples).argmin(1)]
    assert beats["p_V"][ventricular == "V"].mean() > beats["p_V"][ventricular == "N"].mean()


@pytest.mark.parametrize("name", of_task("record"))
def test_a_record_recipe_runs_and_its_model_is_the_one_that_analyze_asks(name, run, strips):
    data, cache = strips
    done = run(name, data, "folds=2", *tiny(name), *([cache] if "cache" in RECIPES[name] else []))
    assert done.status == 0, done.err
    assert len(done.scores["predictions"]) == 24
    said = analyze(simulate(15, fs=250, seed=99).recording, model=done.model).summary[
        "record_model"
    ]
    assert sum(said.values()) == pytest.approx(1, abs=0.01)
    assert said["noisy"] == 0  # it saw no such record, and the shipped model did


@pytest.mark.parametrize("name", of_task("twelve-lead"))
def test_a_twelve_lead_recipe_runs(name, run, tmp_path):
    for seed in range(8):
        label, how = [("Normal", {}), ("RBBB", {"conduction": "rbbb"})][seed % 2]
        record = simulate(8, fs=125, seed=seed, leads=TWELVE_LEADS, **how).write(
            tmp_path / f"r{seed}"
        )
        with record.with_suffix(".hea").open("a") as header:
            header.write(f"#Dx: {label}\n")
    done = run(name, f"data='{tmp_path}'", "folds=2", "options.n_estimators=5")
    assert done.status == 0, done.err
    assert len(done.scores["predictions"]) == 8


@pytest.mark.parametrize("task", ["af", "vf"])
def test_a_recipe_for_af_or_vf_alone_runs(task, run, strips, noise, tmp_path):
    for seed, folder in enumerate(["long", "other"] * 3):
        script = [(40, task), (80, "sinus")]
        simulate(120, fs=200, seed=seed, rhythm=script).write(tmp_path / folder / f"r{seed}")
    changes = {
        "af": ["intervals=other", "holters=long", strips[0].replace("data=", "strips=")],
        "vf": ["data=long", "strips=[]", f"noise='{noise}/noise'", "stress=[]", "stress_noise=[]"],
    }
    done = run(f"shipped-{task}", "folds=2", *changes[task])
    assert done.status == 0, done.err
    assert "long/r0" in ModelFile.load(done.model, kind=task).manifest["training_records"]


def test_the_recipe_of_the_shipped_wave_model_runs(run, database, tmp_path):
    needs("cnn")
    for file in (database("ludb") / "data").glob("[12].*"):
        (tmp_path / file.name).write_bytes(file.read_bytes())
    done = run("shipped-waves", f"data='{tmp_path}'", "steps=10")
    assert done.status == 0, done.err
    assert ModelFile.load(done.model).manifest["training_patients"] == ["ludb/2"]


def test_a_sample_is_scaled_up_to_the_beats_of_the_records(run, patients):
    whole, sampled = (
        run("afkhami-2016", patients, "folds=2", *more).scores for more in ([], ["sample=5"])
    )
    assert "sample of at most 5" in sampled["scheme"]
    expected, found = (
        [own["beats"] for own in scores["reference"]["gross"]["classes"].values()]
        for one in (whole, sampled)
        for scores in one["databases"].values()
    )
    np.testing.assert_allclose(found, expected, atol=3)


def test_the_search_picks_the_better_point_and_sees_no_tested_patient(run, patients, monkeypatch):
    from beatclf.training.beat import search

    seen, attempt = [], search._attempt
    monkeypatch.setattr(search, "_attempt", lambda *a: seen.append(a[-1]) or attempt(*a))
    grid = "search.features=[['hos'], ['rr', 'shape']]"
    done = run("default", patients, grid, "folds=2", "keep_folds=true", *tiny("default"))
    assert [trial["choice"] for trial in done.scores["search"]][1] == {"features": ["rr", "shape"]}
    model = BeatModel.load(done.model)
    assert model.families == ("rr", "shape")
    assert not [name for name in model.scaler.names if name.startswith("hos")]
    first = BeatModel.load(done.model.with_suffix(".fold1.model")).manifest["training_records"]
    searched = {path.name for fold in seen[:6] for path in fold.train + fold.test}
    assert searched == {record.split("/")[1] for record in first}
    assert len(searched) < 6
    assert not any(set(fold.train) & set(fold.test) for fold in seen)


def test_a_search_on_dask_gives_what_it_gives_here(run, patients, monkeypatch):
    from beatclf.training.beat import search

    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    changes = patients, "scheme=class", "search.balance=['none', 'weights']", *tiny("default")
    here = run("default", *changes).scores
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        monkeypatch.setattr(search, "fit", None)  # only the worker's process can fit now
        there = run("default", *changes, more=["--scheduler", cluster.scheduler_address])
    assert there.status == 0, there.err
    assert there.scores["search"] == here["search"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("estimater=svm", "Did you mean 'estimator'"),
        ("features=windows", "Did you mean 'window'"),
        ("options.num_leafs=3", "Did you mean 'num_leaves'"),
        ("search.balanse=['none']", "Did you mean 'balance'"),
        ("search.balance=['smite']", "Did you mean 'smote'"),
        ("search.balance=none", "must be a list of values"),
        ("search.features=['rr']", "must be a list"),
        ("search.options=3", "table of lists"),
        ("search.options.num_leafs=[3]", "Did you mean 'num_leaves'"),
        ("sample=0", "1 or more"),
        ("folds=two", "must be of type int"),
        ("folds", "KEY=VALUE"),
        ("task.x=1", "KEY=VALUE"),
    ],
)
def test_a_mistake_in_a_recipe_is_named_before_any_work(change, message, run, tmp_path):
    done = run("default", "data=absent", change)
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert message in done.err


def test_the_installed_recipes_are_listed_and_a_misspelt_name_gets_a_hint(cli):
    listed = dict(line.split(maxsplit=1) for line in cli("run", "--list").out.splitlines())
    assert list(listed) == list(RECIPES)
    assert listed["mykoliuk-mlp"].endswith("the same features into a fully connected network")
    done = cli("run", "afkami-2016")
    assert (done.status, "Did you mean 'afkhami-2016'" in done.err) == (2, True)


def test_a_users_file_goes_before_an_installed_recipe_of_its_name(run, tmp_path):
    (tmp_path / "default").write_text("folds = 1")
    assert "folds must be 2 or more" in run("default").err


@pytest.mark.parametrize("output", ["my.toml", "labels.csv", "s0.dat", "s0.hea", "m.model"])
def test_training_replaces_no_file_of_the_users(output, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulate(5, fs=100).write(tmp_path / "s0")
    texts = {"my.toml": "data = '.'", "labels.csv": "s0,N", "m.scores.json": "{}"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for command in (["run", "my.toml"], ["train", "."], ["train", ".", "--labels", "labels.csv"]):
        done = cli(*command, "-o", output)
        assert (done.status, "is in the way" in done.err) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_scheduler_needs_a_search_to_run(run):
    assert "no [search] table" in run("default", more=["--scheduler", "127.0.0.1:1"]).err


def test_a_missing_extra_is_one_line(run, patients, monkeypatch):
    monkeypatch.setitem(sys.modules, "tsfresh", None)
    done = run("tsfresh", patients)
    assert done.status == 1
    assert done.err.splitlines()[-1].endswith("pip install '.[tsfresh]'")


def test_a_file_that_is_not_toml_is_named(tmp_path):
    (tmp_path / "a.toml").write_text("folds = ")
    with pytest.raises(UsageError, match=r"a\.toml: not valid TOML"):
        load_recipe(tmp_path / "a.toml")
