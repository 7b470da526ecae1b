"""The detector's network against torch, and its training."""

import numpy as np
import pytest

from beatclf.detection.adaptive import network

torch = pytest.importorskip("torch", reason="needs the torch extra")

from beatclf.training.detector.fit import Network, fit  # noqa: E402


@pytest.mark.parametrize("n_frames", [51, 300, 2000])
def test_the_kernel_scores_as_torch_does(n_frames):
    torch.manual_seed(0)
    model, frames = Network(), torch.randn(1, network.INPUTS, n_frames)
    scores = network.score(frames[0].numpy(), network.as_layers(model.flat_weights()))
    inside = scores[network.REACH : -network.REACH]
    np.testing.assert_allclose(inside, model(frames)[0].detach(), atol=1e-4)
    assert model.flat_weights().shape == network.weights().shape


def test_fitting_learns_to_find_pulses_in_noise():
    rng = np.random.default_rng(0)
    frames = rng.normal(0, 0.3, (network.INPUTS, 5000)).astype(np.float32)
    targets = np.zeros(5000, np.float32)
    targets[np.cumsum(rng.integers(10, 25, 200))] = 1
    frames[5] += 3 * targets
    scores = network.score(frames, network.as_layers(fit(frames, targets, steps=80, seed=0)))
    assert np.mean((scores > 0) != targets) < 0.002
