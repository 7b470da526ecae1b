import json
import time
from functools import partial
from importlib import import_module

import pytest

from beatclf import BeatclfError, BeatclfWarning, read
from beatclf._utils import progress
from beatclf.datasets.simulate import simulate
from beatclf.errors import UsageError
from beatclf.models.file import ModelFile
from beatclf.training.driver import train
from beatclf.training.recipes import TASKS
from beatclf.training.records import Records, for_each_record, gather
from beatclf.training.task import Report, Task, TaskSettings


class Memoriser(Task):
    """Its model is the records that it was fitted to, and an outcome is the model that scored."""

    kind = "toy"

    def __init__(self, folders, also=(), test=(), **keys):
        super().__init__(TaskSettings(**keys))
        self.records = Records(gather(map(str, folders)), also, test)

    def find_records(self):
        return self.records

    def read(self, paths):
        return for_each_record({path: partial(read, path) for path in paths}, "reading", jobs=1)

    def fit(self, examples, patients):
        return sorted(path.name for path in examples)

    def score(self, model, examples):
        return dict.fromkeys(examples, model)

    def report(self, validation):
        scores = {path.name: model for path, model in validation.outcomes.items()}
        return Report(validation.description, scores, {})

    def save(self, model, path, manifest):
        ModelFile(self.kind, manifest | {"model": model}, {}).save(path)


@pytest.fixture
def folders(tmp_path):
    """a0 and b0 are of one patient."""
    for seed, name in enumerate(["a0", "a1", "a2", "b0", "b1"]):
        record = simulate(3, fs=100, seed=seed).write(tmp_path / name[0] / name)
        with record.with_suffix(".hea").open("a") as header:
            header.write("# patient 7\n" * name.endswith("0"))
    return tmp_path / "a", tmp_path / "b"


def run(task, tmp_path):
    train(task, tmp_path / "m.model")
    scores = json.loads((tmp_path / "m.scores.json").read_text())
    return ModelFile.load(tmp_path / "m.model").manifest, scores


def test_a_database_is_left_out_with_its_patients_in_the_others(folders, tmp_path):
    manifest, scores = run(Memoriser(folders, leave_out_databases=True, keep_folds=True), tmp_path)
    assert scores["a0"] == scores["b0"] == ["a1", "a2", "b1"]
    left_out = scores["other_schemes"]["databases"]
    assert (left_out["a1"], left_out["b1"]) == (["b1"], ["a1", "a2"])
    assert manifest["model"] == ["a0", "a1", "a2", "b0", "b1"]
    assert ModelFile.load(tmp_path / "m.without-a.model").manifest["training_records"] == ["b/b1"]


def test_records_for_training_only_are_not_scored_and_leave_with_their_patient(folders, tmp_path):
    _, scores = run(Memoriser(folders[:1], also=list(gather([str(folders[1])]))), tmp_path)
    assert (scores["a0"], "b1" in scores) == (["a1", "a2", "b1"], False)


def test_no_model_learns_from_a_patient_who_is_for_testing_only(folders, tmp_path):
    manifest, scores = run(Memoriser(folders[:1], test=[folders[1] / "b0"]), tmp_path)
    assert manifest["model"] == scores["other_schemes"]["held-out"]["b0"] == ["a1", "a2"]
    assert scores["a1"] == ["a2"]


def test_a_malformed_record_is_skipped_with_a_warning(folders, tmp_path):
    (folders[0] / "a1.hea").write_text("nonsense")
    with pytest.warns(BeatclfWarning, match="Left out 1 of 5 records.*a1"):
        manifest, _ = run(Memoriser(folders), tmp_path)
    assert manifest["training_records"] == ["a/a0", "a/a2", "b/b0", "b/b1"]


def test_the_output_is_checked_before_anything_is_read(folders, monkeypatch):
    monkeypatch.setattr(Memoriser, "read", None)
    signal = folders[0] / "a0.dat"
    before = signal.read_bytes()
    with pytest.raises(BeatclfError, match=r"a0\.dat"):
        train(Memoriser(folders), signal)
    assert signal.read_bytes() == before


def test_a_users_picture_with_the_name_of_a_plot_is_kept(folders, tmp_path, monkeypatch):
    plots = {name: lambda path: path.write_text("ours") for name in ("a", "b")}
    monkeypatch.setattr(Memoriser, "report", lambda *_: Report("", {}, {}, plots))
    (tmp_path / "m.a.png").write_text("theirs")
    for _ in range(2):
        with pytest.warns(BeatclfWarning, match=r"m\.a\.png.*is kept"):
            run(Memoriser(folders), tmp_path)
    assert [(tmp_path / f"m.{name}.png").read_text() for name in "ab"] == ["theirs", "ours"]


def test_a_long_fit_reports_to_a_log(folders, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(progress, "LINE_EVERY_S", 0.01)
    log = []

    def wait_for_a_line(*_):
        for _ in range(1000):
            log.append(capsys.readouterr().err)
            if "fitting" in "".join(log):
                break
            time.sleep(0.01)

    monkeypatch.setattr(Memoriser, "fit", wait_for_a_line)
    run(Memoriser(folders, folds=2), tmp_path)
    assert "] folds 0 of 2, fitting" in "".join(log)


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("folds", [0, 1, -1])
def test_every_task_refuses_fewer_than_two_folds(task, folds):
    with pytest.raises(UsageError, match="folds must be 2 or more"):
        import_module(TASKS[task]).Settings(folds=folds)
