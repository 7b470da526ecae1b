"""The Huffman codes of SCP-ECG, and the differences that they encode."""

import struct
from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import IntArray

_USE_DEFAULT_TABLE = 19999
_MAX_PREFIX_BITS = 32


class Code(NamedTuple):
    """A prefix stands for `value`, for the number in the next `n_bits`, or for another table."""

    value: int
    n_bits: int = 0
    switches: bool = False


Table = dict[str, Code]

# A run of ones gives the size, up to 8, and the last bit the sign. Larger values follow in full.
DEFAULT_TABLE: Table = {
    "0": Code(0),
    **{"1" * size + "00": Code(size) for size in range(1, 9)},
    **{"1" * size + "01": Code(-size) for size in range(1, 9)},
    "1" * 9 + "0": Code(0, 8),
    "1" * 10: Code(0, 16),
}


def read_tables(section: bytes) -> list[Table]:
    (n_tables,) = struct.unpack_from("<H", section)
    if n_tables == _USE_DEFAULT_TABLE:
        return [DEFAULT_TABLE]
    tables, at = [], 2
    for _ in range(n_tables):
        (n_codes,) = struct.unpack_from("<H", section, at)
        entries = section[at + 2 : at + 2 + 9 * n_codes]
        table = {}
        for n_prefix, n_all, mode, value, bits in struct.iter_unpack("<BBBhI", entries):
            # The first bit of the prefix is stored as the lowest.
            table[f"{bits:032b}"[::-1][:n_prefix]] = Code(value, max(n_all - n_prefix, 0), not mode)
        tables.append(table)
        at += 2 + 9 * n_codes
    return tables


def decode(raw: bytes, tables: list[Table], count: int) -> IntArray:
    """Return `count` values, or as many as there are."""
    bits = f"{int.from_bytes(raw):0{8 * len(raw)}b}" if raw else ""
    values: list[int] = []
    table, at = tables[0], 0
    while len(values) < count:
        ends = range(at + 1, min(at + _MAX_PREFIX_BITS, len(bits)) + 1)
        if (end := next((end for end in ends if bits[at:end] in table), None)) is None:
            break
        code = table[bits[at:end]]
        if (at := end + code.n_bits) > len(bits):
            break
        if code.switches:
            table = tables[code.value - 1]
        elif code.n_bits:
            values.append(int(bits[end:at], 2) - (int(bits[end]) << code.n_bits))
        else:
            values.append(code.value)
    return np.array(values, np.int64)


def undo_differences(values: IntArray, order: int) -> IntArray:
    """The first `order` values are samples, and the rest are differences of that order."""
    if order not in (0, 1, 2):
        raise ValueError(f"differences of order {order}")
    if order == 2 and len(values) > 1:
        values = np.concatenate([values[:1], [values[1] - 2 * values[0]], values[2:]])
    for _ in range(order):
        values = np.cumsum(values)
    # Encoders count in 16 bits, and may have wrapped around.
    return values.astype(np.int16).astype(np.int64)
