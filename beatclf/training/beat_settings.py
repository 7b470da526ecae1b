"""What to train a beat model on, and how: the keys of a beat recipe."""

from dataclasses import dataclass, field
from typing import Any

from beatclf.errors import UsageError, check_choice
from beatclf.features.beat import FAMILIES
from beatclf.labels import CLASS_SETS, DEFAULT_MAPPING, MAPPINGS
from beatclf.models.balancing import BALANCES
from beatclf.models.estimators import ESTIMATORS

SCHEMES = ("subject", "class")
# The one estimator that judges a beat together with its neighbours and its other leads.
SEQUENCE = "sequence"


@dataclass(frozen=True)
class Settings:
    """The keys are described in docs/training.md."""

    data: tuple[str, ...] = ("mitdb",)
    also: tuple[str, ...] = ()
    annotator: str = "atr"
    leads: tuple[str, ...] = ()
    scheme: str = "subject"
    folds: int | None = None
    classes: str = "aami"
    mapping: str = DEFAULT_MAPPING
    features: tuple[str, ...] = ("rr", "hos", "gmm", "shape", "family", "p-wave")
    estimator: str = "lightgbm"
    options: dict[str, Any] = field(default_factory=dict)
    balance: str = "weights"
    copies: int = 0
    rhythms: int = 0
    noise: str | None = None
    calibrate: bool = False
    keep_folds: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("scheme", self.scheme, SCHEMES)
        check_choice("class set", self.classes, CLASS_SETS)
        check_choice("mapping", self.mapping, MAPPINGS)
        check_choice("estimator", self.estimator, [*ESTIMATORS, SEQUENCE])
        check_choice("balance", self.balance, BALANCES)
        for family in self.features:
            check_choice("feature family", family, FAMILIES)
        faults = {
            "name at least one database or folder.": not self.data,
            "name at least one feature family.": not self.features,
            f"folds must be 2 or more, not {self.folds}.": self.folds is not None
            and self.folds < 2,
            "copies and rhythms cannot be negative.": min(self.copies, self.rhythms) < 0,
            f"the seed must be from 0 to 2**31 - 1, not {self.seed}.": not 0 <= self.seed < 2**31,
            "folds, copies, rhythms and calibrate need the subject scheme.": self.scheme == "class"
            and bool(self.folds or self.copies or self.rhythms or self.calibrate),
            "SMOTE makes beats without neighbours, so the sequence estimator cannot use it.": (
                self.estimator == SEQUENCE and self.balance.startswith("smote")
            ),
        }
        for message, found in faults.items():
            if found:
                raise UsageError(message)
