"""A model of atrial fibrillation alone: first from timing, then with the P waves.

The rhythm model takes the first stage as an input. A whole file of this kind overrules it on AF.

Both stages are logistic regressions. Few patients with AF stand behind them, and boosted trees
learn those patients' habits at the cost of the next one's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray, kernel
from beatclf._utils.moving import window_mean
from beatclf.features import af
from beatclf.models.file import ModelFile, damaged
from beatclf.models.stored import other_features

KIND = "af"
# Neighbouring beats share most of their evidence, so only every fourth is classified.
STEP = 4
EVIDENCE = ("timing", "conducted_timing", *af.WAVES)

# In log-odds: the most that one step counts, and the cost of a change of rhythm.
_MAX_ODDS = 4.0
_CHANGE_COST = 12.0
_MIN_CONDUCTED = 0.25
_STAGES = {"timing": af.TIMING, "waves": EVIDENCE}


@dataclass(frozen=True)
class Logistic:
    """Log-odds that are linear in standardised features. A missing one counts as its mean."""

    centre: FloatArray
    scale: FloatArray
    weights: FloatArray
    bias: float

    def __call__(self, features: FloatArray) -> FloatArray:
        return standardise(features, self.centre, self.scale) @ self.weights + self.bias

    @classmethod
    def from_dict(cls, stage: dict[str, Any]) -> "Logistic":
        terms = np.array(list(stage["terms"].values()), np.float32).reshape(len(stage["terms"]), 3)
        return cls(terms[:, 0], terms[:, 1], terms[:, 2], float(stage["bias"]))

    def as_dict(self, names: Sequence[str]) -> dict[str, Any]:
        terms = np.column_stack([self.centre, self.scale, self.weights]).tolist()
        return {"bias": self.bias, "terms": dict(zip(names, terms, strict=True))}


@dataclass(frozen=True)
class AfModel:
    timing: Logistic
    waves: Logistic

    @classmethod
    def load(cls, path: Path) -> "AfModel":
        manifest, stages = ModelFile.load(path, kind=KIND).manifest, []
        for name, features in _STAGES.items():
            try:
                stage = manifest["stages"][name]
                stages.append(Logistic.from_dict(stage))
            except (AttributeError, KeyError, TypeError, ValueError) as error:
                raise damaged(path, error) from None
            if tuple(stage["terms"]) != features:
                raise other_features(path)
        return cls(*stages)

    def save(self, path: Path, manifest: dict[str, Any]) -> None:
        stages = {name: getattr(self, name).as_dict(names) for name, names in _STAGES.items()}
        ModelFile(KIND, manifest | {"stages": stages}, {}).save(path)

    def odds(self, beats: pd.DataFrame) -> FloatArray:
        """Return the log-odds of AF at every STEPth beat."""
        return self.waves(evidence(self.timing, beats))


def evidence(timing: Logistic, beats: pd.DataFrame) -> FloatArray:
    """Return the EVIDENCE at every STEPth beat."""
    conducted = af.conducted_intervals(beats)
    of_all, of_conducted = (
        timing(af.timing(rr, STEP)) for rr in (beats["rr_s"].to_numpy(float), conducted)
    )
    # In bigeminy no two conducted beats are neighbours, and its irregularity proves nothing.
    few = window_mean(np.isfinite(conducted).astype(float), 16, 16)[::STEP] < _MIN_CONDUCTED
    return np.column_stack(
        [of_all, np.where(few, np.minimum(of_all, 0), of_conducted), af.waves(beats, STEP)]
    )


def standardise(features: FloatArray, centre: FloatArray, scale: FloatArray) -> FloatArray:
    scores = np.clip((features - centre) / scale, -4, 4)
    scores[np.isnan(scores)] = 0
    return scores


def decode(odds: FloatArray, n_beats: int) -> BoolArray:
    """Return each beat's state on the likeliest path through the `odds` of every STEPth beat."""
    path = likeliest_path(np.clip(odds, -_MAX_ODDS, _MAX_ODDS).astype(float), _CHANGE_COST)
    return path[np.minimum((np.arange(n_beats) + STEP // 2) // STEP, len(path) - 1)]


@kernel
def likeliest_path(odds: FloatArray, change: float) -> BoolArray:
    """Return the states that gain most: `odds` for each that is True, less `change` a change."""
    ahead = np.empty(len(odds))
    lead = 0.0
    for i in range(len(odds)):
        lead = min(max(lead, -change), change) + odds[i]
        ahead[i] = lead
    path = np.empty(len(odds), np.bool_)
    state = lead > 0
    for i in range(len(odds) - 1, -1, -1):
        if abs(ahead[i]) > change:
            state = ahead[i] > 0
        path[i] = state
    return path
