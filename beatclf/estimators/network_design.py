"""The options of the neural estimators, and the patients that they hold out to stop early."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beatclf._utils.arrays import BoolArray, IntArray
from beatclf.errors import BeatclfError
from beatclf.estimators import layout

VALIDATION_FRACTION = 0.2


@dataclass(frozen=True)
class Design:
    """The options are described in docs/recipes.md."""

    seed: int
    channels: Sequence[int] = ()
    kernel: int = 5
    stride: int = 2
    pool: bool = False
    units: int = 0
    bidirectional: bool = False
    hidden: Sequence[int] = (64,)
    dropout: float = 0.2
    learning_rate: float = 0.003
    batch: int = 256
    epochs: int = 20
    patience: int = 4
    warmup: float = 0.0
    weight_decay: float = 0.01
    shift: bool = False

    def __post_init__(self) -> None:
        counts = (self.kernel, self.stride, self.batch, self.epochs, *self.channels, *self.hidden)
        if not all(type(n) is int and n > 0 for n in counts):
            raise ValueError("sizes and counts must be whole numbers from 1")
        if not all(type(n) is int and n >= 0 for n in (self.units, self.patience)):
            raise ValueError("units and patience must be whole numbers from 0")
        if not 0 <= self.warmup < 1:
            raise ValueError(f"warmup must be at least 0 and below 1, not {self.warmup}")

    def shaped(self, names: Sequence[str]) -> IntArray:
        """Return the columns that the convolutions and the LSTM read."""
        if self.units:
            return layout.series(names)
        return layout.image_or_series(names) if self.channels else np.empty(0, int)


def hold_out(classes: IntArray, patients: NDArray[Any], seed: int) -> BoolArray:
    """Return the rows of random patients who together have at most a fifth of any class.

    Where each patient has more than that, take the one whose largest fraction is least.
    """
    names, patient_of = np.unique(patients, return_inverse=True)
    if len(names) < 2:
        raise BeatclfError(
            "a network stops early on patients held out of the training side, which has only one. "
            "Add records, set the option patience to 0, or choose another estimator."
        )
    fractions = np.zeros((len(names), classes.max() + 1))
    np.add.at(fractions, (patient_of, classes), 1 / np.bincount(classes)[classes])
    held, total = [], np.zeros(fractions.shape[1])
    for patient in np.random.default_rng(seed).permutation(len(names)):
        if (total + fractions[patient]).max() <= VALIDATION_FRACTION + 1e-9:
            held.append(patient)
            total += fractions[patient]
    return np.isin(patient_of, held or fractions.max(axis=1).argmin())
