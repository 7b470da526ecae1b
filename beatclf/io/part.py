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


def part_samples(
    recording: Recording, start_s: float | None, end_s: float | None
) -> tuple[int, int]:
    """Return the first sample of the part, and the one after its last. It may end early."""
    check_part(start_s, end_s)
    first, stop = (
        math.ceil(round(min(seconds, recording.duration) * recording.fs, 6))
        for seconds in (start_s or 0, math.inf if end_s is None else end_s)
    )
    if first and first >= recording.n_samples:
        raise BeatclfError(
            f"{recording.name}: ends at {recording.duration:g} s, "
            f"so nothing follows {option('start_s', start_s)}."
        )
    return first, stop
