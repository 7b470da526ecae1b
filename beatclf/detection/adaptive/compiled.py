"""The detector's kernels are compiled if numba's private parts allow, and plain NumPy if not."""

from functools import cache, wraps
from typing import Any, cast

import numpy as np
from numba.extending import register_jitable

from beatclf._utils import arrays
from beatclf._utils.arrays import KERNEL_OPTIONS, F, FloatArray
from beatclf.detection.adaptive import vector
from beatclf.detection.adaptive.vector import inner
from beatclf.errors import warn

__all__ = ["inner", "kernel", "lean", "nested", "warn_if_plain"]


def kernel(function: F) -> F:
    """Compile a kernel that is called from Python."""
    return _plain(function) if _failure() else arrays.jit(function)


def lean(function: F) -> F:
    """As `kernel`, for one that allocates nothing and so can do without reference counts."""
    return _plain(function) if _failure() else arrays.jit(function, _nrt=False)


def nested(function: F) -> F:
    """Compile a helper that allocates arrays into the kernels that call it."""
    return register_jitable(_nrt=True, **KERNEL_OPTIONS)(function)


def warn_if_plain() -> None:
    if cause := _failure():
        warn(
            f"this version of numba cannot compile the detector ({cause}), which will be far "
            "slower. Upgrade beatclf, or install an older numba."
        )


def _plain(function: F) -> F:
    @wraps(function)
    def quiet(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # as in a kernel
            return function(*arguments)

    return cast(F, quiet)


def _probe(x: FloatArray) -> int:
    """Use each way in which `lowering` reaches into numba."""
    values = vector.first(abs(vector.load(x, 1) - 2), 5) + vector.zeros()
    vector.store(x, 0, vector.larger(values, 0.5))
    return vector.lowest_bit(vector.above(values, vector.total(values) - 5))


@cache
def _failure() -> str | None:
    """Return why vectors do not compile, if they do not. The trial is cached as any kernel is."""
    got, expected = np.tile(np.arange(2 * vector.LANES, dtype=np.float32), (2, 1))
    try:
        from beatclf.detection.adaptive.lowering import define_all

        define_all()
        lane = arrays.jit(_probe, _nrt=False)(got)
    except Exception as error:  # a changed interface can fail in any way
        return type(error).__name__
    return None if lane == _probe(expected) and np.array_equal(got, expected) else "wrong results"
