"""Classifiers that turn the features of a block into class probabilities for its beats."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from beatclf import estimators
from beatclf._utils.arrays import FloatArray
from beatclf.features.beat import BlockFeatures

_MIN_PROBABILITY = 1e-4
_MAX_DEVIATIONS = 8.0


class BlockClassifier(Protocol):
    def __call__(self, block: BlockFeatures, /) -> FloatArray:
        """Return (beats, classes) probabilities from scaled features."""

    def dump(self) -> bytes:
        """Return the weights, in a format that cannot run code."""


@dataclass(frozen=True)
class Scaler:
    """Picks features by name and standardises them. A missing value becomes the mean."""

    names: tuple[str, ...]
    centre: FloatArray
    scale: FloatArray

    @classmethod
    def fit(cls, blocks: Sequence[BlockFeatures]) -> "Scaler":
        leads = [lead.values for block in blocks for lead in block.leads]
        step = sum(map(len, leads)) // 50_000 + 1
        rows = np.ma.masked_invalid(
            np.concatenate([values[::step] for values in leads], dtype=np.float32)
        )
        centre, spread = rows.mean(axis=0).filled(0), rows.std(axis=0).filled(0)
        scale = np.where(spread > 1e-6, spread, 1)
        return cls(blocks[0].names, centre.astype(np.float32), scale.astype(np.float32))

    def __call__(self, block: BlockFeatures) -> BlockFeatures:
        """Return the block with scaled features. Raises ValueError if it lacks one."""
        same = block.names == self.names
        columns = slice(None) if same else [block.names.index(name) for name in self.names]
        leads = []
        for lead in block.leads:
            values = (lead.values[:, columns] - self.centre) / self.scale
            values[np.isnan(values)] = 0
            leads.append(
                replace(lead, values=np.clip(values, -_MAX_DEVIATIONS, _MAX_DEVIATIONS, out=values))
            )
        return BlockFeatures(self.names, block.n_beats, tuple(leads))


@dataclass(frozen=True)
class LeadVote:
    """One classifier labels each lead alone. The leads then vote, weighted by their trust."""

    predictor: estimators.Predictor
    n_classes: int
    stored: bytes

    @classmethod
    def load(cls, content: bytes, n_classes: int) -> "LeadVote":
        return cls(estimators.load(content), n_classes, content)

    def __call__(self, block: BlockFeatures) -> FloatArray:
        by_lead = [
            estimators.probabilities(self.predictor, lead.values, self.n_classes)
            for lead in block.leads
        ]
        odds = np.exp(block.fuse([np.log(rows + _MIN_PROBABILITY) for rows in by_lead]))
        return odds / odds.sum(axis=1, keepdims=True)

    def dump(self) -> bytes:
        return self.stored
