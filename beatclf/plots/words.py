"""Wording lengths of time and leads, for the page and the terminal alike."""

from collections.abc import Sequence

MINUTE, HOUR, DAY = 60, 3600, 86400


def length(seconds: float) -> str:
    """Return a duration in its two largest units, such as "3 h 20 min"."""
    if seconds < MINUTE - 0.05:
        return f"{round(seconds, 1):g} s"
    units = ((DAY, "d", HOUR, "h"), (HOUR, "h", MINUTE, "min"), (MINUTE, "min", 1, "s"))
    large, large_name, small, small_name = units[(seconds < 2 * DAY) + (seconds < HOUR - 0.5)]
    many, few = divmod(round(seconds / small), large // small)
    return f"{many} {large_name}" + (f" {few} {small_name}" if few else "")


def lead_words(names: Sequence[str]) -> str:
    """Name a few leads and count many. A lead called "0" must not read as none."""
    if len(names) > 4:
        return f"{len(names)} leads"
    return ", ".join(f"lead {name}" if name.isdigit() else name for name in names)
