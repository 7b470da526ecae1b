"""One record, from its file to its outputs, as a task that any process can take."""

import threading
import traceback
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from beatclf._utils import progress
from beatclf.cohort.outputs import write_outputs
from beatclf.errors import BeatclfError, BeatclfWarning
from beatclf.labels import AAMI

# Warnings are caught for a whole process, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Options:
    """Everything that decides a record's results, beside the record itself."""

    fs: float | None = None
    leads: tuple[str, ...] = ()
    models: tuple[Path, ...] = ()
    detector: str = "default"
    rules: dict[str, float] | None = None
    note: str = ""


@dataclass(frozen=True)
class Task:
    """Paths are absolute, since a worker may have another working folder."""

    source: Path
    folder: Path
    name: str
    options: Options
    fingerprint: str
    announce_compiling: bool = False


@dataclass(frozen=True)
class Outcome:
    """What became of a record. `figures` are its cells of summary.csv, and empty if it failed."""

    name: str
    source: Path
    figures: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    error: str = ""
    resumed: bool = False


def process(task: Task) -> Outcome:
    """Analyse a record and write its outputs. Whatever goes wrong is returned, not raised."""
    progress.announce_compiling |= task.announce_compiling
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BeatclfWarning)
        try:
            summary = _analyse(task, caught)
        except Exception as error:
            cause = _cause(error, task.source)
            return Outcome(task.name, task.source, warnings=_messages(caught), error=cause)
    return Outcome(task.name, task.source, figures(summary), _messages(caught))


def failure(task: Task, cause: str) -> Outcome:
    return Outcome(task.name, task.source, error=f"{task.source}: {cause}")


def _analyse(task: Task, caught: list[warnings.WarningMessage]) -> dict[str, Any]:
    from beatclf.analysis import analyze

    if not task.folder.is_dir():
        raise BeatclfError(
            f"{task.folder}: the worker cannot see this folder. "
            "Workers must share the inputs and the output folder, under the same paths."
        )
    options = task.options
    result = analyze(
        task.source,
        fs=options.fs,
        lead=list(options.leads) or None,
        model=list(options.models) or None,
        detector=options.detector,
        rules=options.rules,
    )
    told = _messages(caught)
    run = {
        "source": str(task.source),
        "detector": options.detector,
        "models": list(map(str, options.models)),
        "warnings": told,
        "fingerprint": task.fingerprint,
    }
    # The page gets passed around, so it does not say where the file was kept.
    notes = [options.note, *(text.replace(str(task.source), task.source.name) for text in told)]
    write_outputs(result, task.folder, task.name, run=run, notes=list(filter(None, notes)))
    return result.summary


def _messages(caught: list[warnings.WarningMessage]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(str(warning.message) for warning in caught))


def _cause(error: Exception, source: Path) -> str:
    if isinstance(error, BeatclfError):
        # Past the reader, a record is known by its stem alone, which a cohort may hold twice.
        cause = str(error).removeprefix(f"{source}: ").removeprefix(f"{source.stem}: ")
    elif isinstance(error, MemoryError):
        cause = "ran out of memory. Try it with fewer --jobs."
    else:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = (
            f"unexpected {type(error).__name__} at {Path(place.filename).name}:{place.lineno} "
            f"({error}). This is a fault in beatclf; please report it."
        )
    return f"{source}: {cause}"


def figures(summary: dict[str, Any]) -> dict[str, Any]:
    """Return the figures of a record's summary that go into the cohort's table."""
    record, rate, measured = summary["record"], summary["rate"], summary["measurements"] or {}
    episodes = summary["episodes"]
    return {
        "label": summary["label"],
        "findings": " ".join(summary["findings"]),
        "duration_s": record["duration_s"],
        "fs": record["fs"],
        "leads": "; ".join(record["leads"]),
        "analysable_percent": summary["quality"]["analysable_percent"],
        "beats": summary["beats"]["total"],
        **{label: summary["beats"]["counts"][label] for label in AAMI},
        "min_bpm": rate["min"] and rate["min"]["bpm"],
        "mean_bpm": rate["mean_bpm"],
        "max_bpm": rate["max"] and rate["max"]["bpm"],
        "af_burden_percent": summary["af_burden_percent"],
        **{f"{k}_episodes": episodes.get(k, {}).get("count", 0) for k in ("vt", "svt", "pause")},
        **{key: summary["hrv"].get(key) for key in ("sdnn_ms", "rmssd_ms")},
        **{key: measured.get(key) for key in ("pr_ms", "qrs_ms", "qt_ms")},
        "qtc_fridericia_ms": measured.get("qtc_ms", {}).get("fridericia"),
    }
