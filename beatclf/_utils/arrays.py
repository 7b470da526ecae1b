"""Array types, and the decorator that makes a function a compiled kernel."""

from collections.abc import Callable
from functools import cache, partial, wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from beatclf._utils import progress

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
StrArray = NDArray[np.str_]

F = TypeVar("F", bound=Callable[..., Any])


# Sums may be reordered to vectorise; NaN keeps its meaning. No kernel is called from C.
KERNEL_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}


def kernel(function: F) -> F:
    """Compile `function` with numba on its first call, and cache it on disk.

    numba is slow to import, so even that waits for the call. No other kernel can call this one.
    """
    compiled = cache(partial(jit, function))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled()(*arguments)

    return cast(F, call)


def jit(function: F, **options: Any) -> F:
    """As `kernel`, but import numba now, and return a function that kernels can call too."""
    import numba

    compiled = numba.njit(cache=True, nogil=True, **KERNEL_OPTIONS, **options)(function)
    _watch_compilation()
    return cast(F, compiled)


@cache
def _watch_compilation() -> None:
    """Tell the user when a kernel has to be compiled instead of loaded from the cache."""
    from numba.core import event

    class Watcher(event.Listener):
        def on_start(self, started: event.Event) -> None:
            progress.note_compiling(started.data["dispatcher"].py_func.__module__)

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", Watcher())


def as_kernel_input(lead: FloatArray) -> FloatArray:
    """Return `lead` as contiguous read-only float64, so that a kernel compiles only once."""
    samples = np.ascontiguousarray(lead, dtype=np.float64).view()
    samples.flags.writeable = False
    return samples


def rectify(x: Any) -> Any:
    """Return the ReLU of an array or a tensor. NumPy is three times as fast with both bounds."""
    return x.clip(0, np.inf)


def runs(mask: BoolArray) -> IntArray:
    """Return the start and stop index of each run of True in `mask`, one run to a row."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def ranges(firsts: IntArray, counts: IntArray) -> tuple[IntArray, IntArray]:
    """Return, for `counts` integers from each of the `firsts` on, the range's number and theirs."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (firsts - (np.cumsum(counts) - counts))[owner]


def joined(stretches: NDArray[Any], bridge: float = 0) -> NDArray[Any]:
    """Return [start, stop) `stretches` in order, with those no more than `bridge` apart as one."""
    if not len(stretches):
        return stretches
    starts, stops = stretches[np.argsort(stretches[:, 0], kind="stable")].T
    stops = np.maximum.accumulate(stops)
    apart = starts[1:] > stops[:-1] + bridge
    return np.column_stack([starts[np.r_[True, apart]], stops[np.r_[apart, True]]])


def within(values: NDArray[Any], intervals: NDArray[Any]) -> BoolArray:
    """Return which `values` lie in one of the sorted, disjoint [start, stop) `intervals`."""
    return np.searchsorted(np.ravel(intervals), values, side="right") % 2 == 1
