"""The choices that differ between HRV programs. Each row of the output records them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from beatclf.errors import UsageError, check_choice, option
from beatclf.features.hrv import BANDS, TACHOGRAM_HZ
from beatclf.variability.nonlinear import DFA_SCALES
from beatclf.variability.spectrum import METHODS

ECTOPIC = ("leave-out", "interpolate")
CORRECTIONS = ("lipponen", "none")
DETRENDS = ("none", "smoothness-priors")

Bands = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Settings:
    """See `beatclf.hrv` for their meaning. `bands` need name only those that differ."""

    ectopic: str = "leave-out"
    correction: str = "lipponen"
    detrend: str = "none"
    smoothing: float = 500.0
    spectrum: str = "welch"
    bands: Bands = field(default_factory=dict)
    dfa_split: int = 12
    min_usable_percent: float = 50.0

    def __post_init__(self) -> None:
        check_choice("way to treat ectopic beats", self.ectopic, ECTOPIC)
        check_choice("correction", self.correction, CORRECTIONS)
        check_choice("way to detrend", self.detrend, DETRENDS)
        check_choice("spectrum", self.spectrum, METHODS)
        check_range("smoothing", self.smoothing, 1, 100_000)
        check_range("min_usable_percent", self.min_usable_percent, 0, 100)
        check_range("dfa_split", self.dfa_split, DFA_SCALES[0] + 2, DFA_SCALES[1] // 2)
        if not isinstance(self.dfa_split, Integral):
            raise UsageError(f"{option('dfa_split')} must be a whole number of beats.")
        object.__setattr__(self, "bands", BANDS | _checked_bands(self.bands))

    def columns(self, *, from_ecg: bool) -> dict[str, Any]:
        return {
            "ectopic": self.ectopic,
            "correction": "beat labels" if from_ecg else self.correction,
            "detrend": self.detrend,
            "smoothing": math.nan if self.detrend == "none" else self.smoothing,
            "spectrum": self.spectrum,
            "bands": " ".join(f"{k}={low:g}-{high:g}" for k, (low, high) in self.bands.items()),
            "dfa_split": self.dfa_split,
            "min_usable_percent": self.min_usable_percent,
        }


def check_range(name: str, value: object, low: float, high: float) -> None:
    if not (isinstance(value, Real) and low <= float(value) <= high):
        limits = f"at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
        raise UsageError(f"{option(name)} must be a number {limits}, not {value!r}.")


def _checked_bands(bands: Bands) -> dict[str, tuple[float, float]]:
    try:
        checked = {name.lower(): (float(low), float(high)) for name, (low, high) in bands.items()}
    except (AttributeError, TypeError, ValueError):
        raise UsageError('bands= must be like {"hf": (0.15, 1.0)}, with edges in Hz.') from None
    for name, (low, high) in checked.items():
        check_choice("band", name, BANDS)
        if not 0 <= low < high <= TACHOGRAM_HZ / 2:
            raise UsageError(
                f"the {name} band must rise from its first edge to its second, within 0 to "
                f"{TACHOGRAM_HZ / 2:g} Hz. Its edges are {low:g} and {high:g}."
            )
    return checked
