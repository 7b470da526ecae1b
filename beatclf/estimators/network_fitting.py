"""Training the networks of networks.py in PyTorch. Importing this needs the torch extra."""

import copy
import math
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.estimators.balancing import Balanced
from beatclf.estimators.forests import Arrays
from beatclf.estimators.network_design import Design

_MOST_CHECKED = 20_000


class Chain(nn.Module):
    """The twin of `networks.Network`, with batch normalisation and dropout for training."""

    def __init__(self, design: Design, shaped: IntArray, n_features: int, n_classes: int) -> None:
        super().__init__()
        self.design, self.shaped = design, shaped
        self.plain = np.setdiff1d(np.arange(n_features), shaped)
        self.convolutions, self.lstm, width = nn.Sequential(), None, len(self.plain)
        if shaped.size:
            depths = [len(shaped), *design.channels]
            size = (design.kernel if shaped.shape[1] > 1 else 1, design.kernel)
            for before, after in pairwise(depths):
                layer = nn.Conv2d(before, after, size, design.stride, (size[0] // 2, size[1] // 2))
                self.convolutions.extend(nn.Sequential(layer, nn.BatchNorm2d(after), nn.ReLU()))
            if design.units:
                self.lstm = nn.LSTM(depths[-1], design.units, bidirectional=design.bidirectional)
            width += self.eval().summary(torch.zeros(1, *shaped.shape)).shape[1]
        sizes = [width, *design.hidden, n_classes]
        self.dense = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))

    def summary(self, maps: torch.Tensor) -> torch.Tensor:
        maps = self.convolutions(maps)
        if self.lstm is not None:
            return self.lstm(maps[:, :, 0].permute(2, 0, 1))[0].mean(0)
        return maps.mean((2, 3)) if self.design.pool else maps.flatten(1)

    def forward(self, rows: FloatArray) -> torch.Tensor:
        x = torch.from_numpy(rows.take(self.plain, axis=1))
        if self.shaped.size:
            x = torch.hstack([self.summary(torch.from_numpy(rows.take(self.shaped, axis=1))), x])
        for depth, layer in enumerate(self.dense):
            if depth:
                x = nn.functional.dropout(x.relu(), self.design.dropout, self.training)
            x = layer(x)
        return x

    def arrays(self) -> Arrays:
        """Return the weights as `networks.Network` takes them, the normalisation folded in."""
        parts: list[Any] = list(self.eval().convolutions)
        folded = map(fuse_conv_bn_eval, parts[::3], parts[1::3])
        tensors: dict[str, torch.Tensor] = {
            f"{kind}{i}.{name}": tensor
            for kind, layers in (("convolution", folded), ("dense", self.dense))
            for i, layer in enumerate(layers)
            for name, tensor in layer.named_parameters()
        }
        for i, (inward, hidden, *biases) in enumerate(self.lstm.all_weights if self.lstm else ()):
            own = {"input": inward, "hidden": hidden, "bias": biases[0] + biases[1]}
            tensors |= {f"lstm{i}.{name}": tensor for name, tensor in own.items()}
        return {name: tensor.detach().numpy() for name, tensor in tensors.items()} | {
            "shaped": self.shaped,
            "plain": self.plain,
            "stride": np.array([self.design.stride]),
            "pool": np.array([self.design.pool]),
        }


def fit_network(
    design: Design,
    shaped: IntArray,
    taught: Balanced,
    held: tuple[FloatArray, IntArray],
    n_classes: int,
) -> Arrays:
    """Return the weights of the epoch with the best macro F1 on the `held` rows and classes."""
    rows, classes, weights = taught
    targets = torch.from_numpy(classes.astype(np.int64))
    emphasis = torch.ones(len(rows)) if weights is None else torch.from_numpy(weights).float()
    rng = np.random.default_rng(design.seed)
    checked = rng.permutation(len(held[0]))[:_MOST_CHECKED]
    n_batches = math.ceil(len(rows) / design.batch)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(design.seed)
        chain = Chain(design, shaped, rows.shape[1], n_classes)
        optimiser = torch.optim.AdamW(chain.parameters(), design.learning_rate, fused=True)
        decay = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, design.epochs * n_batches)
        best, best_grade, best_epoch = chain, (-math.inf, 0.0), 0
        for epoch in range(design.epochs):
            chain.train()
            for batch in np.array_split(rng.permutation(len(rows)), n_batches):
                losses = nn.functional.cross_entropy(
                    chain(rows[batch]), targets[batch], reduction="none"
                )
                optimiser.zero_grad()
                (losses * emphasis[batch]).mean().backward()
                nn.utils.clip_grad_norm_(chain.parameters(), 1.0)
                optimiser.step()
                decay.step()
            grade = _grade(chain.eval(), held[0][checked], held[1][checked])
            if grade > best_grade:
                best, best_grade, best_epoch = copy.deepcopy(chain), grade, epoch
            elif epoch - best_epoch >= design.patience:
                break
    return best.arrays() | {"epochs": np.array([best_epoch + 1, epoch + 1])}


def _grade(chain: Chain, rows: FloatArray, classes: IntArray) -> tuple[float, float]:
    """Return the macro F1, and minus the loss to settle ties.

    On new patients the loss alone rises with mere overconfidence, while the labels still improve.
    """
    with torch.no_grad():
        logits = torch.cat([chain(some) for some in np.array_split(rows, len(rows) // 512 + 1)])
    called = logits.argmax(1).numpy()
    f1 = [
        2 * np.sum((called == k) & (classes == k)) / (np.sum(called == k) + np.sum(classes == k))
        for k in np.unique(classes)
    ]
    loss = nn.functional.cross_entropy(logits, torch.from_numpy(classes.astype(np.int64)))
    return float(np.mean(f1)), -float(loss)
