"""The rhythm model: a small network that gives each second's probability of each rhythm."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, rectify
from beatclf.features import af
from beatclf.features.rhythm import BEAT_FEATURES, LEAD_FEATURES, Inputs, map_inputs
from beatclf.models.af import Logistic, standardise
from beatclf.models.file import ModelFile, damaged, shipped
from beatclf.models.stored import other_features
from beatclf.models.waves.network import convolve
from beatclf.recording import Recording

KIND = "rhythm"

AV_BLOCKS = ("wenckebach", "mobitz_ii", "two_to_one", "complete_block")
# "sinus" stands for every other rhythm that has beats, with or without premature ones.
BEATING = ("sinus", "af", "flutter", "svt", "vt", "paced", *AV_BLOCKS)
NOT_ECG = ("lead_off", "calibration", "pulse")
CLASSES = (*BEATING, "vf", "standstill", "noise", *NOT_ECG)

_LEAD, _TIME = 48, 64
DILATIONS = (1, 2, 4, 8)
# Each layer's taps, inputs and outputs. Its weights are (taps * inputs + 1, outputs).
LAYERS = {
    "lead_in": (1, len(LEAD_FEATURES), _LEAD),
    "beats_to_lead": (1, len(BEAT_FEATURES), _LEAD),
    "lead_context": (3, _LEAD, _LEAD),
    "attention": (1, _LEAD, _LEAD),
    "lead_out": (1, _LEAD, _TIME),
    "beats_in": (1, len(BEAT_FEATURES), _TIME),
    **{f"context_{dilation}": (3, _TIME, _TIME) for dilation in DILATIONS},
    "classes": (1, _TIME, len(CLASSES)),
}

Weights = Mapping[str, FloatArray]
# Applies the named layer, with this dilation, to (windows, seconds, channels).
Layer = Callable[[str, Any, int], Any]


def forward(layer: Layer, maths: Any, beats: Any, leads: Any, present: Any) -> Any:
    """Return the logits, (windows, seconds, classes). `maths` is NumPy or PyTorch.

    `beats` is (windows, seconds, features), `leads` is (windows, leads, seconds, features), and
    `present`, (windows, leads), is 0 for a lead that only fills the array.
    """
    n, n_leads, length, _ = leads.shape
    shape = (n, n_leads, length, _LEAD)
    x = layer("lead_in", leads.reshape(n * n_leads, length, -1), 1).reshape(shape)
    x = (x + layer("beats_to_lead", beats, 1)[:, None]).reshape(n * n_leads, length, -1)
    x = rectify(x + layer("lead_context", rectify(x), 1))
    # Each channel is a weighted mean over the leads, so any number and order of them will do.
    attention = maths.exp(layer("attention", x, 1).clip(-8, 8)).reshape(shape)
    attention = attention * present[:, :, None, None]
    pooled = (attention * x.reshape(shape)).sum(1) / attention.sum(1)
    x = layer("lead_out", pooled, 1) + layer("beats_in", beats, 1)
    for dilation in DILATIONS:
        x = x + layer(f"context_{dilation}", rectify(x), dilation)
    return layer("classes", rectify(x), 1)


@dataclass(frozen=True)
class RhythmModel:
    """The mean of some `networks`. A scaling is each feature's centre and scale, (2, features).

    `timing` gives the odds of AF from the intervals alone, which are one of the inputs.
    """

    timing: Logistic
    beat_scaling: FloatArray
    lead_scaling: FloatArray
    networks: tuple[Weights, ...]

    @classmethod
    def load(cls, path: Path | None = None) -> "RhythmModel":
        path = path or shipped(KIND)
        file = ModelFile.load(path, kind=KIND)
        try:
            names = {key: tuple(file.manifest[key]) for key in _NAMES}
            if names != _NAMES or tuple(file.manifest["timing"]["terms"]) != af.TIMING:
                raise other_features(path)
            stacked = {
                name: _read(file.parts[name], (-1, taps * inputs + 1, outputs))
                for name, (taps, inputs, outputs) in LAYERS.items()
            }
            networks = zip(*stacked.values(), strict=True)
            return cls(
                Logistic.from_dict(file.manifest["timing"]),
                _read(file.parts["beat_scaling"], (2, len(BEAT_FEATURES))),
                _read(file.parts["lead_scaling"], (2, len(LEAD_FEATURES))),
                tuple(dict(zip(LAYERS, weights, strict=True)) for weights in networks),
            )
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise damaged(path, error) from None

    def save(self, path: Path, manifest: dict[str, Any]) -> None:
        arrays = {name: np.array([weights[name] for weights in self.networks]) for name in LAYERS}
        arrays |= {"beat_scaling": self.beat_scaling, "lead_scaling": self.lead_scaling}
        parts = {name: array.astype("<f4").tobytes() for name, array in arrays.items()}
        layout = {**_NAMES, "timing": self.timing.as_dict(af.TIMING)}
        ModelFile(KIND, manifest | layout, parts).save(path)

    def scan(self, recording: Recording, beats: pd.DataFrame) -> pd.DataFrame:
        """Return the probability of each of the CLASSES, with a row for each second."""
        spans = map_inputs(self._predict_span, recording, beats, self.timing)
        # Each column is an array of its own, so that replacing one frees it.
        n_seconds, done = int(np.ceil(recording.duration)), 0
        columns = {name: np.empty(n_seconds, np.float32) for name in CLASSES}
        for span in spans:
            for column, values in zip(columns.values(), span.T, strict=True):
                column[done : done + len(span)] = values
            done += len(span)
        return pd.DataFrame(columns, copy=False)

    def predict(self, spans: Iterable[Inputs]) -> pd.DataFrame:
        rows = [np.empty((0, len(CLASSES)), np.float32), *map(self._predict_span, spans)]
        return pd.DataFrame(np.concatenate(rows), columns=CLASSES)

    def _predict_span(self, inputs: Inputs) -> FloatArray:
        beats = standardise(inputs.beats, *self.beat_scaling)[None]
        leads = standardise(inputs.leads, *self.lead_scaling)[None]
        each = [_probabilities(weights, beats, leads) for weights in self.networks]
        return np.mean(each, axis=0)[inputs.core]


_NAMES = {"classes": CLASSES, "beat_features": BEAT_FEATURES, "lead_features": LEAD_FEATURES}


def _probabilities(weights: Weights, beats: FloatArray, leads: FloatArray) -> FloatArray:
    def layer(name: str, x: FloatArray, dilation: int) -> FloatArray:
        return convolve(x, weights[name], dilation)

    logits = forward(layer, np, beats, leads, np.ones(leads.shape[:2], np.float32))[0]
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def _read(content: bytes, shape: tuple[int, ...]) -> FloatArray:
    array = np.frombuffer(content, "<f4").reshape(shape)
    if not (array.size and np.isfinite(array).all()):
        raise ValueError("its weights are missing or not finite")
    return array
