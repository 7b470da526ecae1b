"""What to train a beat model on, and how: the keys of a beat recipe."""

from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from beatclf.errors import UsageError, check_choice
from beatclf.estimators import ESTIMATORS
from beatclf.estimators.balancing import BALANCES
from beatclf.features.beat import DEFAULT_FAMILIES, FAMILIES
from beatclf.labels import CLASS_SETS, DEFAULT_MAPPING, MAPPINGS
from beatclf.training.task import TaskSettings

SCHEMES = ("subject", "class")
# The one estimator that classifies a beat together with its neighbours and its other leads.
SEQUENCE = "sequence"
# The default: the shipped model's design where the other settings allow it, and else LightGBM.
AUTO = "auto"
_ALL_EVIDENCE = ("rr", "shape", "family", "p-wave", "run", "sinus", "ventricular", "spike")
_AUTO_DESIGNS: dict[str, dict[str, Any]] = {
    "subject": {"estimator": SEQUENCE, "features": _ALL_EVIDENCE, "copies": 3, "rhythms": 10},
    "class": {"estimator": "lightgbm", "features": (*_ALL_EVIDENCE, "hos")},
}
# What a search may vary, beside the options of the estimator.
SEARCHED = {"features": list, "estimator": str, "balance": str}


@dataclass(frozen=True)
class Settings(TaskSettings):
    """The keys are described in docs/training.md and docs/recipes.md."""

    data: tuple[str, ...] = ("mitdb",)
    also: tuple[str, ...] = ()
    strips: tuple[str, ...] = ()
    test: tuple[str, ...] = ()
    reference: str = "atr"
    leads: tuple[str, ...] = ()
    fs: float | None = None
    scheme: str = "subject"
    folds: int | None = None
    classes: str = "aami"
    mapping: str = DEFAULT_MAPPING
    features: tuple[str, ...] = DEFAULT_FAMILIES
    estimator: str = AUTO
    options: dict[str, Any] = field(default_factory=dict)
    balance: str = "weights"
    copies: int = 0
    rhythms: int = 0
    noise: str | None = None
    calibrate: bool = False
    sample: int | None = None
    relevance_filter: bool = False
    search: dict[str, Any] = field(default_factory=dict)
    search_folds: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("scheme", self.scheme, SCHEMES)
        if self.estimator == AUTO:
            for key, value in self._auto_design().items():
                object.__setattr__(self, key, value)
        check_choice("class set", self.classes, CLASS_SETS)
        check_choice("mapping", self.mapping, MAPPINGS)
        check_choice("estimator", self.estimator, [*ESTIMATORS, SEQUENCE])
        check_choice("balance", self.balance, BALANCES)
        for family in self.features:
            check_choice("feature family", family, FAMILIES)
        faults = {
            "name at least one database or folder.": not self.data,
            "name at least one feature family.": not self.features,
            "copies and rhythms cannot be negative.": min(self.copies, self.rhythms) < 0,
            "folds, copies, rhythms and calibrate need the subject scheme.": self.scheme == "class"
            and bool(self.folds or self.copies or self.rhythms or self.calibrate),
            "SMOTE makes beats without neighbours, so the sequence estimator cannot use it.": (
                self.estimator == SEQUENCE and self.balance.startswith("smote")
            ),
            f"sample must be 1 or more, not {self.sample}.": self.sample is not None
            and self.sample < 1,
            f"search_folds must be 2 or more, not {self.search_folds}.": self.search_folds < 2,
            "sample and search work on the records as they are: leave out copies and rhythms.": (
                bool((self.sample or self.search) and (self.copies or self.rhythms))
            ),
            "calibrate and the sequence estimator need every beat: leave out sample.": bool(
                self.sample and (self.calibrate or self.estimator == SEQUENCE)
            ),
            "rhythms are labelled with AAMI classes, not symbols.": bool(self.rhythms)
            and self.classes == "symbols",
            "strips are labelled with AAMI classes, and need every beat: leave out sample.": (
                bool(self.strips and (self.sample or self.classes == "symbols"))
            ),
            "test needs the subject scheme.": bool(self.test) and self.scheme == "class",
            "the relevance filter would leave holes in the images.": self.relevance_filter
            and "images" in self.features,
        }
        for message, is_fault in faults.items():
            if is_fault:
                raise UsageError(message)
        if self.search:
            self.grid()

    def _auto_design(self) -> dict[str, Any]:
        """Whoever chooses a part of the design gets LightGBM, which works with every choice."""
        # By identity, since the same families, given by name, are a choice too.
        untouched = self.features is DEFAULT_FAMILIES and self.balance == "weights"
        chosen = (self.options, self.copies, self.rhythms, self.sample, self.search)
        if not untouched or any(chosen) or self.relevance_filter or self.classes == "symbols":
            return {"estimator": "lightgbm"}
        return _AUTO_DESIGNS[self.scheme]

    def grid(self) -> list[tuple[dict[str, Any], "Settings"]]:
        """Return each combination of the values in `search`, and the settings that it gives."""
        keys, options = dict(self.search), self.search.get("options", {})
        if not isinstance(keys.pop("options", {}), dict):
            raise UsageError("search.options must be a table of lists.")
        for key in keys:
            check_choice("search key", key, [*SEARCHED, "options"])
        axes = keys | options
        for key, values in axes.items():
            if not (isinstance(values, list) and values):
                raise UsageError(f"search: {key} must be a list of values to try, not {values!r}.")
            if key in keys and not all(isinstance(v, SEARCHED[key]) for v in values):
                raise UsageError(f"search: each value of {key} must be a {SEARCHED[key].__name__}.")
        points = []
        for values in product(*axes.values()):
            choice = dict(zip(axes, values, strict=True))
            changes = {key: choice[key] for key in keys}
            changes["features"] = tuple(map(str, changes.get("features", self.features)))
            changes["options"] = self.options | {key: choice[key] for key in options}
            points.append((choice, replace(self, search={}, **changes)))
        return points
