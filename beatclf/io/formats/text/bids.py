"""BIDS physiological recordings: a table without a header, described by JSON files beside it."""

import json
import math
from typing import Any

from beatclf.errors import BeatclfError
from beatclf.io.channels.names import as_unit
from beatclf.io.encoding import decode
from beatclf.io.formats.text.layout import Layout
from beatclf.io.formats.text.preamble import Preamble
from beatclf.io.limits import MAX_HEADER_BYTES
from beatclf.io.sidecars import sidecars
from beatclf.io.source import Source, locate, plain_name


def sidecar_preamble(source: Source) -> Preamble | None:
    """Return what the sidecars say of a table, or None if it has none that name its columns."""
    is_physio = plain_name(source.path).stem.endswith("_physio")
    fields: dict[str, Any] = {}
    for file in sidecars(source.path):
        try:
            fields |= json.loads(decode(locate(file).read_bytes(MAX_HEADER_BYTES)))
        except (ValueError, TypeError, RecursionError):
            if is_physio:
                raise BeatclfError(f"its sidecar {file.name} is not valid JSON.") from None
    if not isinstance(fields.get("Columns"), list):
        return None
    names = list(map(str, fields["Columns"]))
    described = (fields.get(name) for name in names)
    units = [str(about.get("Units", "")) if isinstance(about, dict) else "" for about in described]
    # Some converters list the units as they do the names.
    if not any(units) and isinstance(listed := fields.get("Units"), list):
        units = list(map(str, listed)) if len(listed) == len(names) else units
    return Preamble(
        "BIDS physio",
        names,
        [as_unit(unit) or unit for unit in units],
        fs=_rate(fields.get("SamplingFrequency")),
        laboratory=True,
    )


def checked_against(sidecar: Preamble, layout: Layout) -> Preamble:
    if len(layout.kinds) != len(sidecar.names):
        raise BeatclfError(
            f"its sidecar names {len(sidecar.names)} column(s), but its rows have "
            f"{len(layout.kinds)}. Correct the sidecar's Columns."
        )
    return sidecar


def _rate(value: Any) -> float | None:
    try:
        return float(value) if 0 < float(value) < math.inf else None
    except (ValueError, TypeError, OverflowError):
        return None
