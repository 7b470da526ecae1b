"""Fitting the sequence network, on stretches of consecutive beats."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf._utils.progress import track
from beatclf.beats.blocks import MAX_LEADS
from beatclf.errors import UsageError, check_choice, require
from beatclf.models.beat.classifiers import Scaler
from beatclf.models.beat.sequence import SequenceNetwork, decide, encode, layer_sizes
from beatclf.training.beat.examples import Example
from beatclf.training.beat.settings import Settings

_STRETCHES, _LENGTH = 32, 64
# The share of stretches that are centred on a rare beat, and how much each class is sought.
_FOCUS = 0.6
_SOUGHT = {"S": 1.0, "V": 0.7, "F": 0.5, "Q": 0.2}
_SOUGHT_OTHERWISE = 0.3


@dataclass(frozen=True)
class Options:
    """The `options` of a recipe whose estimator is "sequence"."""

    members: int = 3
    width: int = 32
    steps: int = 600
    learning_rate: float = 0.006
    weight_decay: float = 0.05
    dropout: float = 0.1
    spliced_share: float = 0.35
    # Stretches with rare beats are drawn too often; this takes the log odds of those back down.
    caution: float = 0.5

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Options":
        kinds = {field.name: type(field.default) for field in fields(cls)}
        for name, value in given.items():
            check_choice("option of sequence", name, kinds)
            least = 1 if kinds[name] is int else 0
            most = 1 if name in ("dropout", "spliced_share") else np.inf
            if type(value) not in (int, kinds[name]) or not least <= value < most:
                raise UsageError(f"option {name} of sequence cannot be {value!r}.")
        return cls(**given)


@dataclass(frozen=True)
class _Beats:
    """Every example's beats, end to end. `slots` has each beat's rows of `rows`, or -1."""

    rows: FloatArray
    trust: FloatArray
    slots: IntArray
    targets: IntArray
    example: IntArray

    @classmethod
    def of(
        cls, examples: Sequence[Example], numbers: Sequence[IntArray], scaler: Scaler
    ) -> "_Beats":
        rows, trust, slots, done = [], [], [], 0
        for example in examples:
            slots.append(np.full((example.features.n_beats, MAX_LEADS), -1))
            for i, lead in enumerate(scaler(example.features).leads):
                slots[-1][lead.beats, i] = done + np.arange(len(lead.beats))
                rows.append(lead.values.astype(np.float16, order="C"))
                trust.append(lead.trust.astype(np.float32))
                done += len(lead.beats)
        owner = np.repeat(np.arange(len(examples)), [len(own) for own in numbers])
        join = np.concatenate
        return cls(join(rows), join(trust), join(slots), join(numbers).astype(int), owner)


def fit_sequence(
    examples: Sequence[Example],
    numbers: Sequence[IntArray],
    scaler: Scaler,
    classes: Sequence[str],
    settings: Settings,
) -> SequenceNetwork:
    """Fit to `examples`, whose beats have the class `numbers`, or -1."""
    options = Options.of(settings.options)
    torch = require("torch", extra="torch", purpose="Training the sequence estimator")
    beats = _Beats.of(examples, numbers, scaler)
    spliced = np.array([example.spliced for example in examples])[beats.example]
    record = np.unique([str(example.record) for example in examples], return_inverse=True)[1]
    chances, losses = (beats.targets >= 0) * 1.0, (beats.targets >= 0) * 1.0
    if settings.balance == "weights":
        group = 2 * record[beats.example] + spliced
        chances, losses = _emphasis(beats.targets, group, classes, 1 + settings.copies)
    chances = _with_share(chances, spliced, options.spliced_share)

    threads = torch.get_num_threads()
    # One thread, so that a seed gives one model on any number of cores.
    torch.set_num_threads(1)
    try:
        streams = np.random.default_rng(settings.seed).spawn(options.members)
        members = [_fit_one(beats, chances, losses, len(classes), options, r) for r in streams]
    finally:
        torch.set_num_threads(threads)
    for weights in members if settings.balance == "weights" else []:
        weights["classes.bias"] -= options.caution * (np.array(classes) != "N")
    return SequenceNetwork(members)


def _emphasis(
    targets: IntArray, group: IntArray, classes: Sequence[str], versions: int
) -> tuple[FloatArray, FloatArray]:
    """Return each beat's chance to be drawn, and its weight in the loss.

    One patient's thousand like beats teach little more than a hundred, so they count for less.
    """
    used = targets >= 0
    kind = group * (len(classes) + 1) + targets + 1
    alike = np.bincount(kind)[kind] / versions
    sought = np.array([_SOUGHT.get(c, _SOUGHT_OTHERWISE) * (c != "N") for c in classes])[targets]
    focus = used * sought / np.sqrt(np.maximum(alike, 20))
    chances = _FOCUS * focus / focus.sum() + (1 - _FOCUS) * used / used.sum()
    damping = np.where(sought > 0, np.minimum((alike / 200) ** -0.25, 1), 1)
    return chances, np.where(used, damping, 0.0)


def _with_share(chances: FloatArray, chosen: BoolArray, share: float) -> FloatArray:
    totals = np.bincount(chosen, chances, 2) + 1e-12
    chances = chances * (np.array([1 - share, share]) / totals)[chosen.astype(int)]
    return chances / chances.sum()


def _fit_one(
    beats: _Beats,
    chances: FloatArray,
    losses: FloatArray,
    n_classes: int,
    options: Options,
    rng: np.random.Generator,
) -> dict[str, FloatArray]:
    import torch

    n_features, weights = beats.rows.shape[1], {}
    for name, size in layer_sizes(n_features, n_classes, options.width).items():
        for part, shape in (("weight", size), ("bias", size[1:])):
            start = rng.uniform(-1, 1, shape) / np.sqrt(size[0])
            weights[f"{name}.{part}"] = torch.tensor(start, dtype=torch.float32, requires_grad=True)
    tensors = list(weights.values())
    optimiser = torch.optim.AdamW(tensors, weight_decay=options.weight_decay, fused=True)
    masks = (rng.random((4096, n_features)) >= options.dropout) / (1 - options.dropout)
    dropouts = torch.tensor(masks, dtype=torch.float32)
    centres = rng.choice(len(chances), (options.steps, _STRETCHES, 1), p=chances)
    for step in track(range(options.steps), "training"):
        starts = centres[step] - rng.integers(_LENGTH, size=(_STRETCHES, 1))
        drawn = np.clip(starts + np.arange(_LENGTH), 0, len(chances) - 1).ravel()
        each = torch.nn.functional.cross_entropy(
            _logits(weights, beats, drawn, dropouts, rng),
            torch.from_numpy(beats.targets[drawn].clip(min=0)),
            reduction="none",
        )
        optimiser.zero_grad()
        (each * torch.from_numpy(losses[drawn])).mean().backward()
        torch.nn.utils.clip_grad_norm_(tensors, 1.0, foreach=True)
        progress = (step + 0.5) / options.steps
        pace = min(progress / 0.15, np.cos(np.pi / 2 * max(progress - 0.15, 0) / 0.85) ** 2)
        optimiser.param_groups[0]["lr"] = options.learning_rate * float(pace)
        optimiser.step()
    return {name: tensor.detach().numpy() for name, tensor in weights.items()}


def _logits(
    weights: dict[str, Any], beats: _Beats, drawn: IntArray, dropouts: Any, rng: np.random.Generator
) -> Any:
    import torch

    owner, slot = np.nonzero(beats.slots[drawn] >= 0)
    chosen = beats.slots[drawn[owner], slot]
    rows = torch.from_numpy(beats.rows[chosen]).float()
    rows *= dropouts[rng.integers(len(dropouts), size=len(rows))]
    terms = encode(torch, weights, rows, torch.from_numpy(beats.trust[chosen]))
    sums = torch.zeros(len(drawn), terms.shape[1]).index_add(0, torch.from_numpy(owner), terms)
    stretch = beats.example[drawn] * _STRETCHES + np.arange(len(drawn)) // _LENGTH

    def shift(state: Any, by: int) -> Any:
        # A beat has no neighbours in another stretch or example.
        together = torch.from_numpy((np.roll(stretch, -by) == stretch).astype(np.float32))
        return state.roll(-by, 0) * together[:, None]

    return decide(torch, weights, sums, shift)
