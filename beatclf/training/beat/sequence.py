"""Fitting the sequence network.

Every other member learns from stretches of consecutive beats. The others learn from single beats
and ignore the neighbours. The two kinds err on different patients, so their mean beats either.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from itertools import cycle
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf._utils.progress import stage
from beatclf._utils.threads import one_blas_thread
from beatclf.beats.blocks import MAX_LEADS
from beatclf.errors import UsageError, check_choice
from beatclf.models.beat.classifiers import Scaler
from beatclf.models.beat.sequence import REACHES, SequenceNetwork, layer_sizes
from beatclf.training.beat.examples import Example, Origin
from beatclf.training.beat.gradients import AdamW, Batch, Weights, gradients
from beatclf.training.beat.settings import Settings

# A batch is this many stretches of this many beats, or this many single beats.
_STRETCHES, _LENGTH, _SINGLE_BEATS = 48, 40, 768
# Single N beats are drawn this much less often than in a stretch, and count for that much more.
_THINNING = 4
# The share of stretches that are centred on a rare beat, and how much each class is sought.
_FOCUS = 0.6
_SOUGHT = {"N": 0.0, "S": 1.0, "V": 0.7, "F": 1.0, "Q": 0.3}
_SOUGHT_OTHERWISE = 0.3
# Fusion beats are so rare that they also count for more in the loss.
_FUSION_WEIGHT = 2.0
# Added to the log odds of V. The copies hold more aberrant and fusion beats than patients do.
_V_OFFSET = 0.25
# How the stretches of real and of spliced rhythms are shared among their origins.
_REAL = {Origin.RECORD: 0.5, Origin.COPY: 0.4, Origin.STRIP: 0.1}
_SPLICED = {Origin.SPLICED: 0.65, Origin.SPLICED_STRIP: 0.35}
# A small data set is learnt in this many passes, which may be fewer than `steps`.
_MAX_PASSES, _MIN_STEPS = 12, 100
_WARM_UP = 0.15
# Every half-precision number. Looking one up is faster than converting it.
_AS_FLOAT32 = np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float32)


@dataclass(frozen=True)
class Options:
    """The `options` of a recipe whose estimator is "sequence"."""

    members: int = 2
    width: int = 32
    steps: int = 1000
    learning_rate: float = 0.006
    weight_decay: float = 0.05
    dropout: float = 0.2
    spliced_share: float = 0.3
    # Stretches with rare beats are drawn too often; this takes the log odds of S back down.
    caution: float = 0.2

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
        leads = [lead for example in examples for lead in example.features.leads]
        trust = np.concatenate([lead.trust for lead in leads]).astype(np.float32)
        rows, slots, done = np.empty((len(trust), len(scaler.names)), np.float16), [], 0
        for example in examples:
            slots.append(np.full((example.features.n_beats, MAX_LEADS), -1))
            for i, lead in enumerate(scaler(example.features).leads):
                slots[-1][lead.beats, i] = done + np.arange(len(lead.beats))
                rows[done : done + len(lead.beats)] = lead.values
                done += len(lead.beats)
        owner = np.repeat(np.arange(len(examples)), [len(each) for each in numbers])
        return cls(rows, trust, np.concatenate(slots), np.concatenate(numbers).astype(int), owner)

    def batch(self, stretches: IntArray, emphasis: FloatArray) -> Batch:
        """Gather the beats whose numbers are the rows of `stretches`."""
        drawn = stretches.clip(0, len(self.targets) - 1).ravel()
        slots = self.slots[drawn]
        chosen = slots[slots >= 0]
        slots[slots >= 0] = np.arange(len(chosen))
        rows = _AS_FLOAT32.take(self.rows.take(chosen, axis=0).view(np.uint16))
        stretch = self.example[drawn] * len(drawn) + np.arange(len(drawn)) // stretches.shape[1]
        targets = self.targets[drawn].clip(min=0)
        return Batch(rows, self.trust[chosen], slots, stretch, targets, emphasis[drawn])


@dataclass(frozen=True)
class _Sampling:
    """Each beat's probability of being drawn and weight in the loss, and the shape of a batch."""

    probabilities: FloatArray
    emphasis: FloatArray
    stretches: int = _STRETCHES
    length: int = _LENGTH

    def of_single_beats(self, is_normal: BoolArray) -> "_Sampling":
        """Draw beats about as often as stretches hold them, but fewer of the easy ones."""
        thinning = np.where(is_normal, _THINNING, 1).astype(np.float32)
        in_stretch = uniform_filter1d(self.probabilities, _LENGTH).clip(min=0)
        probabilities = _normalised(in_stretch * (self.probabilities > 0) / thinning)
        emphasis = self.emphasis * thinning / np.float32(probabilities @ thinning)
        return _Sampling(probabilities, emphasis, _SINGLE_BEATS, 1)


def fit_sequence(
    examples: Sequence[Example],
    numbers: Sequence[IntArray],
    scaler: Scaler,
    classes: Sequence[str],
    settings: Settings,
    *,
    jobs: int = 1,
) -> SequenceNetwork:
    """Fit to `examples`, whose beats have the class `numbers`, or -1."""
    from joblib import Parallel, delayed

    options, balanced = Options.of(settings.options), settings.balance == "weights"
    beats = _Beats.of(examples, numbers, scaler)
    stretches = _sampling(examples, beats, classes, options.spliced_share, balanced=balanced)
    is_normal = (np.array(classes) == "N")[beats.targets]
    samplings = cycle([stretches, stretches.of_single_beats(is_normal)])
    passes = _MAX_PASSES * len(beats.targets) // (_STRETCHES * _LENGTH)
    steps = min(options.steps, max(passes, _MIN_STEPS))
    streams = np.random.default_rng(settings.seed).spawn(options.members)
    # One thread to a network, so that a seed gives one model on any number of cores.
    with one_blas_thread(), stage("training", total=steps * len(streams)) as advance:
        members = Parallel(jobs, require="sharedmem")(
            delayed(_fit_member)(beats, sampling, len(classes), steps, options, rng, advance)
            for rng, sampling in zip(streams, samplings, strict=False)
        )
    for weights in members:
        weights["classes.bias"][np.array(classes) == "S"] -= balanced * options.caution
        weights["classes.bias"][np.array(classes) == "V"] += balanced * _V_OFFSET
    return SequenceNetwork(members)


def _sampling(
    examples: Sequence[Example],
    beats: _Beats,
    classes: Sequence[str],
    spliced_share: float,
    *,
    balanced: bool,
) -> _Sampling:
    """One patient's thousand like beats teach little more than a hundred, so they count less."""
    sought = np.array([_SOUGHT.get(label, _SOUGHT_OTHERWISE) * balanced for label in classes])
    origin = np.array([example.origin for example in examples])[beats.example]
    record = np.unique([str(example.record) for example in examples], return_inverse=True)[1]
    group = record[beats.example] * len(Origin) + origin
    kind = group * (len(sought) + 1) + beats.targets + 1
    used, alike, sought = beats.targets >= 0, np.bincount(kind)[kind], sought[beats.targets]
    rare = used * sought / np.sqrt(np.maximum(alike, 20))
    plain = used / np.sqrt(np.maximum(np.bincount(group)[group], 2000))
    shares = {key: share * (1 - spliced_share) for key, share in _REAL.items()}
    shares |= {key: share * spliced_share for key, share in _SPLICED.items()}
    probabilities = np.zeros(len(used))
    for key, share in shares.items():
        members = origin == key
        mixed = _FOCUS * _normalised(rare[members]) + (1 - _FOCUS) * _normalised(plain[members])
        probabilities[members] = share * _normalised(mixed)
    damping = np.where(sought > 0, np.minimum((alike / 200) ** -0.25, 1), 1)
    damping[balanced & (np.array(classes) == "F")[beats.targets]] *= _FUSION_WEIGHT
    return _Sampling(_normalised(probabilities), (used * damping).astype(np.float32))


def _normalised(weights: FloatArray) -> FloatArray:
    return weights / (weights.sum() or 1)


def _fit_member(
    beats: _Beats,
    sampling: _Sampling,
    n_classes: int,
    steps: int,
    options: Options,
    rng: np.random.Generator,
    advance: Callable[[], None],
) -> Weights:
    n_features = beats.rows.shape[1]
    weights = initial_weights(n_features, n_classes, options.width, rng)
    narrowed = [f"reach{reach}.weight" for reach in REACHES if sampling.length == 1]
    weights |= {name: weights[name][: options.width].copy() for name in narrowed}
    optimiser = AdamW(weights, options.weight_decay)
    kept = rng.random((2 * MAX_LEADS * _STRETCHES * _LENGTH, n_features)) >= options.dropout
    dropouts = (kept / (1 - options.dropout)).astype(np.float32)
    shape, length = (steps, sampling.stretches, 1), sampling.length
    centres = rng.choice(len(beats.targets), shape, p=sampling.probabilities)
    for step, starts in enumerate(centres - rng.integers(length, size=shape)):
        batch = beats.batch(starts + np.arange(length), sampling.emphasis)
        batch.rows[:] *= dropouts[rng.integers(len(dropouts) // 2) :][: len(batch.rows)]
        optimiser.step(gradients(weights, batch), options.learning_rate * _pace(step, steps))
        advance()
    for_neighbours = ((0, 2 * options.width), (0, 0))
    return weights | {name: np.pad(weights[name], for_neighbours) for name in narrowed}


def initial_weights(
    n_features: int, n_classes: int, width: int, rng: np.random.Generator
) -> Weights:
    return {
        f"{name}.{part}": (rng.uniform(-1, 1, shape) / np.sqrt(size[0])).astype(np.float32)
        for name, size in layer_sizes(n_features, n_classes, width).items()
        for part, shape in (("weight", size), ("bias", size[1:]))
    }


def _pace(step: int, steps: int) -> float:
    """Return the share of the learning rate to use: it rises, then falls along a cosine."""
    progress = (step + 0.5) / steps
    falling = np.cos(np.pi / 2 * max(progress - _WARM_UP, 0) / (1 - _WARM_UP)) ** 2
    return float(min(progress / _WARM_UP, falling))
