"""The time and peak memory of a whole command, on Linux and macOS."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from typing import NamedTuple

BEATCLF = (sys.executable, "-m", "beatclf")

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mib: float
    out: str
    err: str


def measure(*command: object, env: Mapping[str, str] | None = None) -> Cost:
    """Run `command` with one thread to a process, and stop the benchmark if it fails."""
    # A child inherits its parent's peak memory, so a small process in between starts it.
    launcher = [sys.executable, __file__, *map(str, command)]
    environment = {**os.environ, **_ONE_THREAD, **(env or {})}
    done = subprocess.run(launcher, capture_output=True, text=True, env=environment, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(launcher[2:6])} ... failed:\n{done.stderr}")
    out, _, figures = done.stdout.rstrip().rpartition("\n")
    return Cost(*json.loads(figures), out, done.stderr)


def best(repeats: int, *command: object) -> Cost:
    """Return the quickest of several runs, which is the one least disturbed."""
    return min(measure(*command) for _ in range(repeats))


def _launch(command: list[str]) -> None:
    began = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(command[0], command, os.environ), 0)
    peak_mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(json.dumps([time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak_mib]))
    sys.exit(os.waitstatus_to_exitcode(status))


if __name__ == "__main__":
    _launch(sys.argv[1:])
