"""summary.csv: one row for each record of a run."""

import csv
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from beatclf.cohort.job import Outcome, Task
from beatclf.errors import BeatclfError, UsageError, check_version
from beatclf.io.writers.atomic import replacing
from beatclf.io.writers.tables import write_rows
from beatclf.labels import AAMI

NAME = "summary.csv"
FOLDER_TABLE = "all-records.csv"
FORMAT_VERSION = 1
COLUMNS = (
    *("name", "status", "label", "findings", "duration_s", "fs", "leads", "analysable_percent"),
    *("beats", *AAMI, "min_bpm", "mean_bpm", "max_bpm", "af_burden_percent"),
    *("vt_episodes", "svt_episodes", "pause_episodes", "sdnn_ms", "rmssd_ms"),
    *("pr_ms", "qrs_ms", "qt_ms", "qtc_fridericia_ms"),
    *("source", "warnings", "error", "format_version"),
)


def claim(folder: Path) -> None:
    """Make the output folder, and refuse one whose summary.csv is somebody else's or too new."""
    path = folder / NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            return
        with path.open("rb") as file:
            header = file.readline(4096)
    except (FileExistsError, NotADirectoryError):
        raise UsageError(f"{folder}: is not a folder. Give a folder to -o.") from None
    except OSError as error:
        raise BeatclfError(f"{folder}: cannot be written: {error.strerror or error}.") from None
    if header and not (b"af_burden_percent" in header and b"format_version" in header):
        raise UsageError(
            f"{path}: was not written by beatclf, and would be overwritten. "
            "Move it, or give another folder to -o."
        )
    check_version(path, "table", _version(path), FORMAT_VERSION)


def _version(path: Path) -> int | None:
    with (
        suppress(OSError, KeyError, StopIteration, TypeError, ValueError, csv.Error),
        path.open(newline="", encoding="utf-8", errors="replace") as file,
    ):
        return int(next(csv.DictReader(file))["format_version"])
    return None


def write_summary(folder: Path, tasks: Sequence[Task], outcomes: Mapping[str, Outcome]) -> None:
    with replacing(folder / NAME) as scratch:
        write_rows(scratch, COLUMNS, (_row(task, outcomes.get(task.name)) for task in tasks))


def _row(task: Task, outcome: Outcome | None) -> dict[str, Any]:
    row = {"name": task.name, "source": str(task.source), "format_version": FORMAT_VERSION}
    if outcome is None:
        return row | {"status": "pending"}
    return row | {
        "status": "failed" if outcome.error else "ok",
        "warnings": " | ".join(outcome.warnings),
        "error": outcome.error,
        **outcome.figures,
    }
