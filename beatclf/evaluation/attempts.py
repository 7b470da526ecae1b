"""Working through many records so that a bad one fails alone."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from beatclf._utils.progress import parallel
from beatclf.errors import BeatclfError, BeatclfWarning, warn

T = TypeVar("T")
R = TypeVar("R")


def attempt_each(
    work: Callable[[T], R], items: Sequence[T], what: str, *, jobs: int
) -> list[R | BeatclfError]:
    """Return `work` of each item, or the error that it met. Warnings are raised here, in order."""
    outcomes = parallel(partial(_attempt, work), items, what, jobs=jobs if len(items) > 1 else 1)
    for _, messages in outcomes:
        for message in messages:
            warn(message)
    return [result for result, _ in outcomes]


def _attempt(work: Callable[[T], R], item: T) -> tuple[R | BeatclfError, list[str]]:
    result: R | BeatclfError
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BeatclfWarning)
        try:
            result = work(item)
        except BeatclfError as error:
            result = error
    return result, [str(warning.message) for warning in caught]
