"""Lock files that vanish when released, and whose lock ends with a killed process."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_POLL_S = 0.02
_BUSY = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
# A locked byte cannot be read on Windows, so the one locked lies far past the content.
_WINDOWS_LOCKED_BYTE = 2**30


@contextmanager
def holding(path: Path, content: bytes = b"") -> Iterator[None]:
    """Lock the file `path`, waiting for any other holder, and remove it afterwards."""
    while (descriptor := _acquire(path)) is None:
        time.sleep(_POLL_S)
    try:
        with open(descriptor, "wb", closefd=False) as file:
            file.write(content)
        yield
    finally:
        _release(path, descriptor)


def remove_if_abandoned(path: Path) -> bool:
    """Remove a lock file that no process holds. Return whether it was abandoned."""
    descriptor = _acquire(path)
    if descriptor is not None:
        _release(path, descriptor)
    return descriptor is not None


def _acquire(path: Path) -> int | None:
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:
        if not path.exists():
            raise
        # Another user's, in a shared folder.
        descriptor = os.open(path, os.O_RDONLY)
    # The last holder may have removed the file between our opening and locking it.
    with suppress(FileNotFoundError):
        if _try_lock(descriptor) and os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    os.close(descriptor)
    return None


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(descriptor, _WINDOWS_LOCKED_BYTE, os.SEEK_SET)
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            os.lseek(descriptor, 0, os.SEEK_SET)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some network file systems have no locks. A run there goes on without them.
        return error.errno not in _BUSY
    return True


def _release(path: Path, descriptor: int) -> None:
    # POSIX must remove the file while it is locked. Windows removes none that anybody has open.
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
