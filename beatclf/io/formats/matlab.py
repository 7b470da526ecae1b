"""MATLAB files through SciPy, or through h5py for version 7.3."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beatclf.errors import BeatclfError
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import STANDARD_LEADS
from beatclf.io.formats.hdf5 import hdf5_variables, with_dotted_names
from beatclf.io.formats.labchart import from_labchart, is_labchart
from beatclf.io.formats.libraries import library_errors
from beatclf.io.formats.variables import from_variables
from beatclf.io.limits import MAX_ARRAY_BYTES, MAX_NESTING, check_limit
from beatclf.io.source import Source

_MATRIX, _COMPRESSED = 14, 15
_NUMBERS_AND_TEXT = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 4, 5, 15
_COMPLEX = 0x800


def read_matlab(source: Source) -> Contents:
    problems: list[str] = []
    if source.head(10) == b"MATLAB 7.3" or source.head(516)[512:] == b"\x89HDF":
        variables = with_dotted_names(hdf5_variables(source))
    else:
        variables = _variables(source.read_bytes(MAX_ARRAY_BYTES), problems)
    if problems and not variables:
        raise BeatclfError(f"{problems[0]}. Copy it again, or save the ECG as a plain array.")
    if is_labchart(variables):
        return from_labchart(variables, "; ".join(problems))
    is_cpsc = {"ECG.sex", "ECG.age", "ECG.data"} <= set(variables)
    if is_cpsc and len(STANDARD_LEADS) in variables["ECG.data"].shape:
        variables["leads"] = np.array(STANDARD_LEADS)
    contents = from_variables("MATLAB", variables, problems)
    if is_cpsc:
        return replace(contents, no_rate="no sampling rate in the file (CPSC 2018 used 500 Hz)")
    return contents


def _variables(raw: bytes, problems: list[str]) -> dict[str, NDArray[Any]]:
    from scipy.io import loadmat

    with library_errors("a MATLAB file"):
        # Version 4 has a zero among its first four bytes, where later ones have text.
        sound = raw if 0 in raw[:4] else _sound_variables(raw, problems)
        loaded = loadmat(io.BytesIO(sound), simplify_cells=True)
        return dict(_flatten("", {k: v for k, v in loaded.items() if not k.startswith("__")}))


def _flatten(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the arrays inside structs and cells, under names such as ECG.data."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        yield name, np.array(value, str)
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flatten(f"{name}.{key}".lstrip("."), item)
    else:
        yield name, np.asarray(value)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each element in `data`."""
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:
            if kind >> 16 > 4:
                raise ValueError("an element is damaged")
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise ValueError(f"it is cut short: a variable claims {size:,} bytes")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _sound_variables(raw: bytes, problems: list[str]) -> bytes:
    """Return the file with only its plain, undamaged variables.

    SciPy trusts the types and sizes in a file, and can crash or run out of memory on wrong ones.
    """
    if raw[126:128] not in (b"IM", b"MI"):
        raise ValueError("it has no MAT-file header")
    order = "<" if raw[126:128] == b"IM" else ">"
    kept, room = [raw[:128]], MAX_ARRAY_BYTES
    try:
        for kind, data in _elements(memoryview(raw)[128:], order):
            if kind == _COMPRESSED:
                (size,) = struct.unpack(f"{order}4xI", zlib.decompressobj().decompress(data, 8))
                room -= size
                check_limit("bytes", MAX_ARRAY_BYTES - room, MAX_ARRAY_BYTES)
                inflated = zlib.decompressobj().decompress(data, size + 16)
                kind, data = next(_elements(memoryview(inflated), order))
            if kind == _MATRIX and _is_plain(data, order, 1):
                kept.append(struct.pack(f"{order}II", kind, len(data)) + data)
    except BeatclfError:
        raise
    except (ValueError, struct.error, zlib.error) as error:
        problems.append(f"the file is damaged ({error}), and nothing after that is read")
    return b"".join(kept)


def _is_plain(matrix: memoryview, order: str, depth: int) -> bool:
    """Return whether a variable holds only numbers, text, structs and cells; raise if damaged."""
    check_limit("levels of nesting", depth, MAX_NESTING)
    if not len(matrix):
        return depth > 1
    (_, flags), (_, sides), *parts = _elements(matrix, order)
    (word,) = struct.unpack_from(f"{order}I", flags)
    kind = word & 0xFF
    if kind not in (_CELL, _STRUCT, _CHAR) and not _SPARSE < kind <= _LAST_NUMERIC:
        return False
    shape = struct.unpack(f"{order}{len(sides) // 4}i", sides)
    count, kinds = math.prod(shape), [part_kind for part_kind, _ in parts]
    n_plain = {_CELL: 1, _STRUCT: 3}.get(kind, 3 if word & _COMPLEX else 2)
    n_inner = count if kind == _CELL else 0
    if kind == _STRUCT and len(parts) >= 3:
        (name_length,) = struct.unpack(f"{order}i", parts[1][1])
        n_inner = count * (len(parts[2][1]) // max(name_length, 1))
    if not (
        len(flags) == 8
        and len(shape) >= 2
        and min(shape) >= 0
        and max(count, *shape) <= len(matrix)
        and len(parts) == n_plain + n_inner
        and set(kinds[:n_plain]) <= _NUMBERS_AND_TEXT
        and set(kinds[n_plain:]) <= {_MATRIX}
    ):
        raise ValueError(f"a variable of shape {shape} does not match its contents")
    return all(_is_plain(inner, order, depth + 1) for _, inner in parts[n_plain:])
