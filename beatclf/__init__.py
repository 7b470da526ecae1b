"""Find and label the beats and rhythms of an ECG. Research software, not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from beatclf.errors import BeatclfError, BeatclfWarning

if TYPE_CHECKING:
    from beatclf.analysis import analyze
    from beatclf.cohort.saving import load
    from beatclf.detection import detect
    from beatclf.io import read
    from beatclf.models.waves import delineate
    from beatclf.recording import Recording
    from beatclf.result import Analysis
    from beatclf.variability import hrv

__version__ = "0.2.0"
__all__ = [
    "Analysis",
    "BeatclfError",
    "BeatclfWarning",
    "Recording",
    "analyze",
    "delineate",
    "detect",
    "hrv",
    "load",
    "read",
]

# Loaded on first use, so that `beatclf --help` imports no numeric library.
_HOMES = {
    "Analysis": "beatclf.result",
    "Recording": "beatclf.recording",
    "analyze": "beatclf.analysis",
    "delineate": "beatclf.models.waves",
    "detect": "beatclf.detection",
    "hrv": "beatclf.variability",
    "load": "beatclf.cohort.saving",
    "read": "beatclf.io",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'beatclf' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
