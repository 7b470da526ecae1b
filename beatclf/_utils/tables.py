"""Operations on long tables that pandas would do with a second copy of the whole."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from beatclf._utils.arrays import BoolArray, IntArray


def rows_where(table: pd.DataFrame, chosen: BoolArray) -> pd.DataFrame:
    """Return a copy of the chosen rows, numbered anew."""
    return pd.DataFrame({name: column.array[chosen] for name, column in table.items()}, copy=False)


def take_rows(tables: Sequence[pd.DataFrame], rows: IntArray) -> pd.DataFrame:
    """Return these rows of the tables, which are counted as if they were joined end to end."""
    columns = {
        name: pd.concat([table[name] for table in tables], ignore_index=True).array.take(rows)
        for name in tables[0]
    }
    return pd.DataFrame(columns, copy=False)


def with_cells(table: pd.DataFrame, rows: IntArray, values: Mapping[str, Any]) -> pd.DataFrame:
    """Return a table with other values in these rows of some columns. It shares the rest."""
    columns = dict(table.items())
    for name, cells in values.items():
        column = table[name].array.copy()
        column[rows] = cells
        columns[name] = pd.Series(column, table.index, copy=False)
    return pd.DataFrame(columns, copy=False)


def as_categorical(column: pd.Series, kind: pd.CategoricalDtype) -> pd.Categorical:
    """`astype` would make a Python string of every cell."""
    codes, words = pd.factorize(column)
    return pd.Categorical.from_codes(kind.categories.get_indexer(words)[codes], dtype=kind)
