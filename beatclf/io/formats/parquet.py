"""Parquet, through pyarrow and pandas."""

from typing import Any

from beatclf.errors import require
from beatclf.io.channels.contents import Contents
from beatclf.io.formats.frame import from_frame
from beatclf.io.formats.libraries import EXTRA, can_look_into, library_errors
from beatclf.io.formats.spreadsheets import MIN_ROWS, lists_records
from beatclf.io.limits import MAX_ARRAY_BYTES, MAX_VALUES, check_limit
from beatclf.io.source import Source

_WHAT = "a Parquet file"


def _open(source: Source) -> Any:
    pyarrow = require("pyarrow", extra=EXTRA, purpose="reading Parquet")
    from pyarrow.parquet import ParquetFile

    return ParquetFile(pyarrow.BufferReader(source.read_bytes(MAX_ARRAY_BYTES)))


def is_recording(source: Source) -> bool:
    if not can_look_into(source, "pyarrow"):
        return False
    with library_errors(_WHAT):
        file = _open(source)
        has_text = any("string" in str(kind) for kind in file.schema_arrow.types)
        is_listing = lists_records(file.schema_arrow.names, has_text)
        return file.metadata.num_rows >= MIN_ROWS and not is_listing


def read_parquet(source: Source) -> Contents:
    with library_errors(_WHAT):
        file = _open(source)
        about = file.metadata
        check_limit("values", about.num_rows * about.num_columns, MAX_VALUES)
        inflated = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        check_limit("bytes once inflated", inflated, MAX_ARRAY_BYTES)
        return from_frame(file.read(use_threads=False).to_pandas(use_threads=False), "Parquet")
