"""One record, from its file to its outputs, as a task that any process can take."""

import json
import threading
import traceback
import warnings
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from beatclf._utils import memory, progress
from beatclf.cohort.outputs import result_files, write_outputs
from beatclf.cohort.task import Outcome, Task, figures
from beatclf.errors import BeatclfError, BeatclfWarning, logging_warnings, warn
from beatclf.io.discovery import record_name
from beatclf.io.origin import sha256
from beatclf.io.writers.ownership import check_replaceable

if TYPE_CHECKING:
    from beatclf.analysis import Reading
    from beatclf.recording import Recording
    from beatclf.rhythm.evidence import Evidence

T = TypeVar("T")

# Beyond this length, a recording's tables take more memory than the spans of its signal.
_LOW_MEMORY_S = 3 * 86400
# Warnings are caught for a whole process, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


def process(task: Task) -> Outcome:
    """Analyse a record and write its outputs. Whatever goes wrong is returned, not raised."""
    progress.announce_compiling |= task.announce_compiling
    summary, told, error = attempt(partial(_analyse, task), task.source)
    return Outcome(task.name, task.source, figures(summary) if summary else {}, told, error)


def attempt(
    work: Callable[[list[warnings.WarningMessage]], T], source: Path
) -> tuple[T | None, tuple[str, ...], str]:
    """Return the result of `work`, its warnings and its error. It is given the warnings so far."""
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BeatclfWarning)
        try:
            return work(caught), _messages(caught), ""
        except Exception as error:
            return None, _messages(caught), _cause(error, source)


def failure(task: Task, cause: str) -> Outcome:
    return Outcome(task.name, task.source, error=f"{task.source}: {cause}")


def _analyse(task: Task, caught: list[warnings.WarningMessage]) -> dict[str, Any]:
    from beatclf.analysis import conclude
    from beatclf.rhythm.edits.log import read_edits

    if not task.folder.is_dir():
        raise BeatclfError(
            f"{task.folder}: the worker cannot see this folder. "
            "Workers must share the inputs and the output folder, under the same paths."
        )
    check_replaceable(result_files(task.folder, task.name))
    # Taken first, so that an input that changes during the work leaves the record unfinished.
    fingerprint = task.fingerprint()
    path = task.edits
    digest, edits = (sha256(path), read_edits(path)) if path else (None, None)
    result = conclude(read_task(task), edits)
    options = json.loads(json.dumps(asdict(task.options), default=str))
    run = {
        "source": str(task.source),
        "detector": options["detector"],
        "models": options["models"],
        "warnings": _messages(caught),
        "fingerprint": fingerprint,
        "edits_sha256": digest,
        "options": options,
    }
    notes = [task.options.note] if task.options.note else []
    write_outputs(result, task.folder, task.name, run=run, notes=notes)
    return result.summary


def read_task(task: Task) -> "Reading":
    """Do the slow half of a task's analysis, or for a long recording take it from the cache."""
    from beatclf.analysis import read_signal
    from beatclf.evidence import load_models
    from beatclf.io import read
    from beatclf.rhythm.rules import load_rules

    options, key = task.options, task.fingerprint(edits=False)
    reading = read_signal(
        read(
            task.source,
            fs=options.fs,
            default_fs=options.default_fs,
            lead=list(options.leads) or None,
            unit=options.unit,
        ),
        load_models(list(options.models)),
        load_rules(options.rules),
        detector=options.detector,
        start_s=options.start_s,
        end_s=options.end_s,
        peaks=options.peaks,
        cache=partial(_cached_evidence, task, key),
    )
    if task.fingerprint(edits=False) != key:
        raise BeatclfError("changed while it was read. Analyse it once it is complete.")
    return reading


def _cached_evidence(
    task: Task, key: str, recording: "Recording", read: Callable[[], "Evidence"]
) -> "Evidence":
    from beatclf.cohort import cache

    if recording.duration < cache.MIN_DURATION_S:
        return read()
    if recording.duration > _LOW_MEMORY_S:
        memory.prefer_low_memory()
    issued: list[str] = []

    def read_with_warnings() -> tuple["Evidence", list[str]]:
        with logging_warnings() as told:
            evidence = read()
        issued.extend(told)
        return evidence, told

    evidence, told = cache.cached(task.folder, task.name, key, read_with_warnings, redo=task.redo)
    for text in told[len(issued) :]:
        warn(text)
    return evidence


def _messages(caught: list[warnings.WarningMessage]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(str(warning.message) for warning in caught))


def _cause(error: Exception, source: Path) -> str:
    if isinstance(error, BeatclfError):
        # Past the reader, a record is known by its stem alone, which a cohort may hold twice.
        cause = str(error).removeprefix(f"{source}: ").removeprefix(f"{record_name(source)}: ")
    elif isinstance(error, MemoryError):
        cause = "ran out of memory. Try it with fewer --jobs."
    else:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = (
            f"unexpected {type(error).__name__} at {Path(place.filename).name}:{place.lineno} "
            f"({error}). This is a fault in beatclf; please report it."
        )
    return f"{source}: {cause}"
