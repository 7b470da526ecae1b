"""Progress bars on standard error, for work that turns out to be long."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

# The command line sets this; as a library, beatclf prints nothing unasked.
announce_compiling = False


def note_compiling() -> None:
    """Say, once, why the first run after installing is slow."""
    global announce_compiling
    if announce_compiling:
        announce_compiling = False
        print("First run: compiling kernels. They are cached for later runs.", file=sys.stderr)


def track(items: Iterable[T], what: str, *, total: int | None = None) -> Iterator[T]:
    """Yield `items`, with a bar once they have taken two seconds, and only on a terminal."""
    from tqdm import tqdm

    yield from tqdm(items, desc=what, total=total, delay=2, leave=False, disable=None)


def parallel(work: Callable[[T], R], items: Sequence[T], what: str, *, jobs: int) -> list[R]:
    """Return `work` of each item, in order, from `jobs` processes (-1: one per core)."""
    from joblib import Parallel, delayed, parallel_config
    from threadpoolctl import threadpool_limits

    from beatclf._utils.interrupts import start_shielded

    # BLAS rounds differently on several threads, and the result must not depend on `jobs`.
    with threadpool_limits(1, "blas"), parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(jobs, return_as="generator")
        results = start_shielded(pool, (delayed(work)(item) for item in items))
        return list(track(results, what, total=len(items)))
