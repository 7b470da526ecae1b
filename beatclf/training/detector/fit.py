"""The detector's network in torch, and its fitting."""

import numpy as np
import torch
from torch import Tensor, nn

from beatclf._utils.arrays import FloatArray
from beatclf._utils.progress import track
from beatclf.detection.adaptive.frames import WAVEFORM
from beatclf.detection.adaptive.network import (
    CHANNELS,
    DILATIONS,
    FIRST_TAPS,
    INPUTS,
    REACH,
    WINDOW,
)

_BATCH, _FRAMES = 24, 400
# The convolutions are fitted by Muon, which converges in fewer steps here, and the rest by Adam.
_MUON_RATE, _ADAM_RATE, _WEIGHT_DECAY = 0.03, 0.012, 0.02
_WARM_UP_STEPS = 50


class Network(nn.Module):
    """What `beatclf.detection.adaptive.network.score` computes, less the zeros at the ends."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv1d(INPUTS, CHANNELS, FIRST_TAPS)
        self.residual = nn.ModuleList(
            nn.Conv1d(CHANNELS, CHANNELS, 3, dilation=d) for d in DILATIONS
        )
        self.last = nn.Conv1d(CHANNELS, 1, 1)

    def forward(self, frames: Tensor) -> Tensor:
        x = self.first(frames).relu()
        for layer, dilation in zip(self.residual, DILATIONS, strict=True):
            x = x[..., dilation:-dilation] + layer(x).relu()
        return self.last(x)[:, 0]

    def flat_weights(self) -> FloatArray:
        """Return the weights in the order that `score` reads them."""
        arrays = [parameter.detach().numpy() for parameter in self.parameters()]
        layers = [
            np.c_[bias, weight.transpose(0, 2, 1).reshape(len(bias), -1)].ravel()
            for weight, bias in zip(arrays[::2], arrays[1::2], strict=True)
        ]
        return np.concatenate(layers)


def _loss(log_odds: Tensor, targets: Tensor) -> Tensor:
    """Return the cross-entropy of there being a beat, and of its frame within the `WINDOW`.

    So a beat that is sure, but whose place is not, still has high odds once they are summed.
    """
    half = WINDOW // 2
    is_centre = (targets > 0.3) & (targets > targets.roll(1, 1)) & (targets >= targets.roll(-1, 1))
    is_near = nn.functional.max_pool1d(is_centre.float(), WINDOW, 1, half)
    windows, wanted = (
        x.unfold(1, WINDOW, 1)[is_centre[:, half:-half]] for x in (log_odds, targets)
    )
    at_beats = nn.functional.softplus(windows.logsumexp(1))
    at_beats = at_beats - (windows * wanted).sum(1) / wanted.sum(1)
    elsewhere = (nn.functional.softplus(log_odds) * (1 - is_near))[:, half:-half]
    return (at_beats.sum() + elsewhere.sum()) / elsewhere.numel()


def _orthogonalised(gradient: Tensor) -> Tensor:
    left, _, right = torch.linalg.svd(gradient.flatten(1), full_matrices=False)
    return (left @ right).view_as(gradient)


def fit(frames: FloatArray, targets: FloatArray, steps: int, seed: int) -> FloatArray:
    """Return the flat weights after `steps` batches drawn from (INPUTS, n) `frames`."""
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), Network()
    matrices = [p for p in network.parameters() if p.dim() > 1 and len(p) > 1]
    momenta = [torch.zeros_like(p) for p in matrices]
    others = [p for p in network.parameters() if not any(p is m for m in matrices)]
    optimiser = torch.optim.Adam(others, betas=(0.9, 0.98), fused=True)
    all_frames, all_targets = torch.from_numpy(frames), torch.from_numpy(targets)
    for step in track(range(steps), "batches"):
        starts = rng.integers(len(targets) - _FRAMES, size=_BATCH).tolist()
        batch = torch.stack([all_frames[:, at : at + _FRAMES] for at in starts]).float()
        wanted = torch.stack([all_targets[at + REACH : at + _FRAMES - REACH] for at in starts])
        batch[::4, :WAVEFORM] *= -1  # in noise, the polarity can be misjudged
        network.zero_grad()
        _loss(network(batch), wanted.float()).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        pace = min((step + 1) / _WARM_UP_STEPS, 1 - step / steps)
        optimiser.param_groups[0]["lr"] = _ADAM_RATE * pace
        optimiser.step()
        with torch.no_grad():
            for matrix, momentum in zip(matrices, momenta, strict=True):
                assert matrix.grad is not None
                momentum.lerp_(matrix.grad, 0.1)
                direction = _orthogonalised(matrix.grad.lerp(momentum, 0.9))
                matrix.sub_(_MUON_RATE * pace * (direction + _WEIGHT_DECAY * matrix))
    return network.flat_weights()
