"""Numbers and text in binary files."""

import numpy as np
from numpy.typing import NDArray


def integers(raw: bytes, dtype: str) -> NDArray[np.integer]:
    """Return the integers of `dtype` in `raw`, leaving out one that is cut short."""
    return np.frombuffer(raw, dtype, len(raw) // np.dtype(dtype).itemsize)


def int24(raw: bytes) -> NDArray[np.integer]:
    """Return little-endian 24-bit numbers: each is read with the byte before it, then shifted."""
    return np.ndarray(len(raw) // 3, "<i4", b"\0" + raw, strides=(3,)) >> 8


def decode_label(raw: bytes) -> str:
    """Return header text, which devices write in UTF-8 or Latin-1 and pad with blanks or NULs."""
    raw = raw.partition(b"\0")[0]
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()
