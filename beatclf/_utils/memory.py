"""The memory allocator, which would otherwise keep much of what a long recording has freed."""

import ctypes
import os
import sys

# glibc's names for the options of `mallopt`.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_MIB = 2**20


def configure_allocator() -> None:
    """In a process of our own, and in its children, have Arrow share NumPy's heap."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def prefer_low_memory() -> None:
    """For good, give all threads one heap and keep long columns out of it. It costs some time."""
    _call("mallopt", _M_ARENA_MAX, 1)
    _call("mallopt", _M_MMAP_THRESHOLD, 4 * _MIB)
    _call("mallopt", _M_TRIM_THRESHOLD, 16 * _MIB)


def release_free_memory() -> None:
    """Give the holes in the heap back to the system."""
    _call("malloc_trim", ctypes.c_size_t(0))


def _call(name: str, *arguments: object) -> None:
    """Call a function of glibc, if that is the C library here."""
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
