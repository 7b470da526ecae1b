"""Fitting the wave network. This needs PyTorch; using the model does not."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf._utils.progress import track
from beatclf.beats.delineation import OFFSETS
from beatclf.models.waves.network import LAYERS, forward
from beatclf.training.waves.examples import Examples, MarkedBeat

_WINDOWS = 48
_LEADS = (1, 1, 1, 1, 2, 3, 6, 12)
# How sharply each mark is placed, in samples.
_SPREAD = (1.0, 0.8, 1.0, 0.6, 0.6, 0.7, 2.0, 1.0, 1.5)


def fit(beats: Sequence[MarkedBeat], *, steps: int, seed: int) -> dict[str, FloatArray]:
    """Return the network's weights, rounded as the model file will store them."""
    import torch

    generator, examples = torch.Generator().manual_seed(seed), Examples(beats, seed)
    weights, biases = {}, {}
    for name, (taps, inputs, outputs) in LAYERS.items():
        start = torch.randn(taps * inputs, outputs, generator=generator) / (taps * inputs) ** 0.5
        weights[name] = (start if name.startswith(("stem", "down")) else start / 3).requires_grad_()
        biases[name] = torch.zeros(outputs, requires_grad=True)

    def layer(name: str, x: Any, dilation: int) -> Any:
        return convolve(x, weights[name], biases[name], dilation)

    heads = ("marks", "presence")
    hidden = [(w, torch.zeros_like(w)) for name, w in weights.items() if name not in heads]
    adam = torch.optim.Adam([*biases.values(), *(weights[name] for name in heads)])
    for step in track(range(steps), "training"):
        n_leads = _LEADS[step % len(_LEADS)]
        batch = examples.batch(_WINDOWS // n_leads, n_leads)
        windows, marks, examined = map(torch.from_numpy, batch)
        shares = torch.full(windows.shape[:2], 1 / n_leads)
        _loss(*forward(layer, torch.relu, windows, shares), marks.float(), examined).backward()
        pace = min((step + 1) / 50, 1.0, 1.4 * (1 - step / steps))
        adam.param_groups[0]["lr"] = 0.004 * pace
        adam.step()
        adam.zero_grad()
        with torch.no_grad():
            for weight, momentum in hidden:
                muon_step(weight, momentum, 0.015 * pace)
    return {
        name: torch.vstack([weights[name], biases[name]]).detach().half().float().numpy()
        for name in LAYERS
    }


def convolve(x: Any, weight: Any, bias: Any, dilation: int) -> Any:
    """Do for tensors what `models.waves.network.convolve` does for arrays."""
    from torch.nn import functional

    taps = len(weight) // x.shape[2]
    if taps == 1:
        return functional.linear(x, weight.T, bias)
    # As an image one row high, the signal keeps its channels last, which is the fast layout.
    image, filters = x[:, None].permute(0, 3, 1, 2), weight.reshape(1, taps, x.shape[2], -1)
    result = functional.conv2d(
        image, filters.permute(3, 2, 0, 1), bias, 1, (0, taps // 2 * dilation), (1, dilation)
    )
    return result.permute(0, 2, 3, 1)[:, 0]


def _loss(places: Any, presence: Any, marks: Any, examined: Any) -> Any:
    import torch
    from torch.nn import functional

    offsets, spread = torch.from_numpy(OFFSETS.astype(np.float32)), torch.tensor(_SPREAD)
    inside = (marks > offsets[0]) & (marks < offsets[-1])
    target = torch.where(inside, marks, 0.0)
    # The floor keeps the tails from underflowing, which is slow.
    wanted = (-0.5 * ((offsets - target[..., None]) / spread[:, None]) ** 2).clip(min=-20)
    logs = places.transpose(2, 3).contiguous().log_softmax(-1).clip(min=-40)
    surprise = -(wanted.softmax(-1) * logs).sum(-1)
    error = functional.huber_loss(logs.exp() @ offsets / spread, target / spread, reduction="none")
    absence = functional.binary_cross_entropy_with_logits(
        presence, marks[..., 1::3].isfinite().float(), weight=examined.float()
    )
    return ((surprise + 0.3 * error) * inside).mean() + 1.5 * absence


def muon_step(weight: Any, momentum: Any, rate: float) -> None:
    """Step along the momentum with its singular values made about equal (Muon).

    It needs far fewer steps than Adam. PyTorch's own works in bfloat16, which most CPUs lack.
    """
    momentum.lerp_(weight.grad, 0.08)
    update = weight.grad.lerp(momentum, 0.92)
    tall = len(update) > update.shape[1]
    x = (update.T if tall else update) / (update.norm() + 1e-12)
    for _ in range(4):
        gram = x @ x.T
        x = x.addmm(gram.addmm(gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    weight.mul_(1 - 0.05 * rate).sub_(x.T if tall else x, alpha=rate)
    weight.grad = None
