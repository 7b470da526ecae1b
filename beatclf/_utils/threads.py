"""Every decision on threads: BLAS gets one, and a long record's spans share the cores."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import lru_cache, partial
from itertools import chain, islice
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Each thread holds a span in memory, and more than this would mostly wait for the interpreter.
MAX_SPAN_THREADS = 4

_span_threads: ContextVar[int | None] = ContextVar("span_threads", default=None)
_blas_lock, _blas_limit, _blas_users = threading.Lock(), ExitStack(), 0


def configure_process() -> None:
    """Set the defaults of a process of our own, before it imports a numeric library."""
    for library in "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS":
        os.environ.setdefault(library, "1")
    # OpenMP's idle threads would spin, and so hold up those that share a core with other work.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread until the last such block, in any thread, has ended.

    On our small matrices more threads only spin, and they change the rounding.
    """
    global _blas_users
    with _blas_lock:
        if not _blas_users:
            _blas_limit.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()


@lru_cache(maxsize=1)
def _libraries(n_modules: int) -> Any:
    """Find the loaded libraries. That is slow, so it is repeated only after an import."""
    import numpy  # noqa: F401  (loads BLAS)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def cores(jobs: int) -> int:
    """Return how many cores `jobs` stands for: -1 is all, -2 all but one, and so on."""
    if jobs > 0:
        return jobs
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max((usable or 1) + 1 + jobs, 1)


def span_threads() -> int:
    """Return how many threads `ordered_map` may use here."""
    return _span_threads.get() or 1


@contextmanager
def using_cores(jobs: int | None) -> Iterator[None]:
    """Give the work in the block `jobs` cores. None keeps an outer block's, or takes them all."""
    count = _span_threads.get() or cores(-1) if jobs is None else cores(jobs)
    token = _span_threads.set(min(count, MAX_SPAN_THREADS))
    try:
        with one_blas_thread():
            yield
    finally:
        _span_threads.reset(token)


def sharing_cores(work: Callable[[T], R], jobs: int, n_tasks: int) -> Callable[[T], R]:
    """Return `work`, with its share of `jobs` cores when `n_tasks` of it run side by side."""
    return partial(_with_cores, work, max(cores(jobs) // max(n_tasks, 1), 1))


def _with_cores(work: Callable[[T], R], count: int, task: T) -> R:
    with using_cores(count):
        return work(task)


def ordered_map(work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Yield `work` of each item in order, from as many threads as `using_cores` allows.

    `work` must change nothing that is shared. Only a few items are under way at once.
    """
    count, remaining = span_threads(), iter(items)
    first = list(islice(remaining, 2 if count > 1 else 0))
    is_parallel, remaining = len(first) > 1, chain(iter(first), remaining)
    del first  # or these two would stay in memory to the end
    if not is_parallel:
        yield from map(work, remaining)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    running: deque[Future[R]] = deque()
    pool = ThreadPoolExecutor(count)
    try:
        for item in remaining:
            running.append(pool.submit(copy_context().run, work, item))
            if len(running) > count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
