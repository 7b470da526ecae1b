"""Named arrays, as MATLAB, HDF5, NumPy and JSON hold them: signals, and what describes them.

The fields of a struct and the attributes of an array have names such as ecg.data and ecg.fs.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beatclf.errors import BeatclfError
from beatclf.io.channels.blocks import side_by_side
from beatclf.io.channels.columns import from_columns
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import SECONDS, as_unit, is_ecg, names_rate, names_time, unit_in
from beatclf.io.channels.roles import Column
from beatclf.io.formats.text.rate import to_rate
from beatclf.io.limits import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, check_limit

Variables = Mapping[str, NDArray[Any]]
# On its own, a number under one of these names is the rate too, or the seconds between samples.
_RATES = ("fsample", "freq", "frequency", "hz", "rate")
_INTERVALS = re.compile(r"dt|interval|sampl(?:e|ing)(?:interval|period)")
_NAMES = re.compile(r"labels?|(lead|channel|ch|sig|signal)(s|names?|labels?)")
_NUMBERED_LABEL = re.compile(r"(.+)\.\d+\.labels?")


def _key(name: str) -> str:
    return name.rpartition(".")[2].lower().replace("_", "")


def _is_array(value: NDArray[Any]) -> bool:
    return value.dtype.kind in "fiu" and value.size > 1 and np.squeeze(value).ndim <= 2


def _texts(variables: Variables, pattern: str | re.Pattern[str]) -> list[list[str]]:
    """Return the texts of each variable whose name fits `pattern`, the least nested first."""
    lists = []
    for name, value in sorted(variables.items(), key=lambda item: item[0].count(".")):
        if value.dtype.kind in "US" and re.fullmatch(pattern, _key(name)):
            texts = value.ravel()[:MAX_CHANNELS].tolist()
            lists.append(
                [(t.decode("latin-1") if isinstance(t, bytes) else t).strip() for t in texts]
            )
    return lists


def _label_lists(variables: Variables) -> list[list[str]]:
    """Return the lists of channel names. EEGLAB keeps each name in a struct of its own."""
    numbered: dict[str, list[str]] = defaultdict(list)
    for name, value in variables.items():
        if (match := _NUMBERED_LABEL.fullmatch(name)) and value.dtype.kind == "U":
            numbered[match[1]] += value.ravel()[:1].tolist()
    return [*_texts(variables, _NAMES), *numbered.values()]


def _rate(variables: Variables) -> float | None:
    numbers = {
        _key(name): to_rate(value.item()) if value.dtype.kind == "U" else float(value.item())
        for name, value in variables.items()
        if value.size == 1 and value.dtype.kind in "fiuU"
    }
    numbers = {name: number for name, number in numbers.items() if 0 < number < np.inf}
    # BIOPAC stores the interval between samples.
    unit = as_unit("".join(map("".join, _texts(variables, "isiunits"))))
    if "isi" in numbers and unit in SECONDS:
        return 1 / numbers["isi"] / SECONDS[unit]
    rates = {rate for name, rate in numbers.items() if names_rate(name) or name in _RATES}
    rates = rates or {
        round(1 / seconds, 3)
        for name, seconds in numbers.items()
        if _INTERVALS.fullmatch(name) and MIN_RATE_HZ <= 1 / seconds <= MAX_RATE_HZ
    }
    return rates.pop() if len(rates) == 1 else None


def _with_own_rates(variables: Variables) -> list[Variables]:
    """Return each array that has a rate of its own, with what describes it.

    That rate is an attribute, the field of a struct with one signal, or a name such as fs_ecg.
    """
    members: dict[str, dict[str, NDArray[Any]]] = defaultdict(dict)
    for name, value in variables.items():
        members[name.rpartition(".")[0]][name] = value
    arrays = [name for name, value in variables.items() if _is_array(value)]
    groups: list[Variables] = []
    for name in arrays if len(arrays) <= MAX_CHANNELS else []:
        parent = name.rpartition(".")[0]
        group = {name: variables[name]} | members.get(name, {})
        for affixed in (f"{name}_fs", f"{name}_Fs", f"fs_{name}", f"Fs_{name}"):
            group |= {"fs": variables[affixed]} if affixed in variables else {}
        if parent and not _rate(group) and not names_time(_key(name)):
            fields = members[parent]
            signals = (n for n in fields if _is_array(fields[n]) and not names_time(_key(n)))
            group = fields | group if all(other == name for other in signals) else group
        if _rate(group):
            groups.append(group)
    return groups


def _covers(groups: Sequence[Variables], variables: Variables) -> bool:
    """Return whether no array that may be the ECG lies outside the `groups`."""
    inside = {name: value.size for group in groups for name, value in group.items()}
    longest = max(inside.values())
    return not any(
        value.size >= longest or is_ecg(name.rpartition(".")[2], "")
        for name, value in variables.items()
        if name not in inside and _is_array(value) and not names_time(_key(name))
    )


def from_variables(format: str, variables: Variables, problems: Sequence[str] = ()) -> Contents:
    """Return the signals among `variables`, each with its name, unit and rate."""
    groups = _with_own_rates(variables)
    if (len(groups) > 1 or (groups and not _rate(variables))) and _covers(groups, variables):
        devices = [_from_arrays(format, group, problems, titled=True) for group in groups]
        return replace(side_by_side(devices), laboratory=True)
    return _from_arrays(format, variables, problems, titled=False)


def _signal_arrays(variables: Variables) -> dict[str, NDArray[Any]]:
    """Return the longest numeric arrays, and any named as an ECG, with a row to a channel."""
    arrays = {}
    for name, value in variables.items():
        if _is_array(value):
            matrix = np.atleast_2d(np.squeeze(value))
            arrays[name] = matrix.T if matrix.shape[0] > matrix.shape[1] else matrix
    longest = max((matrix.shape[1] for matrix in arrays.values()), default=0)
    # Beside a stack of recordings, the longest array is that of their labels.
    n_stacked = {len(value) for value in variables.values() if np.squeeze(value).ndim == 3}
    if not arrays or (longest in n_stacked and not any(is_ecg(_key(n), "") for n in arrays)):
        held = ", ".join(f"{n or 'an array'} {v.dtype} {v.shape}" for n, v in variables.items())
        raise BeatclfError(
            f"holds {held[:200] or 'nothing'}. A signal is an array of real numbers "
            "with one or two dimensions: save one recording to a file, and a table as CSV."
        )
    return {
        name: matrix
        for name, matrix in arrays.items()
        if matrix.shape[1] == longest or is_ecg(name.rpartition(".")[2], "")
    }


def _from_arrays(
    format: str, variables: Variables, problems: Sequence[str], *, titled: bool
) -> Contents:
    """If the variables describe one `titled` signal, a name or title among them is that of it."""
    label_lists, unit_lists = _label_lists(variables), _texts(variables, "units?")
    label_lists += _texts(variables, "title|name") if titled else []
    is_scaled = any(_key(name) == "scale" for name in variables)
    columns: list[Column] = []
    for name, matrix in _signal_arrays(variables).items():
        short = name.rpartition(".")[2]
        check_limit("channels", len(columns) + len(matrix), MAX_CHANNELS)
        labels = next((texts for texts in label_lists if len(texts) == len(matrix)), [])
        units = next((texts for texts in unit_lists if len(texts) in (1, len(matrix))), [""])
        # Integers beside a scale are counts, and the unit is that of their product.
        units = [""] if is_scaled and matrix.dtype.kind != "f" else units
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
