"""The definitions of episodes and of the record label, which a user can change."""

import math
import os
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Real
from pathlib import Path

from beatclf.errors import UsageError, check_choice


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Thresholds with the defaults of Holter practice. docs/rhythm.md defines each."""

    pause_s: float = 2.0
    bradycardia_bpm: float = 50.0
    tachycardia_bpm: float = 100.0
    sustained_s: float = 15.0
    run_beats: int = 3
    vt_bpm: float = 100.0
    svt_bpm: float = 100.0
    abrupt_svt_bpm: float = 150.0
    pattern_cycles: int = 3
    dropped_ratio: float = 1.7
    af_min_s: float = 30.0
    vf_min_s: float = 4.0
    strip_s: float = 65.0
    analysable_percent: float = 50.0
    ectopy_percent: float = 1.0
    rate_percent: float = 50.0
    long_pause_s: float = 3.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            least = _LEAST.get(name, 0)
            most = 100 if name.endswith("_percent") else math.inf
            if isinstance(value, bool) or not isinstance(value, Real):
                raise UsageError(f"{name} must be a number, not {value!r}.")
            if not (math.isfinite(value) and least <= float(value) <= most):
                limits = f"at least {least}" if most == math.inf else f"from {least} to {most}"
                raise UsageError(f"{name} must be {limits}, not {value!r}.")
            if name in _COUNTS and value % 1:
                raise UsageError(f"{name} must be a whole number, not {value!r}.")
            object.__setattr__(self, name, int(float(value)) if name in _COUNTS else float(value))
        if self.bradycardia_bpm >= self.tachycardia_bpm:
            raise UsageError(
                f"bradycardia_bpm ({self.bradycardia_bpm:g}) must be below "
                f"tachycardia_bpm ({self.tachycardia_bpm:g})."
            )


_COUNTS = ("run_beats", "pattern_cycles")
_LEAST = {"pause_s": 1, "run_beats": 3, "pattern_cycles": 2, "dropped_ratio": 1.2}

RulesSource = Rules | Mapping[str, float] | str | os.PathLike[str] | None


def load_rules(source: RulesSource) -> Rules:
    """Return the default rules, changed by a mapping or by the TOML file at a path."""
    if isinstance(source, Rules):
        return source
    if source is None or isinstance(source, Mapping):
        changes: dict = dict(source or {})
        for name in changes:
            check_choice("rule", name, [field.name for field in fields(Rules)])
        return Rules(**changes)
    try:
        return load_rules(tomllib.loads(Path(source).read_text(encoding="utf-8-sig")))
    except OSError as error:
        raise UsageError(f"{source}: the rules cannot be read: {error.strerror}.") from None
    except UsageError as error:
        raise UsageError(f"{source}: {error}") from None
    except ValueError as error:
        raise UsageError(f"{source}: write one `name = number` to a line ({error}).") from None
