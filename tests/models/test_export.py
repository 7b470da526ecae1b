import json
import sys
from pathlib import Path

import numpy as np
import pytest

from beatclf import estimators
from beatclf.features.beat import BlockFeatures, LeadFeatures
from beatclf.models.beat import BeatModel
from beatclf.models.beat.classifiers import LeadVote, Scaler
from beatclf.models.beat.sequence import SequenceNetwork, layer_sizes
from beatclf.models.file import ModelFile, shipped
from beatclf.models.stored import save_predictors
from tests.models.toy import NAMES, fit_toy, needs, toy

onnx = pytest.importorskip("onnx", reason="needs the onnx extra")
onnxruntime = pytest.importorskip("onnxruntime", reason="needs onnxruntime")

SCALER = Scaler(tuple(NAMES), np.full(18, 0.2, np.float32), np.full(18, 0.9, np.float32))


@pytest.fixture
def exported(cli, tmp_path):
    def session(model):
        done = cli("export", model, "-o", tmp_path / "out.onnx")
        assert done.status == 0, done.err
        onnx.checker.check_model(tmp_path / "out.onnx", full_check=True)
        return onnxruntime.InferenceSession(tmp_path / "out.onnx")

    return session


def metadata(session, key):
    return json.loads(session.get_modelmeta().custom_metadata_map[key])


@pytest.mark.parametrize("name", sorted(set(estimators.ESTIMATORS) - {"svm", "knn-dtw"}))
@pytest.mark.parametrize("numbers", [(1, 3), (0, 2, 3)])
def test_onnxruntime_predicts_as_the_record_model_does(name, numbers, exported, tmp_path):
    fitted, rows = fit_toy(name, numbers), toy(numbers, seed=1, noise=2.0)[0]
    save_predictors(tmp_path / "a.model", "record", {}, {"label": (fitted, NAMES)})
    session = exported(tmp_path / "a.model")
    expected = estimators.probabilities(fitted, rows, 4)
    np.testing.assert_allclose(session.run(None, {"features": rows})[0], expected, atol=2e-5)
    assert metadata(session, "feature_names") == NAMES
    assert metadata(session, "classes") == ["normal", "af", "other", "noisy"]


@pytest.mark.parametrize("pool", [False, True])
def test_a_network_on_images_is_exported(pool, exported, tmp_path):
    needs("cnn")
    names = [f"image_{kind}_{y}_{x}" for kind in ("a", "b") for y, x in np.ndindex(3, 3)]
    rows, classes = toy((0, 1))
    fitted = estimators.fit("cnn", rows, classes, names=names, options={"epochs": 1, "pool": pool})
    save_predictors(tmp_path / "a.model", "twelve-lead", {}, {"only": (fitted, names)})
    probabilities = exported(tmp_path / "a.model").run(None, {"features": rows})[0]
    np.testing.assert_allclose(probabilities, fitted.predict_proba(rows), atol=1e-5)


def test_a_beat_model_takes_unscaled_features(exported, tmp_path):
    classifier = LeadVote.load(fit_toy("lightgbm", (0, 2, 3)).content, 4)
    BeatModel(("window",), tuple("NSVF"), SCALER, "lead-vote", classifier).save(
        tmp_path / "a.model"
    )
    rows, session = toy((0, 2, 3), noise=3.0)[0], exported(tmp_path / "a.model")
    block = BlockFeatures(SCALER.names, 240, (LeadFeatures(np.arange(240), rows, np.ones(240)),))
    probabilities = session.run(None, {"features": rows})[0]
    np.testing.assert_allclose(probabilities, classifier(SCALER(block)), atol=5e-4)
    assert metadata(session, "classes") == list("NSVF")


@pytest.mark.parametrize("n_beats", [3, 40])
def test_the_sequence_network_is_exported_with_its_leads_and_neighbours(
    n_beats, exported, tmp_path
):
    rng = np.random.default_rng(0)
    members = [
        {
            f"{layer}.{part}": rng.normal(0, 0.2, shape).astype(np.float32)
            for layer, size in layer_sizes(18, 3, 4).items()
            for part, shape in (("weight", size), ("bias", size[1]))
        }
        for _ in range(2)
    ]
    classifier = SequenceNetwork(members)
    BeatModel(("window",), tuple("NSV"), SCALER, "sequence", classifier).save(tmp_path / "a.model")
    features = toy((0, 1))[0][: 2 * n_beats].reshape(n_beats, 2, 18)
    trust = rng.uniform(1, 9, (n_beats, 2)).astype(np.float32)
    trust[::3, 1] = 0
    shown = enumerate(map(np.flatnonzero, trust.T))
    leads = [LeadFeatures(beats, features[beats, i], trust[beats, i]) for i, beats in shown]
    expected = classifier(SCALER(BlockFeatures(SCALER.names, n_beats, tuple(leads))))
    probabilities = exported(tmp_path / "a.model").run(
        None, {"features": features, "trust": trust}
    )[0]
    np.testing.assert_allclose(probabilities, expected, atol=1e-5)


@pytest.mark.parametrize(
    "old", [None, Path(__file__).parents[1] / "stored/shipped/0.1.0/beat.model"]
)
def test_the_shipped_beat_model_and_the_last_releases_are_exported(old, exported):
    model, session = BeatModel.load(old), exported(old or "beat")
    scaler, trust = model.scaler, np.ones((40, 1), np.float32)
    assert tuple(metadata(session, "feature_names")) == scaler.names
    z_scores = np.random.default_rng(0).standard_normal((40, len(scaler.names)), np.float32)
    rows = scaler.centre + scaler.scale * z_scores
    block = BlockFeatures(scaler.names, 40, (LeadFeatures(np.arange(40), rows, trust[:, 0]),))
    probabilities = session.run(None, {"features": rows[:, None], "trust": trust})[0]
    np.testing.assert_allclose(probabilities, model.classifier(scaler(block)), atol=2e-5)


@pytest.mark.parametrize("kind", ["record", "vf", "twelve-lead"])
def test_every_classifier_of_a_shipped_model_is_exported(kind, exported):
    file, session, rng = ModelFile.load(shipped(kind)), exported(kind), np.random.default_rng(0)
    feed = {
        one.name: rng.normal(size=(50, one.shape[1])).astype(np.float32)
        for one in session.get_inputs()
    }
    results = zip(file.manifest["features"], feed.values(), session.run(None, feed), strict=True)
    for name, rows, probabilities in results:
        expected = estimators.load(file.parts[name]).predict_proba(rows)
        np.testing.assert_allclose(probabilities, expected, atol=1e-4)


def test_what_cannot_be_exported_is_refused_and_nothing_is_written(cli, tmp_path, monkeypatch):
    model = tmp_path / "a.model"
    save_predictors(model, "record", {}, {"label": (fit_toy("svm", (1, 3)), NAMES)})
    before = model.read_bytes()
    for arguments, message in [
        ([model], "only trees and networks"),
        (["waves", "-o", tmp_path / "w.onnx"], "no trees or network on features"),
        ([tmp_path / "absent"], "no such model file"),
        (["vf", "-o", model], "is in the way"),
    ]:
        done = cli("export", *arguments)
        assert done.status == 1
        assert message in done.err
    monkeypatch.setitem(sys.modules, "onnx", None)
    assert "pip install '.[onnx]'" in cli("export", model).err
    assert (list(tmp_path.iterdir()), model.read_bytes()) == ([model], before)


def test_only_an_earlier_export_is_replaced(cli, tmp_path):
    ours, theirs = tmp_path / "ours.onnx", tmp_path / "theirs.onnx"
    theirs.write_bytes(b"another network")
    assert [cli("export", "vf", "-o", path).status for path in (ours, ours, theirs)] == [0, 0, 2]
    assert theirs.read_bytes() == b"another network"
