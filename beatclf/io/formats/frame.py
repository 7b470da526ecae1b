"""A pandas DataFrame, read as the same table in a file is."""

from datetime import datetime, time
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.io.channels.columns import from_columns
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import as_unit, names_time, unit_in
from beatclf.io.channels.roles import Column
from beatclf.io.formats.text.cells import Style, commonest_kind, kind_of, numbers, suffix_of
from beatclf.io.formats.text.layout import check_columns, has_device_clock
from beatclf.io.formats.text.preamble import stated_unit
from beatclf.io.formats.text.stamps import seconds_of, start_of
from beatclf.io.limits import MAX_CHANNELS, check_limit

_HEAD_ROWS = 40


def from_frame(frame: Any, format: str = "table") -> Contents:
    """Return the signals of a DataFrame. Its times may be in a column or in the index."""
    check_limit("channels", frame.shape[1], MAX_CHANNELS)
    if not len(frame):
        raise BeatclfError("holds no samples.")
    series = [(_name(label), frame.iloc[:, n]) for n, label in enumerate(frame.columns)]
    # Unnamed integers are row numbers, whose gaps say only which rows were selected.
    if frame.index.nlevels == 1 and (frame.index.name or frame.index.dtype.kind not in "iu"):
        series.insert(0, (_name(frame.index.name or ""), frame.index.to_series()))
    names = [name for name, _ in series]
    heads = [_texts(values.iloc[:_HEAD_ROWS]) for _, values in series]
    kinds = [_kind(values) for _, values in series]
    check_columns(names, kinds, list(map(list, zip(*heads, strict=True))))
    shared = stated_unit([f"{name}: {head[0]}" for name, head in zip(names, heads, strict=True)])
    columns: list[Column] = []
    for (name, values), kind, head in zip(series, kinds, heads, strict=True):
        if kind == "number" and not np.isnan(numeric := _numbers(values)).all():
            unit = as_unit(suffix_of(head[0])) or unit_in(name)
            columns.append(Column(name, unit or ("" if names_time(name) else shared), numeric))
    start: datetime | time | None = None
    if "stamp" in kinds:
        stamped = kinds.index("stamp")
        start = start_of(heads[stamped][0])
        if not has_device_clock((column.name, column.unit) for column in columns):
            columns.insert(0, Column("time", "s", _seconds(series[stamped][1])))
    return from_columns(format, columns, start=start)


def _name(label: object) -> str:
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label).strip()


def _texts(values: Any) -> list[str]:
    return [str(cell).strip() for cell in values.to_numpy(object, na_value="").tolist()]


def _kind(values: Any) -> str:
    if values.dtype.kind in "fiumM":
        return "stamp" if values.dtype.kind in "mM" else "number"
    known = values.dropna()
    return commonest_kind(map(kind_of, _texts(known.iloc[:: len(known) // 200 + 1])))


def _numbers(values: Any) -> FloatArray:
    if values.dtype.kind in "fiu":
        return values.to_numpy(float, na_value=np.nan)
    texts = _texts(values)
    return numbers(texts, Style.of(texts[:: len(texts) // 500 + 1]) or Style(), suffix_of(texts[0]))


def _seconds(values: Any) -> FloatArray:
    if values.dtype.kind in "mM":
        return (values - values.min()).dt.total_seconds().to_numpy(float, na_value=np.nan)
    return seconds_of(_texts(values))
