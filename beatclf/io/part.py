"""The part of a recording that `start_s` and `end_s` choose."""

import math
from numbers import Real

from beatclf.errors import BeatclfError, UsageError, option
from beatclf.recording import Recording


def check_part(start_s: float | None, end_s: float | None) -> None:
    for name, seconds in (("start_s", start_s), ("end_s", end_s)):
        if seconds is not None and not (isinstance(seconds, Real) and float(seconds) >= 0):
            raise UsageError(
                f"{option(name)} must be seconds from the recording's start, not {seconds!r}."
            )
    if end_s is not None and end_s <= (start_s or 0):
        raise UsageError(f"{option('end_s', end_s)} must be after the start, {start_s or 0:g} s.")


def part_seconds(
    name: str, duration: float, start_s: float | None, end_s: float | None
) -> tuple[float, float]:
    """Return the start and end of the part. It ends with the recording at the latest."""
    check_part(start_s, end_s)
    if start_s and start_s >= duration:
        raise BeatclfError(
            f"{name}: ends at {duration:g} s, so nothing follows {option('start_s', start_s)}."
        )
    return float(start_s or 0), float(duration if end_s is None else min(end_s, duration))


def part_samples(
    recording: Recording, start_s: float | None, end_s: float | None
) -> tuple[int, int]:
    """Return the first sample of the part, and the one after its last."""
    edges = part_seconds(recording.name, recording.duration, start_s, end_s)
    first, stop = (math.ceil(round(seconds * recording.fs, 6)) for seconds in edges)
    return first, stop
