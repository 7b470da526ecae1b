import json

import numpy as np
import pytest

import beatclf
from beatclf.datasets.simulate import TWELVE_LEADS, simulate
from beatclf.errors import BeatclfWarning, UsageError
from beatclf.features.twelve_lead.assaraf import beat_agreement
from beatclf.models.twelve_lead import TwelveLeadModel
from beatclf.training.augment.electrode_noise import with_noise
from beatclf.training.driver import train
from beatclf.training.twelve_lead import task
from beatclf.training.twelve_lead.task import Settings

KINDS = {"Normal": {}, "AF": {"rhythm": "af"}, "RBBB": {"conduction": "rbbb"}, "PVC": {"pvc": 0.25}}
SMALL = {"min_child_samples": 2, "min_data_in_bin": 1, "n_estimators": 60, "learning_rate": 0.2}


def run(settings, path):
    return train(task.TwelveLeadTask(settings), path)


def write(folder, seed, label, leads=TWELVE_LEADS):
    record = simulate(8, fs=125, seed=seed, leads=leads, **KINDS[label]).write(folder / f"r{seed}")
    with record.with_suffix(".hea").open("a") as header:
        header.write(f"# patient {seed // 2}\n#Dx: {label}\n")
    return record


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labelled")
    for seed, label in enumerate([*KINDS] * 5):
        write(folder, seed, label)
    return folder


def statuses(path, **options):
    recording = simulate(10, fs=250, seed=99, leads=TWELVE_LEADS, **options).recording
    found = beatclf.analyze(recording, model=path).summary["assessments"]
    return {one["code"]: one["status"] for one in found}


def test_a_trained_model_is_used_and_does_not_assess_what_it_never_saw(folder, tmp_path, cli):
    path = tmp_path / "own.model"
    text = run(Settings(data=(str(folder),), folds=2, options=SMALL), path)
    assert "20 records, 2 patient-grouped folds" in text
    assert len(json.loads((tmp_path / "own.scores.json").read_text())["predictions"]) == 20
    assert len(TwelveLeadModel.load(path).manifest["training_patients"]) == 10
    found = statuses(path, conduction="rbbb")
    assert (found["RBBB"], found["AF"], found["LBBB"]) == ("present", "absent", "not assessed")
    done = cli("evaluate", folder / "r2.hea", "--model", path, "--score", "diagnoses")
    assert "NOT A TEST ON UNSEEN PATIENTS" in done.out


def test_no_patient_or_noisy_copy_is_on_both_sides(folder, tmp_path, monkeypatch):
    trained_on, fit = [], task.fit

    def spy(seen, examples, *rest):
        trained_on.append(set(examples.loc[seen.records.index, "patient"]))
        return fit(seen, examples, *rest)

    monkeypatch.setattr(task, "fit", spy)
    settings = Settings(data=(str(folder),), folds=2, noisy_every=2, options={"n_estimators": 2})
    run(settings, tmp_path / "m.model")
    first, second, final = trained_on
    assert not first & second
    assert first | second == final


def test_the_papers_system_trains_and_runs(folder, tmp_path):
    settings = Settings(
        data=(str(folder),),
        features="assaraf",
        denoise=("notch", "wavelet"),
        select=("mrmr",),
        keep=8,
        estimator="random-forest",
        options={"n_estimators": 20},
        noisy_every=0,
        folds=2,
    )
    run(settings, tmp_path / "paper.model")
    chosen = TwelveLeadModel.load(tmp_path / "paper.model").manifest["features"]["AF"]
    assert [name.startswith("assaraf_") for name in chosen] == [True] * 8
    assert statuses(tmp_path / "paper.model", rhythm="af")["AF"] == "present"


def test_a_record_with_too_few_leads_is_left_out_and_named(tmp_path):
    for seed in (0, 2):
        write(tmp_path, seed, "Normal")
    write(tmp_path, 4, "AF", leads=["II"])
    with pytest.warns(BeatclfWarning, match="1 of 3 records.*r4.hea"):
        run(Settings(data=(str(tmp_path),)), tmp_path / "m.model")


@pytest.mark.parametrize(
    "wrong",
    [{"rules": ("AF",)}, {"select": ("pca",)}, {"threshold": 1.0}, {"folds": 1}, {"data": ()}],
)
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(UsageError):
        Settings(**wrong)


def test_electrode_noise_keeps_einthovens_law():
    clean = simulate(10, fs=250, leads=TWELVE_LEADS).recording
    added = with_noise(clean, 1).signal - clean.signal
    assert added.std() > 0.01
    np.testing.assert_allclose(added[:, 0] + added[:, 2], added[:, 1], atol=1e-9)


def test_bsqi_is_the_share_of_beats_that_both_detectors_find():
    assert beat_agreement(np.array([100, 200, 300]), np.array([105, 300, 350]), 100) == 0.5
