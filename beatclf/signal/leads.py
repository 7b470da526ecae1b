"""The twelve standard leads, under the many names that files give them."""

from collections.abc import Sequence

from beatclf.io.channels.names import STANDARD_LEADS, standard_name

__all__ = ["STANDARD_LEADS", "by_preference", "standard_name"]


def by_preference(names: Sequence[str], preferred: Sequence[str]) -> list[int]:
    """Return the numbers of the leads: the `preferred` standard ones first, then the others."""
    rank = {name: i for i, name in enumerate(preferred)}
    return sorted(
        range(len(names)), key=lambda i: rank.get(standard_name(names[i]) or "", len(rank))
    )
