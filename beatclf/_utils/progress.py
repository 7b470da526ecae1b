"""Progress bars on standard error, for work that turns out to be long."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# A bar appears after this long. Where there is no terminal, `heartbeat` writes a line this often.
BAR_DELAY_S, LINE_EVERY_S = 2.0, 30.0

# The command line sets these; as a library, beatclf prints nothing unasked.
announce_compiling = False
on_compiling: Callable[[str], None] | None = None


def note_compiling(module: str = "") -> None:
    """Say, once, why the first run after installing is slow."""
    global announce_compiling
    if announce_compiling:
        announce_compiling = False
        print("First run: compiling kernels. They are cached for later runs.", file=sys.stderr)
    if on_compiling:
        on_compiling(module)


@dataclass(eq=False)
class _Step:
    what: str
    total: int | None
    bar: Any
    done: int = 0

    def __str__(self) -> str:
        return f"{self.what} {self.done:,} of {self.total:,}" if self.total else self.what


_open_steps: list[_Step] = []


@contextmanager
def stage(what: str, *, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Show a bar for the work in the block, on a terminal. Yields a function that advances it."""
    from tqdm import tqdm

    style = None if total else "{desc}: {elapsed}"
    with tqdm(
        desc=what,
        total=total,
        delay=BAR_DELAY_S,
        leave=False,
        disable=None,
        bar_format=style,
        miniters=0,
    ) as bar:
        step = _Step(what, total, bar)

        def advance(n: int = 1) -> None:
            step.done += n
            bar.update(n)

        _open_steps.append(step)
        try:
            yield advance
        finally:
            _open_steps.remove(step)


def track(items: Iterable[T], what: str, *, total: int | None = None) -> Iterator[T]:
    """Yield `items`, with a bar once they have taken two seconds, and only on a terminal."""
    with stage(what, total=len(items) if isinstance(items, Sized) else total) as advance:
        for item in items:
            yield item
            advance()


@contextmanager
def heartbeat() -> Iterator[None]:
    """Keep the bars' clocks running during a long step. In a log, write a line now and then."""
    finished, started = threading.Event(), time.monotonic()
    on_terminal = sys.stderr is not None and sys.stderr.isatty()

    def beat() -> None:
        while not finished.wait(1.0 if on_terminal else LINE_EVERY_S):
            steps = list(_open_steps)
            for step in steps:
                step.bar.update(0)
            if steps and not on_terminal:
                minutes, seconds = divmod(round(time.monotonic() - started), 60)
                print(f"[{minutes}:{seconds:02}] {', '.join(map(str, steps))}", file=sys.stderr)

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()


def parallel(work: Callable[[T], R], items: Sequence[T], what: str, *, jobs: int) -> list[R]:
    """Return `work` of each item, in order, from `jobs` processes (-1: one per core)."""
    from joblib import Parallel, delayed, parallel_config

    from beatclf._utils.interrupts import start_shielded
    from beatclf._utils.threads import sharing_cores
    from beatclf.errors import keeping_terms

    work = sharing_cores(keeping_terms(work), jobs, len(items))
    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(jobs, return_as="generator")
        results = start_shielded(pool, (delayed(work)(item) for item in items))
        return list(track(results, what, total=len(items)))
