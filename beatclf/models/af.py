"""The model of atrial fibrillation: first from timing alone, then with the P waves."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from beatclf.arrays import BoolArray, FloatArray, kernel
from beatclf.features import af
from beatclf.features.moving import window_mean
from beatclf.models.estimators import Predictor, probabilities
from beatclf.models.stored import load_predictors

KIND = "af"
# Neighbouring beats share most of their evidence, so only every fourth is judged.
STEP = 4
EVIDENCE = ("timing", "conducted_timing", *af.WAVES)

# In log-odds: the lean towards AF, the most that one step can say, and the cost of a change.
TIMING_LEAN = 0.6
LEAN = 0.0
_MOST = 4.0
_CHANGE = 12.0


@dataclass(frozen=True)
class AfModel:
    timing: Predictor
    waves: Predictor

    @classmethod
    def load(cls, path: Path | None = None) -> "AfModel":
        return cls(*load_predictors(path, KIND, {"timing": af.TIMING, "waves": EVIDENCE})[1])

    def in_af(self, beats: pd.DataFrame) -> BoolArray:
        """Return which beats lie in atrial fibrillation."""
        return decode(log_odds(self.waves, evidence(self.timing, beats)) + LEAN, len(beats))


def evidence(timing: Predictor, beats: pd.DataFrame) -> FloatArray:
    """Return the EVIDENCE at every STEPth beat."""
    rr, conducted = beats["rr_s"].to_numpy(float), af.conducted_intervals(beats)
    odds = [log_odds(timing, af.timing(intervals, STEP)) for intervals in (rr, conducted)]
    # In bigeminy no two conducted beats are neighbours.
    odds[1][window_mean(np.isfinite(conducted).astype(float), 16, 16)[::STEP] < 0.25] = np.nan
    return np.column_stack([*odds, af.waves(beats, STEP)])


def log_odds(predictor: Predictor, features: FloatArray) -> FloatArray:
    chances = probabilities(predictor, features, 2).astype(float) + 1e-6
    return np.log(chances[:, 1] / chances[:, 0])


def decode(odds: FloatArray, n_beats: int) -> BoolArray:
    """Return each beat's state on the likeliest path through the `odds` of every STEPth beat."""
    path = likeliest_path(np.clip(odds, -_MOST, _MOST), _CHANGE)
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
