"""Every estimator, on every task that offers a choice, trains a model that `analyze` can use."""

import copy
from dataclasses import replace
from importlib import import_module

import pytest

from beatclf import analyze
from beatclf.datasets.simulate import TWELVE_LEADS, simulate
from beatclf.errors import UsageError
from beatclf.estimators import ESTIMATORS
from beatclf.training.driver import fit_and_score
from beatclf.training.recipes import TASKS
from tests.models.toy import NETWORKS, needs

OFFERING = [name for name in TASKS if hasattr(import_module(TASKS[name]).Settings, "estimator")]
KEYS = {
    "beat": {"features": ("two-rr", "window"), "sample": 10},
    "record": {"features": ("timing", "signal"), "rules": False},
    "twelve-lead": {"noisy_every": 0},
}
KINDS = [("Normal", "N", {}), ("PVC", "O", {"pvc": 0.3, "conduction": "rbbb"})]


def quick_options(name):
    if name in NETWORKS:
        return {"epochs": 1, "hidden": [4], "channels": [2] * (name != "mlp"), "stride": 8}
    trees = name in ("lightgbm", "random-forest", "bagged-trees", "adaboost", "xgboost")
    return {"n_estimators": 3} if trees else {}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Records with beat annotations, diagnoses and record labels, to serve every task."""
    folder, labels = tmp_path_factory.mktemp("records"), []
    for seed, (diagnosis, label, how) in enumerate(KINDS * 4):
        record = simulate(8, fs=125, seed=seed, leads=TWELVE_LEADS, **how).write(
            folder / f"r{seed}"
        )
        with record.with_suffix(".hea").open("a") as header:
            header.write(f"#Dx: {diagnosis}{',RBBB' * bool(how)}\n")
        labels.append(f"r{seed},{label}\n")
    (folder / "REFERENCE.csv").write_text("".join(labels))
    return folder


@pytest.fixture(scope="module", params=OFFERING)
def prepared(request, folder):
    """A task that has read its records already, and those records."""
    module = import_module(TASKS[request.param])
    data = str(folder) if request.param == "record" else (str(folder),)
    task = module.TASK(module.Settings(data=data, folds=2, **KEYS[request.param]))
    records = task.find_records()
    examples = task.read(records.paths)
    task.read = lambda paths: examples
    return task, records


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_trains_or_is_refused_in_one_line(prepared, name, folder, tmp_path):
    needs(name)
    task, records = copy.copy(prepared[0]), prepared[1]
    if task.kind == "twelve-lead" and ESTIMATORS[name].reads_signal:
        with pytest.raises(UsageError, match=r"^[^\n]*reads the signal itself[^\n]*$"):
            replace(task.settings, estimator=name)
        return
    task.settings = replace(task.settings, estimator=name, options=quick_options(name))
    trained = fit_and_score(task, records)
    assert set(trained.validations[0].outcomes) == set(records.paths)
    report = task.report(trained.validations[0])
    task.save(trained.final.model, tmp_path / "m.model", report.manifest)
    assert len(analyze(folder / "r1.hea", model=tmp_path / "m.model").beats) > 5
