"""A fitted classifier as named arrays in safetensors, which can hold nothing else."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.estimators.forests import Forest
from beatclf.estimators.neighbours import Neighbours
from beatclf.estimators.networks import Network
from beatclf.estimators.support_vectors import SupportVectors

# Each takes its arrays, the number of features and of classes, and checks them against each other.
FORMS: dict[str, Callable[[Mapping[str, Any], int, int], Callable[[FloatArray], FloatArray]]] = {
    "forest": Forest,
    "support-vectors": SupportVectors,
    "neighbours": Neighbours,
    "network": Network,
}
MAX_Z_SCORE = 8.0

_ROWS_AT_ONCE = 512
_MAX_FEATURES = 10**6


class Portable:
    """A classifier of one of the FORMS. `scaling` is each feature's centre and scale, if any."""

    def __init__(self, content: bytes) -> None:
        from safetensors import SafetensorError
        from safetensors.numpy import load

        try:
            self.arrays = load(content)
            self.form = self.arrays["form"].tobytes().decode()
            self.classes_ = self.arrays["classes"].astype(int).ravel()
            self.n_features = min(int(self.arrays["n_features"][0]), _MAX_FEATURES)
            self.scaling = self.arrays.get("scaling")
            if self.scaling is not None:
                self.scaling = self.scaling.astype(np.float32).reshape(2, self.n_features)
            self.inner = FORMS[self.form](self.arrays, self.n_features, len(self.classes_))
        except (SafetensorError, IndexError, KeyError, OverflowError, TypeError) as error:
            raise ValueError(f"its weights cannot be read: {error}") from None

    def predict_proba(self, features: FloatArray) -> FloatArray:
        rows = np.array(features, np.float32, order="C")
        if rows.ndim != 2 or rows.shape[1] != self.n_features:
            raise ValueError(f"the model takes {self.n_features} features, not {rows.shape[-1]}")
        if self.scaling is not None:
            rows = standardise(rows, self.scaling)
        pieces = np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1)
        return np.concatenate([self.inner(piece) for piece in pieces])


def pack(form: str, arrays: Mapping[str, Any], classes: Any, n_features: int) -> bytes:
    from safetensors.numpy import save

    header = {"form": np.frombuffer(form.encode(), np.uint8), "classes": classes}
    named = {**arrays, **header, "n_features": [n_features]}
    return save({name: np.ascontiguousarray(values) for name, values in named.items()})


def scaling_of(rows: FloatArray) -> FloatArray:
    """Return the mean and standard deviation of each column's known values."""
    known = np.ma.masked_invalid(rows[:: len(rows) // 50_000 + 1].astype(float))
    spread = known.std(axis=0).filled(0)
    return np.array([known.mean(axis=0).filled(0), np.where(spread > 1e-9, spread, 1)], np.float32)


def standardise(rows: FloatArray, scaling: FloatArray) -> FloatArray:
    """Return rows in standard deviations, within MAX_Z_SCORE. A missing value becomes the mean."""
    scaled = np.clip((rows - scaling[0]) / scaling[1], -MAX_Z_SCORE, MAX_Z_SCORE)
    scaled[np.isnan(scaled)] = 0
    return scaled
