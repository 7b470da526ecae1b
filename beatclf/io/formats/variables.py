"""Named arrays, as MATLAB and NumPy files hold them: signals, and what is stored beside them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beatclf.errors import BeatclfError
from beatclf.io.channels.columns import from_columns
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import SECONDS, as_unit, is_ecg, names_rate, names_time, unit_in
from beatclf.io.channels.roles import Column
from beatclf.io.limits import MAX_CHANNELS, check_limit

# On its own, a number under one of these names is the rate too.
_RATES = ("fsample", "freq", "frequency", "hz", "rate")
_NAMES = re.compile(r"labels?|(lead|channel|ch|sig|signal)(s|names?|labels?)")


def _key(name: str) -> str:
    return name.rpartition(".")[2].lower().replace("_", "")


def _texts(
    variables: Mapping[str, NDArray[Any]], pattern: str | re.Pattern[str]
) -> list[list[str]]:
    """Return the texts of each variable whose name fits `pattern`, the least nested first."""
    lists = []
    for name, value in sorted(variables.items(), key=lambda item: item[0].count(".")):
        if value.dtype.kind in "US" and re.fullmatch(pattern, _key(name)):
            texts = value.ravel()[:MAX_CHANNELS].tolist()
            lists.append(
                [(t.decode("latin-1") if isinstance(t, bytes) else t).strip() for t in texts]
            )
    return lists


def _rate(variables: Mapping[str, NDArray[Any]]) -> float | None:
    numbers = {
        _key(name): float(value.ravel()[0])
        for name, value in variables.items()
        if value.size == 1 and value.dtype.kind in "fiu" and 0 < value.ravel()[0] < np.inf
    }
    # BIOPAC stores the interval between samples.
    unit = as_unit("".join(map("".join, _texts(variables, "isiunits"))))
    if "isi" in numbers and unit in SECONDS:
        return 1 / numbers["isi"] / SECONDS[unit]
    rates = {rate for name, rate in numbers.items() if names_rate(name) or name in _RATES}
    return rates.pop() if len(rates) == 1 else None


def from_variables(
    format: str, variables: Mapping[str, NDArray[Any]], problems: Sequence[str] = ()
) -> Contents:
    """Return the longest numeric arrays, and any named as an ECG, with time along the long side."""
    arrays = {}
    for name, value in variables.items():
        if value.dtype.kind in "fiu" and value.size > 1 and np.squeeze(value).ndim <= 2:
            matrix = np.atleast_2d(np.squeeze(value))
            arrays[name] = matrix.T if matrix.shape[0] > matrix.shape[1] else matrix
    if not arrays:
        held = ", ".join(f"{n or 'an array'} {v.dtype} {v.shape}" for n, v in variables.items())
        raise BeatclfError(
            f"holds {held[:200] or 'nothing'}. A signal is an array of real numbers "
            "with one or two dimensions: save one recording to a file, and a table as CSV."
        )
    longest = max(matrix.shape[1] for matrix in arrays.values())
    label_lists, unit_lists = _texts(variables, _NAMES), _texts(variables, "units?")
    columns: list[Column] = []
    for name, matrix in arrays.items():
        short = name.rpartition(".")[2]
        if matrix.shape[1] < longest and not is_ecg(short, ""):
            continue
        check_limit("channels", len(columns) + len(matrix), MAX_CHANNELS)
        labels = next((texts for texts in label_lists if len(texts) == len(matrix)), [])
        units = next((texts for texts in unit_lists if len(texts) in (1, len(matrix))), [""])
        if labels and not names_time(short):
            names = labels
        elif len(matrix) == 1:
            names = [name or "0"]
        else:
            names = [f"{name} {number}".strip() for number in range(len(matrix))]
        for number, (label, values) in enumerate(zip(names, matrix, strict=True)):
            stated = units[number % len(units)]
            unit = unit_in(label) or unit_in(short) or ("" if names_time(short) else stated)
            if values.dtype == np.int16 and values.min() == -32768:
                # PhysioNet's exports keep WFDB's mark for a missing sample.
                values = np.where(values == -32768, np.nan, values)
            columns.append(Column(label, as_unit(unit) or unit, values))
    contents = from_columns(format, columns, fs=_rate(variables), problems=problems)
    if len({channel.n_samples for channel in contents.channels}) > 1:
        cause = "its arrays differ in length, so they may differ in rate"
        return replace(
            contents, channels=[replace(c, fs=None) for c in contents.channels], no_rate=cause
        )
    return contents
