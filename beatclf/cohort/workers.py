"""Running tasks in local processes or on a Dask cluster, where a crash costs only its own task."""

import os
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from functools import cache, partial
from typing import Any, TypeVar

from beatclf._utils.interrupts import start_shielded
from beatclf._utils.threads import sharing_cores
from beatclf.errors import BeatclfError, UsageError, keeping_terms, require, warn

T = TypeVar("T")
R = TypeVar("R")

CONNECT_TIMEOUT_S = 15
CRASHED = "its worker process died, as happens when memory runs out. Try it with fewer --jobs."


def run_locally(
    work: Callable[[T], R], tasks: Sequence[T], *, jobs: int, lost: Callable[[T, str], R]
) -> Generator[R, None, None]:
    """Yield `work` of each task as it ends, or `lost(task, cause)` if it kills its process."""
    work = sharing_cores(work, jobs, len(tasks))
    if jobs == 1 or len(tasks) <= 1:
        yield from map(work, tasks)
        return
    from joblib import Parallel, delayed, effective_n_jobs

    jobs = min(effective_n_jobs(jobs), len(tasks))
    numbered = delayed(partial(_numbered, keeping_terms(work), os.getpid()))
    left = dict(enumerate(tasks))

    def attempt(numbers: Sequence[int]) -> Generator[R, None, None]:
        pool = Parallel(jobs, return_as="generator_unordered", batch_size=1)
        calls = (numbered(number, tasks[number]) for number in numbers)
        for number, result in start_shielded(pool, calls):
            del left[number]
            yield result

    while left:
        try:
            yield from attempt(list(left))
        except BrokenExecutor:
            # Tasks start in order, so the first few were running. Each is tried on its own.
            for suspect in list(left)[:jobs]:
                try:
                    yield from attempt([suspect])
                except BrokenExecutor:
                    yield lost(left.pop(suspect), CRASHED)


def _numbered(work: Callable[[T], R], parent: int, number: int, task: T) -> tuple[int, R]:
    if os.getpid() != parent:
        _end_with(parent)
    return number, work(task)


@cache
def _end_with(parent: int) -> None:
    """End this worker once its run is killed, or it would write on beside the resumed run."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    # On Windows a virtual environment's launcher stands between the two.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def run_on_dask(
    work: Callable[[T], R], tasks: Sequence[T], *, address: str, lost: Callable[[T, str], R]
) -> Generator[R, None, None]:
    """Do as `run_locally` does, on the workers of the Dask scheduler at `address`."""
    distributed = require("distributed", extra="dask", purpose="--scheduler")
    work = sharing_cores(keeping_terms(work), 1, 1)  # the cluster shares out its cores
    with connect(distributed, address) as client:
        if not any(client.nthreads().values()):
            warn(f"{address}: the scheduler has no workers yet. Waiting for one.")
        futures = dict(zip(client.map(work, tasks, pure=False), tasks, strict=True))
        suspects = []
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                task = futures.pop(future)
                try:
                    yield _result(distributed, future, address)
                except distributed.KilledWorker:
                    suspects.append(task)
            # Dask blames every task that a dying worker held, those in its queue too.
            for task in suspects:
                try:
                    yield _result(distributed, client.submit(work, task, pure=False), address)
                except distributed.KilledWorker:
                    yield lost(task, CRASHED)
        except (CancelledError, OSError):
            raise BeatclfError(
                f"{address}: lost the Dask scheduler. Run the same command again to resume."
            ) from None


def connect(distributed: Any, address: str) -> Any:
    """Return a client of the scheduler at `address`, which is not made Dask's default."""
    try:
        return distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except ValueError as error:
        raise UsageError(
            f"{address}: not the address of a Dask scheduler ({error}). Give tcp://HOST:PORT."
        ) from None
    except OSError:
        raise BeatclfError(
            f"{address}: no Dask scheduler answered in {CONNECT_TIMEOUT_S} s. "
            "Start one with `dask scheduler`, or leave --scheduler out."
        ) from None


def _result(distributed: Any, future: Any, address: str) -> Any:
    try:
        return future.result()
    except (distributed.KilledWorker, CancelledError, OSError):
        raise
    except Exception as error:
        # `work` reports its own failures, so it never started.
        raise BeatclfError(
            f"{address}: the cluster cannot run the job ({type(error).__name__}: {error}). "
            "Install this version of beatclf on the scheduler and on every worker."
        ) from None
