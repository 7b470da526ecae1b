"""Writing tables as CSV in which text stays text."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

DECIMALS = 3

# Cells are rows of bytes padded with zeros, which are dropped once a block of lines is whole.
_Cells = NDArray[np.uint8]
_BLOCK_ROWS = 20_000
_LARGEST_EXACT = 2.0**53 / 10**DECIMALS
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def write_rows(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write a small table. A cell that is missing or None is left empty."""
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        for row in rows:
            writer.writerow({k: as_text(v) if isinstance(v, str) else v for k, v in row.items()})


def write_table(path: Path, table: "pd.DataFrame") -> None:
    """Write a long table, its floats to `DECIMALS` places. Values not finite are left empty.

    `DataFrame.to_csv` formats cell by cell, and takes about a second for a day's beats.
    """
    columns = [table[name].to_numpy() for name in table.columns]
    with path.open("wb") as file:
        file.write(b",".join(_quoted(name) for name in table.columns) + b"\r\n")
        for start in range(0, len(table), _BLOCK_ROWS):
            cells = [_cells(column[start : start + _BLOCK_ROWS]) for column in columns]
            comma, end = (_repeated(mark, len(cells[0])) for mark in (b",", b"\r\n"))
            parts = [part for column in cells for part in (comma, column)]
            file.write(np.hstack([*parts[1:], end]).tobytes().replace(b"\0", b""))


def _cells(values: NDArray[Any]) -> _Cells:
    if values.dtype.kind not in "fiu":
        return _text_cells(values)
    numbers = values.astype(np.float64)
    finite = np.isfinite(numbers)
    numbers[~finite] = 0
    if np.abs(numbers).max() >= _LARGEST_EXACT:
        return _text_cells(np.where(finite, values, np.array(None)))
    decimals = DECIMALS if values.dtype.kind == "f" else 0
    cells = _digits(np.rint(numbers * 10**decimals).astype(np.int64), decimals)
    cells[~finite] = 0
    return cells


def _digits(scaled: NDArray[np.int64], decimals: int) -> _Cells:
    rest = np.abs(scaled)
    places = []
    for place in range(max(len(str(rest.max())), decimals + 1)):
        if decimals and place == decimals:
            places.append(np.full(len(rest), ord(".")))
        higher = rest // 10
        digit = rest - 10 * higher + ord("0")
        places.append(digit if place <= decimals else digit * (rest > 0))
        rest = higher
    places.append((scaled < 0) * ord("-"))
    return np.array(places[::-1], dtype=np.uint8).T


def _text_cells(values: NDArray[Any]) -> _Cells:
    import pandas as pd

    codes, distinct = pd.factorize(values)
    # A missing value has the code -1, which picks the empty cell at the end.
    cells = np.array([*map(_quoted, distinct), b""])[codes]
    return cells.view(np.uint8).reshape(len(values), -1)


def _quoted(value: object) -> bytes:
    text = as_text(value) if isinstance(value, str) else str(value)
    if any(mark in text for mark in ',"\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="backslashreplace")


def _repeated(mark: bytes, rows: int) -> _Cells:
    return np.broadcast_to(np.frombuffer(mark, np.uint8), (rows, len(mark)))
