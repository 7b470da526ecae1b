"""Decorators for kernels that allocate nothing, and so can do without reference counts.

Counting references to array slices would otherwise take longer than the work done on them.
"""

from typing import Any, cast

from numba import njit
from numba.extending import register_jitable

from beatclf._utils.arrays import F

_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def lean(function: F) -> F:
    """Compile a kernel that is called from Python."""
    return cast(F, njit(cache=True, nogil=True, **_OPTIONS)(function))


def inner(function: F) -> F:
    """Compile a helper into the kernels that call it. From Python, it runs as it is written."""
    return register_jitable(**_OPTIONS)(function)
