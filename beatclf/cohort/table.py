"""summary.csv, with a row for each record of a run, and the same table of the whole folder."""

import csv
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import starmap
from pathlib import Path
from typing import Any

from beatclf.cohort.outputs import earlier_summaries, read_summary
from beatclf.cohort.task import Outcome, Task, earlier_outcome
from beatclf.errors import check_version
from beatclf.io.writers import has_mark, replacing
from beatclf.io.writers.claims import folder_lock
from beatclf.io.writers.ownership import check_replaceable
from beatclf.io.writers.tables import as_text, write_rows
from beatclf.labels import AAMI

RUN_TABLE = "summary.csv"
FOLDER_TABLE = "all-records.csv"
FORMAT_VERSION = 1
COLUMNS = (
    *("name", "status", "label", "findings", "duration_s", "fs", "leads", "analysable_percent"),
    *("beats", *AAMI, "min_bpm", "mean_bpm", "max_bpm", "af_burden_percent"),
    *("vt_episodes", "svt_episodes", "pause_episodes", "sdnn_ms", "rmssd_ms"),
    *("pr_ms", "qrs_ms", "qt_ms", "qtc_fridericia_ms"),
    *("source", "warnings", "error", "format_version", "reviewed", "record_class"),
)


def check_tables(folder: Path) -> None:
    """Refuse a folder whose tables are somebody else's, or of a later format."""
    check_replaceable({folder / name: _is_table for name in (RUN_TABLE, FOLDER_TABLE)})


def _is_table(path: Path) -> bool:
    if not has_mark(b"af_burden_percent", b"format_version")(path):
        return False
    check_version(path, "table", _version(path), FORMAT_VERSION)
    return True


def _version(path: Path) -> int | None:
    with (
        suppress(OSError, KeyError, StopIteration, TypeError, ValueError, csv.Error),
        path.open(newline="", encoding="utf-8", errors="replace") as file,
    ):
        return int(next(csv.DictReader(file))["format_version"])
    return None


def write_summary(folder: Path, tasks: Sequence[Task], outcomes: Mapping[str, Outcome]) -> None:
    rows = (_row(task.name, task.source, outcomes.get(task.name)) for task in tasks)
    with folder_lock(folder):
        _write(folder / RUN_TABLE, rows)


def refresh_row(folder: Path, outcome: Outcome) -> None:
    """Bring one record's row up to date in both tables, and keep the other rows."""
    path, rows = folder / RUN_TABLE, {}
    with folder_lock(folder):
        if _is_table(path):
            with path.open(newline="", encoding="utf-8", errors="replace") as file:
                rows = {row.get("name"): _as_written(row) for row in csv.DictReader(file)}
        rows[as_text(outcome.name)] = _row(outcome.name, outcome.source, outcome)
        _write(path, rows.values())
    write_folder_table(folder, rows)


def _as_written(row: Mapping[str, str]) -> dict[str, Any]:
    return {name: row.get(name) for name in COLUMNS}


def write_folder_table(folder: Path, of_this_run: Collection[Any]) -> None:
    """List every record in the folder, once there are any that summary.csv leaves out."""
    with folder_lock(folder):
        others = (path for path in folder.glob("[!.]*.json") if path.stem not in of_this_run)
        if (folder / FOLDER_TABLE).exists() or any(map(read_summary, others)):
            outcomes = filter(None, starmap(earlier_outcome, earlier_summaries(folder)))
            _write(folder / FOLDER_TABLE, (_row(o.name, o.source, o) for o in outcomes))


def _write(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    check_replaceable({path: _is_table})
    with replacing(path) as scratch:
        write_rows(scratch, COLUMNS, rows)


def _row(name: str, source: Path, outcome: Outcome | None) -> dict[str, Any]:
    row = {"name": name, "source": str(source), "format_version": FORMAT_VERSION}
    if outcome is None:
        return row | {"status": "pending"}
    return row | {
        "status": "failed" if outcome.error else "ok",
        "warnings": " | ".join(outcome.warnings),
        "error": outcome.error,
        **outcome.figures,
    }
