"""The model that gives a short record one of four labels, or of the user's own classes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.estimators import Predictor, probabilities
from beatclf.features.record import FAMILIES, Strip, describe_strip
from beatclf.models.file import damaged, shipped
from beatclf.models.stored import load_predictors, other_features

KIND = "record"
LABELS = ("normal", "af", "other", "noisy")


@dataclass(frozen=True)
class RecordModel:
    """`features` are named "family.feature". `longest_s` is the longest training record."""

    predictor: Predictor
    features: tuple[str, ...]
    longest_s: float
    path: Path
    classes: tuple[str, ...] = LABELS

    @classmethod
    def load(cls, path: Path | None = None) -> "RecordModel":
        path = path or shipped(KIND)
        manifest, (predictor,) = load_predictors(path, KIND, {"label": None})
        if not isinstance(longest_s := manifest.get("longest_s"), int | float):
            raise damaged(path, "its manifest has no longest_s")
        classes = manifest.get("classes", list(LABELS))
        if not isinstance(classes, list) or predictor.classes_.max(initial=0) >= len(classes):
            raise damaged(path, "its manifest does not list its classes")
        features = tuple(map(str, manifest["features"]["label"]))
        model = cls(predictor, features, longest_s, path, tuple(map(str, classes)))
        if not set(model.families) <= set(FAMILIES):
            raise other_features(path)
        return model

    @property
    def families(self) -> list[str]:
        return list(dict.fromkeys(name.partition(".")[0] for name in self.features))

    def probabilities(self, strip: Strip) -> FloatArray:
        """Return the probability of each of the `classes`."""
        row = describe_strip(strip, self.families)
        if not row.keys() >= set(self.features):
            raise other_features(self.path)
        features = np.array([[row[name] for name in self.features]], np.float32)
        return probabilities(self.predictor, features, len(self.classes))[0]
