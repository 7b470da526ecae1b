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
from beatclf._utils.progress import track
from beatclf.estimators.balancing import Balanced
from beatclf.estimators.forests import Arrays
from beatclf.estimators.network_design import Design

_MAX_VALIDATION_ROWS = 20_000


class Chain(nn.Module):
    """The PyTorch form of `networks.Network`, with batch normalisation and dropout for training."""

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
        # With the channels last, small convolutions train faster on a CPU.
        maps = self.convolutions(maps.to(memory_format=torch.channels_last))
        if self.lstm is not None:
            return self.lstm(maps[:, :, 0].permute(2, 0, 1))[0].mean(0)
        return maps.mean((2, 3)) if self.design.pool else maps.flatten(1)

    def forward(self, rows: FloatArray) -> torch.Tensor:
        x = torch.from_numpy(rows.take(self.plain, axis=1))
        if self.shaped.size:
            maps = torch.from_numpy(rows.take(self.shaped, axis=1))
            if self.training and self.design.shift:
                maps = _shifted(maps)
            x = torch.hstack([self.summary(maps), x])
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
            layer = {"input": inward, "hidden": hidden, "bias": biases[0] + biases[1]}
            tensors |= {f"lstm{i}.{name}": tensor for name, tensor in layer.items()}
        return {name: tensor.detach().numpy() for name, tensor in tensors.items()} | {
            "shaped": self.shaped,
            "plain": self.plain,
            "stride": np.array([self.design.stride]),
            "pool": np.array([self.design.pool]),
        }


def train_network(
    design: Design,
    shaped: IntArray,
    training: Balanced,
    validation: tuple[FloatArray, IntArray] | None,
    n_classes: int,
) -> Arrays:
    """Return the weights of the epoch with the best macro F1 on `validation`, or of the last."""
    rows, classes, weights = training
    targets = torch.from_numpy(classes.astype(np.int64))
    loss_weights = torch.ones(len(rows)) if weights is None else torch.from_numpy(weights).float()
    rng = np.random.default_rng(design.seed)
    if validation is not None:
        drawn = rng.permutation(len(validation[0]))[:_MAX_VALIDATION_ROWS]
        validation = validation[0][drawn], validation[1][drawn]
    n_batches = math.ceil(len(rows) / design.batch)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(design.seed)
        chain = Chain(design, shaped, rows.shape[1], n_classes)
        optimiser = torch.optim.AdamW(
            chain.parameters(), design.learning_rate, weight_decay=design.weight_decay, fused=True
        )
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimiser, lambda step: rate_factor(step / (design.epochs * n_batches), design.warmup)
        )
        best, best_score, best_epoch = chain, (-math.inf, 0.0), 0
        for epoch in track(range(design.epochs), "epochs"):
            chain.train()
            for batch in np.array_split(rng.permutation(len(rows)), n_batches):
                losses = nn.functional.cross_entropy(
                    chain(rows[batch]), targets[batch], reduction="none"
                )
                optimiser.zero_grad()
                (losses * loss_weights[batch]).mean().backward()
                nn.utils.clip_grad_norm_(chain.parameters(), 1.0, foreach=True)
                optimiser.step()
                schedule.step()
            if validation is None:
                best_epoch = epoch
            elif (score := _validation_score(chain.eval(), *validation)) > best_score:
                best, best_score, best_epoch = copy.deepcopy(chain), score, epoch
            elif epoch - best_epoch >= design.patience:
                break
    return best.arrays() | {"epochs": np.array([best_epoch + 1, epoch + 1])}


def rate_factor(done: float, warmup: float) -> float:
    """Return the fraction of the full learning rate: a straight rise, then half a cosine."""
    if done < warmup:
        return done / warmup
    return (1 + math.cos(math.pi * (done - warmup) / (1 - warmup))) / 2


def _shifted(maps: torch.Tensor) -> torch.Tensor:
    """Start each example at a random time. What falls off one end comes back at the other."""
    length = maps.shape[-1]
    starts = torch.randint(length, (len(maps), 1, 1, 1))
    return maps.gather(3, ((starts + torch.arange(length)) % length).expand_as(maps))


def _validation_score(chain: Chain, rows: FloatArray, classes: IntArray) -> tuple[float, float]:
    """Return the macro F1, and minus the loss to break ties.

    On new patients the loss alone rises with mere overconfidence, while the labels still improve.
    """
    with torch.no_grad():
        logits = torch.cat([chain(part) for part in np.array_split(rows, len(rows) // 512 + 1)])
    predicted = logits.argmax(1).numpy()
    f1 = [
        2
        * np.sum((predicted == k) & (classes == k))
        / (np.sum(predicted == k) + np.sum(classes == k))
        for k in np.unique(classes)
    ]
    loss = nn.functional.cross_entropy(logits, torch.from_numpy(classes.astype(np.int64)))
    return float(np.mean(f1)), -float(loss)
