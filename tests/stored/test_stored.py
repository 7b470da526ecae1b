"""Files as earlier releases wrote them. If one of these fails, mend the code, not the files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import beatclf
from beatclf.cohort.outputs import read_summary
from beatclf.cohort.task import figures
from beatclf.models import file as model_file
from beatclf.models.file import ModelFile
from tests.stored.replay import Replay

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*"))
# A release's small models, and the models that it shipped, each beside what it predicted then.
MODELS = [
    pytest.param(release, path, home / "predictions.npz", id=f"{release.name}-{group}-{path.stem}")
    for release in RELEASES
    for group, home, pattern in (
        ("small", release, "models/*.model"),
        ("shipped", release.parent / "shipped" / release.name, "*.model"),
    )
    for path in sorted(home.glob(pattern))
]
NEWER = "format 99 is newer than this beatclf reads"


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path, monkeypatch):
    """Work in a copy of a release's files."""
    folder = shutil.copytree(request.param, tmp_path / "stored").resolve()
    monkeypatch.chdir(folder)
    edit(folder / "results/ecg.json", source=str(folder / "ecg.hea"))
    return folder


def load(path):
    return json.loads(Path(path).read_bytes())


def edit(path, *, source=None, **changes):
    summary = load(path) | changes
    summary["run"]["source"] = source or summary["run"]["source"]
    path.write_text(json.dumps(summary))


def leaves(value, at=()):
    """Return each value in nested JSON, by the keys that lead to it."""
    if not isinstance(value, dict | list):
        return {at: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {path: leaf for key, one in items for path, leaf in leaves(one, (*at, key)).items()}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(("release", "path", "predictions"), MODELS)
def test_a_model_predicts_as_it_did_and_analyze_takes_it(release, path, predictions):
    with np.load(predictions) as expected:
        now = Replay(release).predictions(path)
        np.testing.assert_allclose(now, expected[path.stem], atol=2e-3)
    if (kind := ModelFile.load(path).kind) != "waves":
        record = "resting.hea" if kind == "twelve-lead" else "ecg.hea"
        assert len(beatclf.analyze(release / record, model=path).beats) > 5


def test_every_feature_keeps_its_name_and_meaning(stored):
    now = Replay(stored).features()
    with np.load("features.npz") as file:
        then = dict(zip(file["names"].tolist(), file["values"].tolist(), strict=True))
    kept = {name: now.get(name) for name in then}
    assert kept == pytest.approx(then, rel=2e-3, abs=2e-3, nan_ok=True)


def test_results_are_read_and_a_later_run_leaves_them_whole(stored, cli):
    row = pd.read_csv("results/summary.csv").iloc[0].dropna()
    row = row.drop(["name", "status", "source", "format_version"]).to_dict()
    assert row.items() <= figures(read_summary(stored / "results/ecg.json")).items()
    before = contents(stored / "results")
    del before["summary.csv"]
    assert cli("analyze", "resting.hea", "-o", "results").status == 0
    assert before.items() <= contents(stored / "results").items()


def test_new_results_have_the_names_keys_and_columns_of_old_ones(stored, cli):
    def columns():
        tables = Path("results").glob("*.csv")
        return {(path.name, column) for path in tables for column in pd.read_csv(path)}

    def keys():
        # Kinds of episode, findings and places in lists depend on what is found.
        summary = load("results/ecg.json")
        first = next(iter(summary["episodes"].values())) | {"fastest": None}
        summary |= {"episodes": first, "finding_evidence": None}
        return {tuple(key for key in path if isinstance(key, str)) for path in leaves(summary)}

    files, old_columns, old_keys = set(contents(stored / "results")), columns(), keys()
    assert cli("analyze", "ecg.hea", "-o", "results", "--redo").status == 0
    assert files <= set(contents(stored / "results"))
    assert old_columns <= columns()
    assert old_keys <= keys()
    info = json.loads(cli("info", "ecg.hea", "--json").out)
    assert leaves(load("info.json")).items() <= leaves(info).items()


def test_stored_annotations_get_the_stored_scores(stored, cli):
    then = load("scores/scores.json")
    del then["beatclf_version"], then["format_version"]
    assert cli("evaluate", "ecg.hea", "--test-dir", "results", "-o", "scores").status == 0
    now = leaves(load("scores/scores.json"))
    assert {path: now.get(path, "gone") for path in leaves(then)} == pytest.approx(leaves(then))


@pytest.mark.parametrize("name", ["beat-lightgbm", "record", "twelve-lead"])
def test_a_models_scores_are_plain_json_that_names_its_kind(stored, name):
    scores = load(f"models/{name}.scores.json")
    kind = ModelFile.load(stored / f"models/{name}.model").kind
    assert (scores["format"], scores["kind"]) == ("beatclf-scores", kind)


@pytest.mark.parametrize(
    ("name", "options"), [("ecg", []), ("resting", ["--lead", "II", "--images"])]
)
def test_segments_open_in_numpy_and_are_cut_as_they_were(stored, cli, name, options):
    with np.load(f"segments/{name}.npz") as file:
        then = {key: file[key] for key in file if key != "format_version"}
    done = cli("segment", f"{name}.hea", "--beats", "reference", *options, "-o", "segments")
    assert done.status == 0
    with np.load(f"segments/{name}.npz") as now:
        for key, values in then.items():
            if values.dtype.kind == "f":
                np.testing.assert_allclose(now[key], values, atol=1e-3, err_msg=key, strict=True)
            else:
                np.testing.assert_array_equal(now[key], values, err_msg=key)


def test_a_newer_model_is_refused(stored, cli, monkeypatch):
    model = ModelFile.load(stored / "models/af.model")
    with monkeypatch.context() as patch:
        patch.setattr(model_file, "FORMAT_VERSION", 99)
        model.save(stored / "newer.model")
    done = cli("analyze", "ecg.hea", "--model", "newer.model", "-o", "out")
    assert (done.status, f"newer.model: model {NEWER}" in done.err) == (1, True)


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("results/ecg.json", "analyze ecg.hea -o results"),
        ("results/ecg.json", "evaluate ecg.hea --test-dir results"),
        ("results/summary.csv", "analyze ecg.hea -o results"),
        ("segments/ecg.npz", "segment ecg.hea -o segments"),
    ],
)
def test_newer_results_and_segments_are_refused_and_left_alone(stored, cli, file, command):
    path = stored / file
    if path.suffix == ".json":
        edit(path, format_version=99)
    elif path.suffix == ".csv":
        pd.read_csv(path).assign(format_version=99).to_csv(path, index=False)
    else:
        np.savez(path, format="beatclf-segments", format_version=99)
    before = contents(path.parent)
    done = cli(*command.split())
    assert (done.status, path.name in done.err, NEWER in done.err) == (1, True, True)
    assert contents(path.parent) == before
