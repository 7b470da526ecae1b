"""Room for what is too large for memory: an inflated file, or the columns of a long table."""

import threading
import weakref
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError

_IN_MEMORY_BYTES = 2**25
_PIECE_ROWS = 2**21


class Scratch:
    """Bytes that move to a temporary file once they are many.

    The file has no name, so it is gone when the process ends, however it ends.
    """

    def __init__(self, content: bytes = b"") -> None:
        from tempfile import SpooledTemporaryFile

        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 - closed with `self`
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self.size = 0
        self.append(content)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scratch, (self.read(0, self.size),)

    def append(self, content: bytes) -> None:
        with self._lock:
            try:
                self._file.seek(self.size)
                self._file.write(content)
                self._file.flush()
            except OSError as error:
                raise BeatclfError(
                    f"needs a temporary file, which cannot be written: {error.strerror or error}. "
                    "Set TMPDIR to a folder with more room."
                ) from None
            self.size += len(content)

    def read(self, offset: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(min(offset, self.size))
            return self._file.read(min(size, self.size))


class LongArray:
    """Numbers that are written a piece at a time, and read back by slices without a step."""

    def __init__(self, scratch: Scratch, parts: Iterable[FloatArray] = ()) -> None:
        self.scratch = scratch
        self._edges = [0]
        self._places: list[tuple[int, np.dtype[Any]]] = []
        for part in parts:
            self.append(part)

    def append(self, values: FloatArray) -> None:
        with np.errstate(over="ignore"):
            narrow = values.astype(np.float32)
        stored = narrow if np.array_equal(narrow, values, equal_nan=True) else values
        self._places.append((self.scratch.size, stored.dtype))
        self._edges.append(len(self) + len(stored))
        self.scratch.append(stored.tobytes())

    def __len__(self) -> int:
        return self._edges[-1]

    def __getitem__(self, rows: slice) -> FloatArray:
        start, stop, _ = rows.indices(len(self))
        out = np.empty(max(stop - start, 0))
        at = start
        while at < stop:
            part = bisect_right(self._edges, at) - 1
            (offset, dtype), end = self._places[part], min(self._edges[part + 1], stop)
            offset += (at - self._edges[part]) * dtype.itemsize
            raw = self.scratch.read(offset, (end - at) * dtype.itemsize)
            out[at - start : end - start] = np.frombuffer(raw, dtype)
            at = end
        return out


Values = np.ndarray[Any, np.dtype[Any]] | LongArray


def pieces(n_rows: int) -> Iterator[slice]:
    """Split rows into the fewest equal pieces that are each small enough to work on in memory."""
    count = -(-n_rows // _PIECE_ROWS)
    return (slice(n_rows * k // count, n_rows * (k + 1) // count) for k in range(count))


def gathered(parts: Iterable[FloatArray], *, like: Values) -> Values:
    """Join the pieces that were made from `like`, and keep them where it is kept."""
    if isinstance(like, LongArray):
        return LongArray(like.scratch, parts)
    return np.concatenate([np.zeros(0), *parts])
