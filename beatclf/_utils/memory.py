"""Settings of the memory allocator, for a process of our own."""

import ctypes
import os
import sys

# glibc's names for the options of `mallopt`.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_MIB = 2**20


def configure_allocator() -> None:
    """Have freed memory used again or given back. Left alone, two weeks take 400 MiB more.

    Threads and Arrow's strings share one heap, and a column of a million beats is kept out of it.
    """
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, 4 * _MIB)
        mallopt(_M_TRIM_THRESHOLD, 32 * _MIB)
