"""Fitting the rhythm network. This needs PyTorch; using the model does not."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf._utils.progress import track
from beatclf.features.rhythm import BEAT_FEATURES, MAX_LEADS
from beatclf.models.af import Logistic, standardise
from beatclf.models.rhythm import CLASSES, LAYERS, RhythmModel, Weights, forward
from beatclf.training.rhythm import targets
from beatclf.training.rhythm.examples import Example
from beatclf.training.waves.fitting import convolve, muon_step

# Steps take turns at these numbers of windows, seconds and leads, so strips are no surprise.
_BATCHES = ((44, 40, 2), (44, 40, 2), (120, 10, 3))
_ADAM_RATE, _MUON_RATE, _DROPOUT, _JITTER = 0.006, 0.025, 0.1, 0.15
_SPAN_WEIGHT = 4.0
_HINTS = [BEAT_FEATURES.index(name) for name in ("fast_v_run", "fast_s_run")]
_P_V = BEAT_FEATURES.index("p_V")
_USUAL_RR, _FAST_RR_S = BEAT_FEATURES.index("usual_rr"), 0.5


def fit(
    examples: Sequence[Example],
    timing: Logistic,
    shares: Mapping[str, float],
    *,
    steps: int,
    networks: int,
    seed: int,
) -> RhythmModel:
    """Fit a model. `shares` is how much of the training each source of examples takes."""
    pool = _Pool(examples, shares)
    weights = tuple(_fit_network(pool, steps, seed + k) for k in range(networks))
    return RhythmModel(timing, pool.beat_scaling, pool.lead_scaling, weights)


class _Pool:
    """The seconds of all the examples end to end, and how often each is drawn."""

    def __init__(self, examples: Sequence[Example], shares: Mapping[str, float]) -> None:
        self.beat_scaling = _scaling([example.inputs.beats for example in examples])
        self.lead_scaling = _scaling([example.inputs.leads[0] for example in examples])
        self.lengths = np.array([len(example.targets) for example in examples])
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.n_leads = np.array([len(example.inputs.leads) for example in examples])
        self.targets = np.concatenate([example.targets for example in examples])
        self.beats = np.empty((len(self.targets), len(BEAT_FEATURES)), np.float16)
        self.leads = np.zeros(
            (len(self.targets), MAX_LEADS, self.lead_scaling.shape[1]), np.float16
        )
        # Each second's set of classes that must be, or must not be, somewhere in its span.
        self.wanted, self.denied = np.zeros((2, len(self.targets)), int)
        for example, start in zip(examples, self.starts, strict=True):
            rows = slice(start, start + len(example.targets))
            self.beats[rows] = standardise(example.inputs.beats, *self.beat_scaling)
            leads = standardise(example.inputs.leads, *self.lead_scaling)
            self.leads[rows, : len(leads)] = leads.swapaxes(0, 1)
            if span := example.somewhere:
                sets = self.wanted if span.is_present else self.denied
                sets[rows][span.start : span.stop] = span.classes
        self.drawn = np.cumsum(_draw_weights(examples, shares))

    def batch(
        self, n: int, length: int, n_leads: int, rng: np.random.Generator
    ) -> tuple[IntArray, IntArray, FloatArray]:
        """Return the rows of `n` windows, some leads of each, and 0 for each of those to hide."""
        middle = np.searchsorted(self.drawn, rng.random(n) * self.drawn[-1])
        example = np.searchsorted(self.starts, middle, side="right") - 1
        start, size = self.starts[example, None], self.lengths[example, None]
        first = middle[:, None] - start - rng.integers(length // 5, length * 4 // 5, (n, 1))
        seconds = np.clip(first, 0, np.maximum(size - length, 0)) + np.arange(length)
        # A strip shorter than the window is played forwards and backwards.
        seconds = np.minimum(seconds % (2 * size), 2 * size - 1 - seconds % (2 * size))
        lacking = np.arange(MAX_LEADS) >= self.n_leads[example, None]
        shown = np.argsort(rng.random(lacking.shape) + lacking, axis=1)[:, :n_leads]
        present = ~lacking[:, :n_leads] & (
            rng.random(shown.shape) > 0.15 * (np.arange(n_leads) > 0)
        )
        return start + seconds, shown, present.astype(np.float32)


def _scaling(tables: Sequence[FloatArray]) -> FloatArray:
    rows = np.concatenate([table[:: len(table) // 16 + 1] for table in tables]).astype(float)
    rows = np.ma.masked_invalid(rows)
    return np.array([rows.mean(axis=0).filled(0), rows.std(axis=0).filled(1) + 1e-3], np.float32)


def _draw_weights(examples: Sequence[Example], shares: Mapping[str, float]) -> FloatArray:
    """Favour the seconds that are not plain sinus rhythm, and those that might pass for another."""
    weights, totals = [], Counter[str]()
    for example in examples:
        classes, hints = example.targets, np.nan_to_num(example.inputs.beats[:, _HINTS])
        weight = np.where(classes & targets.SINUS, 1.0, 4.0) + 40 * (hints.max(axis=1) > 0.3)
        weight += 3 * (example.inputs.beats[:, _USUAL_RR] < np.log(_FAST_RR_S))
        weight += 15 * ((classes == targets.NOISE) & (example.inputs.beats[:, _P_V] > 0.2))
        if span := example.somewhere:
            weight[span.start : span.stop] += (
                (8 if span.is_present else 4) * weight.sum() / (span.stop - span.start)
            )
        # A record that is all of one rare rhythm must not outweigh the other patients.
        weights.append(weight / np.sqrt(weight.mean()))
        totals[example.source] += weights[-1].sum()
    scales = {source: shares.get(source, 1.0) / total for source, total in totals.items()}
    return np.concatenate([w * scales[e.source] for w, e in zip(weights, examples, strict=True)])


def _fit_network(pool: _Pool, steps: int, seed: int) -> Weights:
    import torch

    rng, generator = np.random.default_rng(seed), torch.Generator().manual_seed(seed)
    weights, biases = {}, {}
    for name, (taps, inputs, outputs) in LAYERS.items():
        start = torch.randn(taps * inputs, outputs, generator=generator) / (taps * inputs) ** 0.5
        weights[name] = (start if name.endswith("_in") else start / 2).requires_grad_()
        biases[name] = torch.zeros(outputs, requires_grad=True)

    def layer(name: str, x: Any, dilation: int) -> Any:
        if name.startswith(("context", "classes")):
            x = (
                x
                * (torch.rand((len(x), 1, x.shape[2]), generator=generator) > _DROPOUT)
                / (1 - _DROPOUT)
            )
        return convolve(x, weights[name], biases[name], dilation)

    def jittered(rows: FloatArray) -> Any:
        """Shift and hide features for a whole window, as another patient or recorder would."""
        x = torch.from_numpy(rows).float()
        shape = (*x.shape[:-2], 1, x.shape[-1])
        kept = torch.rand(shape, generator=generator) > _DROPOUT / 2
        return torch.addcmul(_JITTER * torch.randn(shape, generator=generator), x, kept.float())

    hidden = [(w, torch.zeros_like(w)) for name, w in weights.items() if name != "classes"]
    adam = torch.optim.Adam([*biases.values(), weights["classes"]], betas=(0.9, 0.98))
    for step in track(range(steps), "training"):
        n_windows, length, n_leads = _BATCHES[step % len(_BATCHES)]
        rows, shown, present = pool.batch(n_windows, length, n_leads, rng)
        beats, leads = pool.beats[rows], pool.leads[rows[:, None], shown[..., None]]
        logits = forward(layer, torch, jittered(beats), jittered(leads), torch.from_numpy(present))
        _loss(logits.softmax(-1), pool, rows).backward()
        pace = min((step + 1) / 30, 1.0, 1.4 * (1 - step / steps))
        adam.param_groups[0]["lr"] = _ADAM_RATE * pace
        adam.step()
        adam.zero_grad()
        with torch.no_grad():
            for weight, momentum in hidden:
                muon_step(weight, momentum, _MUON_RATE * pace)
    return {
        name: torch.vstack([weights[name], biases[name]]).detach().half().float().numpy()
        for name in LAYERS
    }


def _loss(probabilities: Any, pool: _Pool, rows: IntArray) -> Any:
    """Return the surprise at each second's set of classes, and at each span's likeliest second."""
    import torch

    def of_sets(sets: IntArray) -> Any:
        members = (sets[rows][..., None] >> np.arange(len(CLASSES))) & 1
        return (probabilities * torch.from_numpy(members.astype(np.float32))).sum(-1)

    each_second = -torch.log(of_sets(pool.targets) + 1e-4).mean()
    # A window that shows only part of a span may lack the second that is wanted.
    in_span = pool.wanted[rows] > 0
    beyond = np.clip(rows[:, [0, -1]] + np.array([-1, 1]), 0, len(pool.wanted) - 1)
    is_cut = (pool.wanted[beyond] > 0) & in_span[:, [0, -1]] & (in_span.mean(axis=1) < 1)[:, None]
    is_whole = torch.from_numpy(in_span.any(axis=1) & ~is_cut.any(axis=1))
    missed = -torch.log(of_sets(pool.wanted).topk(2).values.mean(-1) + 1e-3) * is_whole
    false = -torch.log(1.001 - of_sets(pool.denied).amax(-1))
    return each_second + _SPAN_WEIGHT * (missed + false).mean() / 10
