import numpy as np
import pytest

from beatclf.models.waves import WaveModel, network
from beatclf.training.driver import train
from beatclf.training.waves import fitting, task

torch = pytest.importorskip("torch", reason="needs the torch extra")


@pytest.mark.parametrize(("taps", "dilation"), [(1, 1), (3, 4), (5, 1)])
def test_numpy_convolves_as_pytorch_does(taps, dilation):
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(2, 20, 6)), rng.normal(size=(6 * taps + 1, 4))
    theirs = fitting.convolve(*map(torch.from_numpy, (x, weights[:-1], weights[-1])), dilation)
    np.testing.assert_allclose(network.convolve(x, weights, dilation), theirs, atol=1e-9)


def test_a_short_training_finds_the_qrs_of_a_patient_kept_out(database, tmp_path):
    for number in (1, 2, 3):
        for file in (database("ludb") / "data").glob(f"{number}.*"):
            (tmp_path / file.name).write_bytes(file.read_bytes())
    train(task.WaveTask(task.Settings(data=str(tmp_path), steps=60)), tmp_path / "w.model")
    manifest = WaveModel.load(tmp_path / "w.model").manifest
    assert manifest["training_patients"] == ["ludb/2", "ludb/3"]
    assert manifest["scores"]["alone"]["marks"]["qrs_on"]["sd_ms"] < 25
