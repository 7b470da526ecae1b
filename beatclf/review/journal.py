"""A record's file of edits while it is under review: saved at every step, with undo and redo."""

import csv
import io
import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path

from beatclf.errors import BeatclfError
from beatclf.io.writers import replacing
from beatclf.rhythm.edits import log
from beatclf.rhythm.edits.log import Edit, Row

# The rows of one key press share a number in this column, so that they are undone together.
STEP = "step"
MADE = "made"


@dataclass(frozen=True, eq=False)
class Step:
    """The edits of one action, and their lines in the file, each but for its last cell."""

    edits: list[Edit]
    lines: list[str]
    number: int = 0


class Journal:
    """The steps in a file of edits. A change that cannot be saved does not happen.

    `finished` says that the whole record was checked. With no steps, only such a review has a file.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stamp = self._current_stamp()
        columns, rows = log.read_rows(path) if self._stamp else (list(log.COLUMNS), [])
        names = dict.fromkeys([*columns, STEP, MADE, log.VERSION_COLUMN])
        self._columns = [name for name in names if name != log.FINISHED_COLUMN]
        by_step = groupby(rows, lambda row: row.cells.get(STEP) or row.place)
        self.steps = [self._step_of(list(alike)) for _, alike in by_step]
        self.undone: list[Step] = []
        self.finished = self._stamp is not None and all(row.finished for row in rows)

    @property
    def is_stale(self) -> bool:
        """Whether another program has changed the file since it was last read or saved."""
        return self._current_stamp() != self._stamp

    def add(self, edits: list[Edit]) -> None:
        number = max((step.number for step in self.steps), default=0) + 1
        made = datetime.now(UTC).isoformat(timespec="seconds")
        shared = {STEP: number, MADE: made, log.VERSION_COLUMN: log.FORMAT_VERSION}
        lines: list[str] = []
        for edit in edits:
            cells = shared | {"action": edit.action, "value": edit.value}
            cells |= {"start_s": "{0:.3f}", "end_s": "{1:.3f}"}
            pattern = ",".join(str(cells.get(column, "")) for column in self._columns)
            lines += map(pattern.format, *edit.spans.T.tolist())
        self._save([*self.steps, Step(edits, lines, number)], self.finished)
        self.undone = []

    def undo(self) -> None:
        last = self.steps[-1]
        self._save(self.steps[:-1], self.finished)
        self.undone.append(last)

    def redo(self) -> None:
        self._save([*self.steps, self.undone[-1]], self.finished)
        self.undone.pop()

    def set_finished(self, finished: bool) -> None:
        if finished != self.finished:
            self._save(self.steps, finished)

    def _save(self, steps: list[Step], finished: bool) -> None:
        if steps or finished:
            ending = ",yes\r\n" if finished else ",no\r\n"
            with replacing(self.path) as scratch, scratch.open("wb") as file:
                file.write(f"{_as_line([*self._columns, log.FINISHED_COLUMN])}\r\n".encode())
                file.writelines((ending.join(step.lines) + ending).encode() for step in steps)
                file.flush()
                os.fsync(file.fileno())
        else:
            try:
                self.path.unlink(missing_ok=True)
            except OSError as error:
                raise BeatclfError(f"{self.path}: cannot be removed: {error.strerror}.") from None
        self.steps, self.finished, self._stamp = steps, finished, self._current_stamp()

    def _step_of(self, rows: list[Row]) -> Step:
        lines = [_as_line([row.cells.get(name, "") for name in self._columns]) for row in rows]
        number = rows[0].cells.get(STEP, "")
        return Step(log.as_edits(rows), lines, int(number[:18]) if number.isdecimal() else 0)

    def _current_stamp(self) -> tuple[int, int, int] | None:
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns


def _as_line(cells: Sequence[str]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().removesuffix("\r\n")
