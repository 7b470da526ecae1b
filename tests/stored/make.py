"""Write one small file of each format, from the simulator: python -m tests.stored.make FOLDER

The shipped models are copied to shipped/, beside FOLDER. Run it once for a release that changes a
format or a model, with every extra. Never rewrite a released folder.
"""

import io
import json
import shutil
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import beatclf
from beatclf.cli.main import app
from beatclf.datasets.simulate import TWELVE_LEADS, simulate
from beatclf.models.file import SHIPPED
from beatclf.models.twelve_lead.features import extract_features
from beatclf.models.waves import WaveModel
from beatclf.models.waves.measuring import measure, stack_record
from beatclf.models.waves.network import LAYERS
from beatclf.training.recipes import run_recipe
from tests.stored.replay import Replay

BEAT = {"data": "beats", "folds": 2, "features": ["two-rr", "hos"]}
SERIES = BEAT | {"features": ["two-rr", "window"]}
BRIEF = {"hidden": [4], "epochs": 4, "batch": 32, "learning_rate": 0.02}
TREES = {"n_estimators": 3, "min_child_samples": 2, "min_data_in_bin": 1, "num_leaves": 3}
# One for each kind of model, and for each way in which weights are laid out or read.
RECIPES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "beat-lightgbm": ({"data": "beats", "folds": 2, "calibrate": True}, TREES),
    "beat-forest": (BEAT | {"estimator": "random-forest"}, {"n_estimators": 3, "max_depth": 3}),
    "beat-xgboost": (BEAT | {"estimator": "xgboost"}, {"n_estimators": 3, "max_depth": 2}),
    "beat-symbols": (BEAT | {"estimator": "logistic", "classes": "symbols"}, {"C": 0.05}),
    "beat-svm": (BEAT | {"estimator": "svm", "sample": 8}, {}),
    "beat-knn": (SERIES | {"estimator": "knn-dtw", "sample": 8}, {"references": 20}),
    "beat-cnn": (SERIES | {"estimator": "cnn"}, BRIEF | {"channels": [2, 2]}),
    "beat-bilstm": (SERIES | {"estimator": "bilstm"}, BRIEF | {"units": 2}),
    "beat-sequence": (BEAT | {"estimator": "sequence"}, {"members": 2, "width": 4, "steps": 30}),
    "af": ({"task": "af", "intervals": "af", "holters": "af2", "strips": "strips", "folds": 2}, {}),
    "vf": (
        {"task": "vf", "data": "vf", "folds": 2}
        | {key: [] for key in ("strips", "noise", "stress", "stress_noise")},
        {},
    ),
    "record": ({"task": "record", "data": "strips", "folds": 2}, TREES),
    "twelve-lead": ({"task": "twelve-lead", "data": "resting", "folds": 2}, TREES),
}
SCORED = ("beat-lightgbm", "record", "twelve-lead")


def write_training_data() -> None:
    for seed in range(4):
        simulate(100, fs=125, seed=seed, pac=0.15, pvc=0.15).write(Path(f"beats/p{seed}"))
    long = {"af": ("af", range(6)), "af2": ("af", (7, 8)), "vf": ("vf", range(2))}
    for name, (rhythm, seeds) in long.items():
        for seed in seeds:
            script = [(60, rhythm), (150, "sinus")]
            simulate(210, fs=125, seed=seed, rhythm=script, pvc=0.03).write(Path(f"{name}/h{seed}"))
    kinds: list[tuple[str, str, dict[str, Any]]] = [
        ("N", "Normal", {}),
        ("A", "AF", {"rhythm": "af"}),
        ("O", "PVC", {"pvc": 0.25}),
    ]
    labels = []
    for seed, (code, diagnosis, options) in enumerate(kinds * 4):
        simulate(20, fs=125, seed=seed, **options).write(Path(f"strips/s{seed}"))
        labels.append(f"s{seed},{code}\n")
        simulate(8, fs=125, seed=seed, leads=TWELVE_LEADS, **options).write(
            Path(f"resting/r{seed}")
        )
        with Path(f"resting/r{seed}.hea").open("a") as header:
            header.write(f"#Dx: {diagnosis}\n")
    Path("strips/labels.csv").write_text("".join(labels))


def write_models(folder: Path) -> None:
    (folder / "models").mkdir()
    for name, (keys, options) in RECIPES.items():
        keys = keys | {f"options.{key}": value for key, value in options.items()}
        Path("recipe.toml").write_text("".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items()))
        run_recipe(Path("recipe.toml"), Path(f"{name}.model"), jobs=1)
        for file in [f"{name}.model", *[f"{name}.scores.json"] * (name in SCORED)]:
            shutil.copy(file, folder / "models")
    # The simulator writes no wave marks to train on. Sparse random weights also compress well.
    rng, weights = np.random.default_rng(0), {}
    for name, (taps, inputs, outputs) in LAYERS.items():
        shape = (taps * inputs + 1, outputs)
        weights[name] = rng.choice([-0.25, 0, 0.25], shape, p=[0.03, 0.94, 0.03])
    weights["presence"][-1] = 4
    WaveModel(weights, {}).save(folder / "models" / "waves.model")


def write_inputs() -> None:
    script = [(22, "af"), (32, "vf"), (38, "sinus")]
    ecg = simulate(42, fs=125, seed=20, leads=("II", "V1"), rhythm=script, pac=0.1, pvc=0.1)
    ecg.write(Path("ecg"))
    simulate(8, fs=125, seed=21, leads=TWELVE_LEADS, pvc=0.2).write(Path("resting"))
    result = beatclf.analyze("resting.hea")
    stack = stack_record(result.recording, result.beats, np.empty((0, 2)))
    measured = measure(result.recording, stack)
    seen = extract_features(result.recording, result.beats, stack, measured, whole=True)
    seen.records.to_csv("resting.record.csv", index=False)
    seen.beats.to_csv("resting.beats.csv", index=False)


def write_outputs() -> None:
    def run(command: str) -> str:
        with redirect_stdout(io.StringIO()) as out:
            assert not app(command.split(), standalone_mode=False), command
        return out.getvalue()

    run("analyze ecg.hea -o results")
    run("segment ecg.hea --beats reference -o segments")
    run("segment resting.hea --beats reference --lead II --images -o segments")
    run("evaluate ecg.hea --test-dir results -o scores")
    Path("info.json").write_text(run("info ecg.hea --json"))
    for file in (*Path().glob("*/*.png"), Path("scores/scores.txt")):
        file.unlink()
    for file in map(Path, ("results/ecg.json", "results/summary.csv")):
        file.write_bytes(file.read_bytes().replace(bytes(Path.cwd()), b"/data"))


def make(folder: Path) -> None:
    folder.mkdir()
    with TemporaryDirectory() as scratch, chdir(scratch):
        write_training_data()
        write_models(folder)
    with chdir(folder):
        write_inputs()
        write_outputs()
    replay, shipped = (
        Replay(folder),
        shutil.copytree(SHIPPED, folder.parent / "shipped" / folder.name),
    )
    for home, models in (folder, folder / "models"), (shipped, shipped):
        predictions = {path.stem: replay.predictions(path) for path in models.glob("*.model")}
        np.savez_compressed(home / "predictions.npz", **predictions)
    features = replay.features()
    values = np.array(list(features.values()), np.float32)
    np.savez_compressed(folder / "features.npz", names=list(features), values=values)


if __name__ == "__main__":
    make(Path(sys.argv[1]).resolve())
