"""The records that were given to review: their results, and the sessions of those that are open."""

import shutil
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from beatclf._utils import progress
from beatclf.cohort import table
from beatclf.cohort.job import failure, process, read_task
from beatclf.cohort.outputs import (
    EDITS_SUFFIX,
    earlier_summaries,
    is_whole,
    read_summary,
    source_of,
)
from beatclf.cohort.plan import _setting, planned
from beatclf.cohort.task import Options, Outcome, Task, earlier_options, earlier_outcome
from beatclf.cohort.workers import run_locally
from beatclf.errors import BeatclfError, BeatclfWarning
from beatclf.io import find_records
from beatclf.io.writers import replacing
from beatclf.review.writer import WARNINGS_LOCK, Writer

if TYPE_CHECKING:
    from beatclf.review.session import Session

# Records that were opened earlier stay open for other tabs, up to this length of signal in all.
MAX_OPEN_S = 2 * 86400.0
MAX_OPEN_RECORDS = 4


class Library:
    """Records are known by their place in `tasks`, so that no request can name a file.

    Whoever uses a session holds `lock`.
    """

    def __init__(self, tasks: Sequence[Task], outcomes: dict[str, Outcome]) -> None:
        self.tasks, self.outcomes = tasks, outcomes
        self.lock = threading.RLock()
        self.writer = Writer(self._note)
        self.write_error = ""
        self._sessions: dict[int, Session] = {}

    def session(self, number: int) -> "Session":
        from beatclf.review.session import Session

        if number not in self._sessions:
            task = self.tasks[number]
            self._make_room(self.outcomes[task.name].figures.get("duration_s", 0))
            # The record's outcome has these warnings already.
            with WARNINGS_LOCK, warnings.catch_warnings(action="ignore", category=BeatclfWarning):
                self._sessions[number] = Session(read_task(task), edits_file(task))
        self._sessions[number] = self._sessions.pop(number)
        return self._sessions[number]

    def changed(self, number: int) -> None:
        self.writer.schedule(self.tasks[number], self.session(number).recording.duration)

    def _make_room(self, duration_s: float) -> None:
        sessions = self._sessions
        while len(sessions) >= MAX_OPEN_RECORDS or (
            sessions
            and sum(s.recording.duration for s in sessions.values()) + duration_s > MAX_OPEN_S
        ):
            del sessions[next(iter(sessions))]

    def _note(self, outcome: Outcome) -> None:
        self.write_error = outcome.error
        if not outcome.error:
            self.outcomes[outcome.name] = outcome


def edits_file(task: Task) -> Path:
    return task.folder / f"{task.name}{EDITS_SUFFIX}"


def recordings_of_results(paths: Sequence[Path]) -> tuple[list[Path], set[Path]]:
    """Put recordings in place of their results: a NAME.json, or a folder of nothing but results.

    Also returns the folders of those results.
    """
    recordings, folders = [], set()
    for path in paths:
        if summary := read_summary(path):
            folder, summaries = path.parent, [summary]
        else:
            holds_none = path.is_dir() and find_records(path) == [path]
            folder, summaries = path, [s for _, s in earlier_summaries(path)] if holds_none else []
        sources = [source for source in map(source_of, summaries) if source]
        recordings += sources or [path]
        if sources:
            folders.add(folder)
    return recordings, folders


def open_library(
    paths: Sequence[Path],
    folder: Path,
    options: Options | None,
    *,
    jobs: int = 1,
    on_outcome: Callable[[Outcome], None] = lambda _: None,
) -> Library:
    """Analyse those records in `paths` whose results in `folder` are missing or out of date.

    Without `options`, a record that was analysed before keeps those that it was analysed with.
    """
    table.check_tables(folder)
    with planned(paths, folder, options or Options()) as (tasks, outcomes):
        if options is None:
            tasks = [t if t.name in outcomes else _as_before(t, outcomes) for t in tasks]
        waiting = [task for task in tasks if task.name not in outcomes]
        if waiting:
            waiting[0] = replace(waiting[0], announce_compiling=progress.announce_compiling)
        with closing(run_locally(process, waiting, jobs=jobs, lost=failure)) as results:
            many = len(waiting) > 1
            ended = progress.track(results, "Records", total=len(waiting)) if many else results
            for outcome in ended:
                outcomes[outcome.name] = outcome
                on_outcome(outcome)
        for task in waiting:
            table.refresh_row(folder, outcomes[task.name])
    return Library(tasks, outcomes)


def _as_before(task: Task, finished: dict[str, Outcome]) -> Task:
    """Give a task its earlier options, and note in `finished` if its results then still hold."""
    summary = read_summary(task.folder / f"{task.name}.json")
    if summary is None or (options := earlier_options(summary)) is None:
        return task
    # Edits that were kept elsewhere are where this review starts from.
    if options.edits and options.edits.is_file() and not edits_file(task).exists():
        with replacing(edits_file(task)) as scratch:
            shutil.copyfile(options.edits, scratch)
    options = replace(options, edits=None)
    for model in options.models:
        if not model.is_file():
            raise BeatclfError(
                f"{task.source}: was analysed with {model}, which is gone. Give it with --model, "
                "or run `beatclf analyze` to use the shipped models."
            )
    task = replace(task, options=options, setting=_setting(options))
    outcome = earlier_outcome(task.name, summary)
    holds = summary["run"].get("fingerprint") == task.fingerprint()
    if holds and outcome and outcome.source == task.source and is_whole(task.folder, task.name):
        finished[task.name] = outcome
    return task
