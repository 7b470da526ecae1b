"""The stretches of time that get a row: the whole record, sliding windows or named segments."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from beatclf.errors import UsageError, option

# A last window that falls short of its length by up to this share is kept, and ends early.
MAX_SHORTFALL = 0.02
MAX_WINDOWS = 1_000_000


class Window(NamedTuple):
    start_s: float
    end_s: float
    name: str = ""


def sliding(spans: Sequence[Window], window_s: float | None, step_s: float | None) -> list[Window]:
    """Cut each span into windows. One that is shorter than a window stays whole."""
    if window_s is None:
        return list(spans)
    step, windows = step_s or window_s, []
    slack = min(MAX_SHORTFALL * window_s, step / 2)
    for start, end, name in spans:
        count = max(math.floor((end - start - window_s + slack) / step) + 1, 1)
        if count > MAX_WINDOWS:
            raise UsageError(f"{count:,} windows are too many. Give a longer {option('step_s')}.")
        starts = (start + step * index for index in range(count))
        windows += [Window(at, min(at + window_s, end), name) for at in starts]
    return windows
