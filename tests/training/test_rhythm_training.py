import json
import shutil
from pathlib import Path

import pytest

from beatclf import BeatclfError, BeatclfWarning, analyze
from beatclf.datasets.label_table import read_labels
from beatclf.datasets.simulate import simulate
from beatclf.models.file import ModelFile
from beatclf.training.af import task as af
from beatclf.training.driver import train
from beatclf.training.recipes import load_recipe
from beatclf.training.record import task as records
from beatclf.training.rhythm import task as rhythm
from beatclf.training.vf import task as vf

PIPELINES = Path(__file__).parents[2] / "pipelines"
KINDS = {"N": {}, "A": {"rhythm": "af"}, "O": {"pvc": 0.2}}


@pytest.fixture(scope="module")
def strips(tmp_path_factory):
    folder, lines = tmp_path_factory.mktemp("strips"), ["record,label"]
    for seed in range(18):
        code = "NAO"[seed % 3]
        simulate(20, fs=200, seed=seed, **KINDS[code]).write(folder / f"s{seed}")
        lines.append(f"s{seed},{code}")
    (folder / "labels.csv").write_text("\n".join(lines))
    return folder


def holters(folder, kind, seeds):
    folder.mkdir()
    for seed in seeds:
        script = [(60, kind), (150, "sinus")]
        simulate(210, fs=200, seed=seed, rhythm=script, pvc=0.03).write(folder / f"h{seed}")
    return str(folder)


def test_a_record_model_is_trained_on_a_users_folder_and_then_used(strips, tmp_path, cli):
    model = tmp_path / "own.model"
    done = cli("train", strips, "--labels", strips / "labels.csv", "-o", model)
    assert (done.status, "5 patient-grouped folds" in done.out) == (0, True)
    manifest = ModelFile.load(model, kind="record").manifest
    assert manifest["scores"]["score"] > 0.8
    assert len(manifest["training_records"]) == 18
    for code, label in (("N", "normal"), ("A", "af")):
        unseen = simulate(20, fs=200, seed=99, **KINDS[code]).recording
        assert analyze(unseen, model=model).label == label


def test_a_model_of_the_users_own_classes_adds_its_class_and_changes_nothing(strips, tmp_path, cli):
    model, table = tmp_path / "own.model", tmp_path / "groups.csv"
    names = ["control", "stroke", "control"]
    table.write_text("id,group\n" + "".join(f"s{n},{names[n % 3]}\n" for n in range(18)))
    done = cli("train", strips, "--labels", table, "--folds", 2, "-o", model, "-j", 1)
    assert (done.status, "as stroke" in done.out) == (0, True)
    unseen = simulate(20, fs=200, seed=99, rhythm="af").recording
    usual, own = analyze(unseen).summary, analyze(unseen, model=model).summary
    assert own["record_class"]["class"] == "stroke"
    assert set(own["record_class"]["probabilities"]) == {"control", "stroke"}
    assert own | {"record_class": None} == usual
    with pytest.warns(BeatclfWarning, match="gives it no class"):
        assert analyze(simulate(100, fs=200).recording, model=model).summary["record_class"] is None


def test_a_bad_record_is_left_out_and_one_label_is_not_enough(strips, tmp_path):
    for file in strips.glob("s[036].*"):
        shutil.copy(file, tmp_path)
    (tmp_path / "s6.hea").write_text("nonsense")
    (tmp_path / "labels.csv").write_text("s0,N\ns3,N\ns6,A")
    with (
        pytest.warns(BeatclfWarning, match="Left out 1 of 3"),
        pytest.raises(BeatclfError, match="at least two labels"),
    ):
        train(records.RecordTask(records.Settings(data=tmp_path)), tmp_path / "own.model")
    assert not (tmp_path / "own.model").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s0,N\ns1,X", "line 2: needs a record's name"),
        ("s0,N\ns0,A", "another label above"),
        ("zz,N", "none of its records"),
        ("", "holds no label"),
    ],
)
def test_a_bad_table_of_labels_is_refused(strips, tmp_path, text, message):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(BeatclfError, match=message):
        read_labels(tmp_path / "table.csv", strips)


def test_labels_may_be_names_and_records_may_have_extensions(strips, tmp_path):
    (tmp_path / "table.csv").write_text("s0.hea;Normal\ns1;~")
    assert list(read_labels(tmp_path / "table.csv", strips).values()) == ["normal", "noisy"]


def test_an_af_model_is_trained_scored_and_used(strips, tmp_path):
    marked, long = holters(tmp_path / "a", "af", range(6)), holters(tmp_path / "b", "af", (7, 8))
    settings = af.Settings(intervals=(marked,), holters=(long,), strips=(str(strips),), folds=2)
    assert "AF per beat" in train(af.AfTask(settings), tmp_path / "af.model")
    assert ModelFile.load(tmp_path / "af.model").manifest["scores"]["episodes"]["duration_se"] > 0.8
    unseen = simulate(100, fs=200, seed=99, rhythm="af").recording
    assert analyze(unseen, model=tmp_path / "af.model").label == "af"


def test_a_vf_model_is_trained_scored_and_used(tmp_path):
    data = (holters(tmp_path / "a", "vf", range(2)),)
    settings = vf.Settings(data=data, strips=(), noise=(), stress=(), stress_noise=(), folds=2)
    assert "on unseen patients" in train(vf.VfTask(settings), tmp_path / "vf.model")
    unseen = simulate(100, fs=200, seed=99, rhythm=[(40, "vf"), (70, "sinus")]).recording
    assert analyze(unseen, model=tmp_path / "vf.model").findings[0] == "VF"


@pytest.mark.parametrize(("kind", "task"), [("rhythm", rhythm), ("record", records)])
def test_the_shipped_recipes_load(kind, task):
    assert load_recipe(PIPELINES / f"shipped-{kind}.toml")[0] is task


def test_a_rhythm_model_is_trained_scored_used_and_evaluated(tmp_path, cli, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.setattr(rhythm, "_EXCERPTS", 1)
    data, marked = holters(tmp_path / "a", "af", range(4)), holters(tmp_path / "b", "af", (7, 8))
    settings = rhythm.Settings(data=(data,), intervals=(marked,), noise=(), steps=40, folds=2)
    model = tmp_path / "own.model"
    assert "AF by duration" in train(rhythm.RhythmTask(settings), model)
    unseen = holters(tmp_path / "c", "af", [99])
    done = cli(
        "evaluate", unseen, "--model", model, "--score", "af", "-o", tmp_path / "out", "-j", 1
    )
    assert (done.status, "NOT A TEST" in done.out) == (0, False)
    scores = json.loads((tmp_path / "out" / "scores.json").read_text())
    assert scores["models"] == {"rhythm": str(model)}
    assert (
        min(scores["scores"]["af"]["gross"][key] for key in ("duration_se", "duration_ppv")) > 0.8
    )
    assert "NOT A TEST" in cli("evaluate", data, "--model", model, "--score", "af", "-j", 1).out
