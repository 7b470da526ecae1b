"""A model of ventricular fibrillation alone. A file of it overrules the rhythm model on VF."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.estimators import Predictor, probabilities
from beatclf.features.excerpts import excerpts
from beatclf.features.vf import FEATURES, LENGTH, WINDOW_S, window_features
from beatclf.models.stored import load_predictors
from beatclf.recording import Recording

KIND = "vf"
CLASSES = ("beats", "vf", "noise")
BEATS, VF, NOISE = range(3)


@dataclass(frozen=True)
class VfModel:
    predictor: Predictor

    @classmethod
    def load(cls, path: Path) -> "VfModel":
        return cls(*load_predictors(path, KIND, {"windows": FEATURES})[1])

    def scan(self, recording: Recording, seconds: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return how likely it is that each of these whole seconds is VF, and that it is noise.

        A noisy lead has little weight for VF, and a second is noise only if it is so in every lead.
        """
        vf, noise = np.zeros((2, len(seconds)))
        if recording.duration < WINDOW_S + 0.1:
            return vf, noise
        starts = np.clip(seconds + (1 - WINDOW_S) / 2, 0, recording.duration - WINDOW_S - 0.05)
        for part, leads, indices in excerpts(recording, starts[:, None] + [0, WINDOW_S]):
            first = np.minimum(indices[:, 0], leads.shape[1] - LENGTH)
            features = np.concatenate([window_features(lead, first) for lead in leads])
            by_lead = probabilities(self.predictor, features, len(CLASSES))
            flat = np.isnan(features).any(axis=1)
            by_lead[flat] = np.eye(len(CLASSES))[NOISE]
            by_lead = by_lead.reshape(len(leads), len(first), -1)
            weights = np.where(flat.reshape(len(leads), -1), 1e-6, 1.2 - by_lead[..., NOISE])
            vf[part] = np.average(by_lead[..., VF], axis=0, weights=weights)
            noise[part] = by_lead[..., NOISE].min(axis=0)
        return vf, noise
