"""Keeping each record's report and tables in step with its edits, by the same code as `analyze`."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import replace

from beatclf.cohort.job import failure, process
from beatclf.cohort.outputs import result_files
from beatclf.cohort.table import refresh_row
from beatclf.cohort.task import Outcome, Task
from beatclf.errors import BeatclfError, command_line_terms
from beatclf.io.writers import claim

# The files are written once the reviewer has made no edit for this long.
IDLE_S = 3.0
# A longer recording is written by another process, or it would hold up the reviewer's keys.
MAX_IN_PROCESS_S = 900.0

# The filters of warnings belong to the whole process, so one thread at a time may change them.
WARNINGS_LOCK = threading.Lock()


class Writer:
    """Writes the records that were edited: after a lull, on demand, and when it is closed."""

    def __init__(self, on_outcome: Callable[[Outcome], None]) -> None:
        self._on_outcome = on_outcome
        self._waiting: dict[str, tuple[Task, float]] = {}
        self._writing = threading.Lock()
        self._timer: threading.Timer | None = None

    def schedule(self, task: Task, duration_s: float) -> None:
        self._waiting[task.name] = task, duration_s
        self._cancel_timer()
        self._timer = threading.Timer(IDLE_S, self.flush)
        self._timer.start()

    def flush(self) -> list[Outcome]:
        """Write all that waits, and return the failures. Those are tried again next time."""
        failures = []
        with self._writing:
            for name in list(self._waiting):
                task, duration_s = waiting = self._waiting.pop(name)
                outcome = write(task) if duration_s <= MAX_IN_PROCESS_S else _write_apart(task)
                self._on_outcome(outcome)
                if outcome.error:
                    failures.append(outcome)
                    self._waiting.setdefault(name, waiting)
        return failures

    def close(self) -> list[Outcome]:
        self._cancel_timer()
        return self.flush()

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()


def write(task: Task) -> Outcome:
    """Write a record's results with its present edits, and its row of the summary."""
    try:
        with WARNINGS_LOCK, claim(result_files(task.folder, task.name)):
            outcome = process(task)
            refresh_row(task.folder, outcome)
    except BeatclfError as error:
        return replace(failure(task, ""), error=str(error))
    return outcome


def _write_apart(task: Task) -> Outcome:
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps(task),
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        # Ctrl-C ends the review, but must let these files be finished.
        start_new_session=True,
        check=False,
    )
    if done.returncode:
        return failure(task, "writing its results failed. The edits are saved; run `analyze`.")
    outcome: Outcome = pickle.loads(done.stdout)
    return outcome


if __name__ == "__main__":
    with command_line_terms():
        sys.stdout.buffer.write(pickle.dumps(write(pickle.load(sys.stdin.buffer))))
