"""LabChart's two MATLAB exports, which hold blocks of samples that were recorded in turn."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.io.channels.blocks import in_sequence
from beatclf.io.channels.contents import Channel, Contents, in_memory
from beatclf.io.limits import MAX_ARRAY_BYTES, MAX_BLOCKS, MAX_CHANNELS, check_limit

Variables = Mapping[str, NDArray[Any]]

_FORMAT = "LabChart MATLAB"
# MATLAB's count of days starts a year before Python's.
_DAY_OFFSET = 367


def is_labchart(variables: Variables) -> bool:
    names = set(variables)
    return names >= {"data", "datastart", "dataend"} or names >= {"data_block1", "titles_block1"}


def from_labchart(variables: Variables, damage: str) -> Contents:
    try:
        with np.errstate(all="ignore"):
            read = _standard_blocks if "datastart" in variables else _simple_blocks
            blocks = [block for block in read(variables, damage) if block.channels]
    except BeatclfError:
        raise
    except (LookupError, ValueError, TypeError, ArithmeticError) as error:
        raise BeatclfError(
            f"its LabChart variables do not fit together ({error!s:.100})."
        ) from None
    if not blocks:
        raise BeatclfError("holds no samples.")
    return replace(in_sequence(blocks), laboratory=True)


def _texts(value: NDArray[Any]) -> list[str]:
    return [str(text).strip() for text in value.ravel()]


def _standard_blocks(variables: Variables, damage: str) -> list[Contents]:
    """One vector holds every sample. Tables of channels by blocks say where each stretch is."""
    data = variables["data"].ravel()
    n_channels = variables["titles" if "titles" in variables else "datastart"].size
    check_limit("channels", n_channels, MAX_CHANNELS)
    titles = _texts(variables.get("titles", np.arange(n_channels)))
    units = _texts(variables.get("unittext", np.zeros(0)))
    shape = variables["datastart"].reshape(n_channels, -1).shape
    check_limit("blocks", shape[1], MAX_BLOCKS)

    def table(name: str, default: float) -> FloatArray:
        return (
            variables[name].astype(float).reshape(shape)
            if name in variables
            else np.full(shape, default)
        )

    firsts, lasts, rates = (table(name, 0) for name in ("datastart", "dataend", "samplerate"))
    unit_numbers, steps, offsets = (
        table("unittextmap", 0),
        table("scaleunits", 1),
        table("scaleoffset", 0),
    )
    check_limit("bytes of samples", 8 * np.abs(lasts - firsts).sum(), MAX_ARRAY_BYTES)
    days = variables.get("blocktimes", np.zeros(shape[1])).ravel()
    blocks = []
    for block in range(shape[1]):
        channels, columns = [], []
        # An empty channel starts at -1.
        for at in ((row, block) for row in range(n_channels) if firsts[row, block] >= 1):
            if not firsts[at] <= lasts[at] <= len(data) or not 0 < rates[at] < np.inf:
                raise ValueError(f"{titles[at[0]]!r} has no rate, or lies outside the data")
            values = data[int(firsts[at]) - 1 : int(lasts[at])]
            columns.append(
                (values + offsets[at]) * steps[at] if "scaleunits" in variables else values
            )
            unit = units[int(unit_numbers[at]) - 1] if unit_numbers[at] >= 1 else ""
            channels.append(
                Channel(titles[at[0]], unit, float(rates[at]), len(values), None, damage)
            )
        blocks.append(Contents(_FORMAT, channels, in_memory(channels, columns), _date(days[block])))
    return blocks


def _simple_blocks(variables: Variables, damage: str) -> list[Contents]:
    """Each block has variables of its own, with a row to a channel and the time of each column."""
    numbers = sorted(
        int(m[1]) for name in variables if (m := re.fullmatch(r"data_block(\d+)", name))
    )
    check_limit("blocks", len(numbers), MAX_BLOCKS)
    blocks = []
    for number in numbers:
        titles = _texts(variables[f"titles_block{number}"])
        units = _texts(variables.get(f"units_block{number}", np.full(len(titles), "")))
        rows = variables[f"data_block{number}"].astype(float).reshape(len(titles), -1)
        seconds = variables[f"ticktimes_block{number}"].ravel().astype(float)
        if (
            not 0
            < (fs := round(float((len(seconds) - 1) / (seconds[-1] - seconds[0])), 3))
            < np.inf
        ):
            raise ValueError(f"the times of block {number} give no rate")
        channels = [
            Channel(title, unit, fs, rows.shape[1], None, damage)
            for title, unit in zip(titles, units, strict=True)
        ]
        blocks.append(Contents(_FORMAT, channels, in_memory(channels, list(rows))))
    return blocks


def _date(days: float) -> datetime | None:
    with suppress(ValueError, OverflowError):
        return datetime.min + timedelta(seconds=round((days - _DAY_OFFSET) * 86400, 3))
    return None
