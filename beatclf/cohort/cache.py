"""What was read from a long recording's signal, kept so that a review opens at once.

This is a cache and no format: one that is damaged, or that does not fit today's record, options
and code, is passed over and made anew. It holds arrays and JSON, and nothing that could run.
"""

import json
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from beatclf.errors import BeatclfError
from beatclf.io.writers.atomic import replacing

T = TypeVar("T")

FOLDER = ".beatclf-cache"
# A shorter recording is analysed again in about the time that the program takes to start.
MIN_DURATION_S = 3600.0


def cached(folder: Path, name: str, key: str, make: Callable[[], T], *, redo: bool = False) -> T:
    """Return what is stored for the record `name` under `key`, or else `make` and store it.

    The value may be any nest of the package's dataclasses, tables, arrays and JSON's types.
    """
    path = folder / FOLDER / f"{name}.npz"
    if not redo:
        with suppress(Exception), path.open("rb") as file, np.load(file) as arrays:
            manifest = json.loads(arrays["manifest"].tobytes())
            if manifest["key"] == key:
                return _decode(manifest["value"], arrays)
    value, parts = make(), dict[str, Any]()
    text = json.dumps({"key": key, "value": _encode(value, parts)})
    with suppress(BeatclfError), replacing(path) as scratch, scratch.open("wb") as output:
        np.savez(output, manifest=np.frombuffer(text.encode(), np.uint8), **parts)
    return value


def _encode(value: Any, parts: dict[str, Any]) -> Any:
    """Return JSON that stands for `value`, and put its arrays in `parts`."""
    if is_dataclass(value):
        members = {f.name: getattr(value, f.name) for f in fields(value) if f.init}
        kind = type(value)
        return ["dataclass", kind.__module__, kind.__name__, _encode(members, parts)]
    if isinstance(value, pd.DataFrame):
        index = None if value.index.equals(pd.RangeIndex(len(value))) else value.index.to_numpy()
        return ["table", _encode(dict(value.items()), parts), _encode(index, parts)]
    if isinstance(value, pd.Series) and value.dtype.kind == "O":
        codes, words = pd.factorize(value, use_na_sentinel=False)
        small = codes.astype(np.min_scalar_type(len(words)))
        return ["words", list(words), str(value.dtype), _encode(small, parts)]
    if isinstance(value, pd.Series | np.ndarray | np.generic):
        parts[name := f"array{len(parts)}"] = np.asarray(value)
        return ["array", name]
    if isinstance(value, Mapping):
        return ["dict", [[key, _encode(item, parts)] for key, item in value.items()]]
    if isinstance(value, list | tuple):
        return [type(value).__name__, [_encode(item, parts) for item in value]]
    return value


def _decode(node: Any, arrays: Mapping[str, Any]) -> Any:
    match node:
        case ["dataclass", module, name, members]:
            kind, values = getattr(sys.modules[module], name), _decode(members, arrays)
            is_ours = isinstance(kind, type) and kind.__module__.startswith("beatclf.")
            if not is_ours or set(values) != {f.name for f in fields(kind) if f.init}:
                raise ValueError(f"{name} has changed")
            return kind(**values)
        case ["table", columns, index]:
            return pd.DataFrame(_decode(columns, arrays), _decode(index, arrays), copy=False)
        case ["words", words, dtype, codes]:
            return pd.array(words, dtype=dtype).take(_decode(codes, arrays).astype(np.intp))
        case ["array", name]:
            return arrays[name][()]
        case ["dict", items]:
            return {key: _decode(item, arrays) for key, item in items}
        case ["list", items]:
            return [_decode(item, arrays) for item in items]
        case ["tuple", items]:
            return tuple(_decode(item, arrays) for item in items)
        case [*_]:
            raise ValueError("unknown type")
    return node
