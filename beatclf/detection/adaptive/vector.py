"""Vectors of float32 that kernels keep in registers.

The compiler vectorises long loops well, but runs those over the 20 samples of a QRS complex one
sample at a time. Each function here is plain NumPy when called from Python, and an instruction or
two in a kernel, on any processor (see `lowering`). Vectors also take `+ - * /` with each other and
with numbers, and `abs`.
"""

import numpy as np
from numba.extending import register_jitable

from beatclf._utils.arrays import KERNEL_OPTIONS, F, FloatArray

LANES = 8
# As many as the registers hold with some to spare, so that sums do not wait for one another.
WIDE = 64

Vector = FloatArray


def inner(function: F) -> F:
    """Compile a helper that allocates nothing into the kernels that call it.

    It keeps no reference counts, which for array slices take longer than the work done on them.
    From Python, it runs as it is written.
    """
    return register_jitable(_nrt=False, **KERNEL_OPTIONS)(function)


def load(values: FloatArray, at: int) -> Vector:
    """Return the `LANES` values from `at` on, which must all exist."""
    return values[at : at + LANES].copy()


def load_wide(values: FloatArray, at: int) -> Vector:
    """Return the `WIDE` values from `at` on, which must all exist."""
    return values[at : at + WIDE].copy()


def load_double(values: FloatArray, at: int) -> Vector:
    """Return twice `LANES` values from `at` on, which must all exist."""
    return values[at : at + 2 * LANES].copy()


def store(values: FloatArray, at: int, vector: Vector) -> None:
    values[at : at + len(vector)] = vector


def zeros() -> Vector:
    return np.zeros(LANES, np.float32)


def first(vector: Vector, n: int) -> Vector:
    """Return `vector` with zeros after its first `n` lanes."""
    return np.where(np.arange(len(vector)) < n, vector, 0)


def larger(a: Vector, b: Vector | float) -> Vector:
    """Return `a` where it is greater, and `b` elsewhere, even where either is NaN."""
    return np.where(a > b, a, b)


def smaller(a: Vector, b: Vector | float) -> Vector:
    """Return `a` where it is less, and `b` elsewhere, even where either is NaN."""
    return np.where(a < b, a, b)


def total(vector: Vector) -> float:
    return vector.sum()


def greatest(vector: Vector) -> float:
    return vector.max()


def above(a: Vector, b: Vector | float) -> int:
    """Return a number whose bit i is set if lane i of `a` is greater than that of `b`."""
    return int.from_bytes(np.packbits(a > b, bitorder="little"), "little")


def lowest_bit(bits: int) -> int:
    """Return the index of the lowest bit that is set."""
    return int(bits & -bits).bit_length() - 1


@inner
def padded(n: int) -> int:
    """Return the length of the fewest vectors that hold `n` values."""
    return (n + LANES - 1) // LANES * LANES


@inner
def dot(a: FloatArray, b: FloatArray) -> float:
    """Return the sum of the products of `a`, which is `padded`, with as many values of `b`."""
    sums = zeros()
    for i in range(0, len(a), LANES):
        sums += load(a, i) * load(b, i)
    return total(sums)


@inner
def peaks(values: FloatArray, at: int, floor: float) -> int:
    """Flag, as `above` does, the local maxima over `floor` in a vector of `values` from `at` on."""
    here = load(values, at)
    return above(here, larger(load(values, at + 1), floor)) & ~above(load(values, at - 1), here)
