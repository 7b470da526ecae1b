"""NumPy arrays: one in a .npy file, or several by name in a .npz file. Pickles are never loaded."""

import lzma
import math
import warnings
import zipfile
import zlib
from contextlib import suppress
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from beatclf.errors import BeatclfError
from beatclf.io.channels.contents import Contents
from beatclf.io.formats.variables import from_variables
from beatclf.io.limits import MAX_ARRAY_BYTES, MAX_CHANNELS, MAX_VALUES, check_limit
from beatclf.io.source import Source

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    TokenError,
    EOFError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def written_by_us(source: Source) -> bool:
    """Return whether an archive holds results, such as the beats that `segment` cuts."""
    with (
        suppress(OSError, KeyError, *_DAMAGE),
        zipfile.ZipFile(source.open()) as archive,
        archive.open("format.npy") as member,
    ):
        return "beatclf-".encode("utf-32-le") in member.read(1024)
    return False


def is_recording(source: Source) -> bool:
    return source.suffix != ".npz" or not written_by_us(source)


def read_numpy(source: Source) -> Contents:
    if written_by_us(source):
        raise BeatclfError("holds beats that beatclf has cut out. Give the recording instead.")
    variables: dict[str, NDArray[Any]] = {}
    problems: list[str] = []
    try:
        with source.open() as file:
            if file.peek(2).startswith(b"PK"):
                with zipfile.ZipFile(file) as archive:
                    members = [m for m in archive.infolist() if m.filename.endswith(".npy")]
                    check_limit("arrays", len(members), MAX_CHANNELS)
                    check_limit("bytes", sum(m.file_size for m in members), MAX_ARRAY_BYTES)
                    for member in members:
                        # Only these two can be inflated a little at a time.
                        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                            raise ValueError("it is compressed in a way that NumPy never uses")
                        with archive.open(member) as inner:
                            name = member.filename.removesuffix(".npy")
                            variables |= _read(inner, member.file_size, name, problems)
            else:
                variables = _read(file, source.size(), "", problems)
    except BeatclfError:
        raise
    except _DAMAGE as error:
        raise BeatclfError(f"not a NumPy file, or a damaged one ({error!s:.100}).") from None
    return from_variables("NumPy", variables, problems)


def _read(file: IO[bytes], size: int, name: str, problems: list[str]) -> dict[str, NDArray[Any]]:
    """Return an array, or the fields of a structured one, reading no more than the file holds."""
    first = npy.read_magic(file) == (1, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, by_column, dtype = header(file)
    if dtype.hasobject:
        if name:
            return {}
        raise BeatclfError("holds Python objects, which can run code. Save an array of numbers.")
    if min(shape, default=0) < 0 or not dtype.itemsize:
        raise ValueError(f"an array of {dtype} with the shape {shape}")
    claimed = math.prod(shape)
    held = min(claimed, (size - file.tell()) // dtype.itemsize)
    check_limit("values", held, MAX_VALUES)
    # The side that is stored outermost is the one that a file cut short loses.
    stored = list(shape[::-1] if by_column else shape)
    if held < claimed:
        stored = [side for side in stored if side != 1] or [1]
        if stored[0] < max(stored):
            raise BeatclfError(f"is cut short: it holds {held:,} of {claimed:,} values.")
        problems.append(f"the file is cut short: it holds {held:,} of {claimed:,} values")
        stored[0] = held // math.prod(stored[1:])
    array = np.frombuffer(file.read(math.prod(stored) * dtype.itemsize), dtype).reshape(stored)
    array = array.T if by_column else array
    return {field: array[field] for field in dtype.names} if dtype.names else {name: array}
