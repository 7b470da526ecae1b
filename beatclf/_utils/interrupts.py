"""Starting worker processes so that Ctrl-C reaches only their parent, which then ends them."""

import signal
import sys
import threading
import time
from collections.abc import Generator, Iterable
from multiprocessing import resource_tracker
from typing import Any


def start_shielded(pool: Any, calls: Iterable[Any]) -> Generator[Any, None, None]:
    """Return `pool(calls)`, for a `joblib.Parallel` that returns a generator.

    A terminal interrupts every process of a command, and a worker that is still importing would
    print a traceback. Workers inherit the signal mask, which covers them from their first moment.
    """
    if (
        pool.n_jobs == 1
        or sys.platform == "win32"
        or threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        return pool(calls)
    # Left to start with the first worker, this would lift the mask.
    resource_tracker.ensure_running()
    # Another thread may still take the signal, which must not cut a worker's start short.
    held = []
    signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        results = pool(calls)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if held:
        # joblib's own thread fails if it is stopped before it has queued the first tasks.
        time.sleep(0.2)
        results.throw(KeyboardInterrupt)
    return results
