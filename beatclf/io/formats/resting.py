"""What the resting 12-lead formats have in common."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.io.channels.contents import Channel, Contents, in_memory, scale
from beatclf.io.channels.names import STANDARD_LEADS, millivolts, standard_name

# Each limb lead as a sum of leads I and II (Einthoven and Goldberger).
_LIMB_LEADS = {
    "I": (1, 0),
    "II": (0, 1),
    "III": (-1, 1),
    "aVR": (-0.5, -0.5),
    "aVL": (1, -0.5),
    "aVF": (-0.5, 1),
}


@dataclass(frozen=True)
class Trace:
    """One channel of a rhythm strip, in its `unit`."""

    name: str
    unit: str
    values: FloatArray
    ecg: bool | None = True


def resting_contents(
    format: str, traces: list[Trace], fs: float | None, start: datetime | time | None, damage: str
) -> Contents:
    """Return the traces, with the limb leads that were left out, in the standard order."""
    if not traces:
        raise BeatclfError(f"{damage or 'the rhythm strip has no leads'}.")
    places = {name: place for place, name in enumerate(STANDARD_LEADS)}
    traces = sorted(
        [*traces, *_derived(traces)],
        key=lambda trace: places.get(standard_name(trace.name) or "", len(places)),
    )
    rate = fs if fs and 0 < fs < np.inf else None
    channels = [Channel(t.name, t.unit, rate, len(t.values), t.ecg, damage) for t in traces]
    return Contents(format, channels, in_memory(channels, [t.values for t in traces]), start)


def _derived(traces: list[Trace]) -> list[Trace]:
    """Any two limb leads give the other four."""
    limbs = {standard_name(trace.name) or "": trace for trace in traces}
    known = [name for name in _LIMB_LEADS if name in limbs][:2]
    pair = [limbs[name] for name in known]
    if len(pair) < 2 or bool(millivolts(pair[0].unit)) != bool(millivolts(pair[1].unit)):
        return []
    length = min(len(trace.values) for trace in pair)
    inverse = np.linalg.inv([_LIMB_LEADS[name] for name in known])
    with np.errstate(all="ignore"):
        both = np.array([t.values[:length] * (scale(t.unit) / scale(pair[0].unit)) for t in pair])
        return [
            Trace(name, pair[0].unit, np.array(weights) @ inverse @ both)
            for name, weights in _LIMB_LEADS.items()
            if name not in limbs
        ]


def compact_time(text: str) -> datetime | None:
    """Read YYYYMMDDHHMMSS.FFF, as DICOM and HL7 write it, leaving out any time zone."""
    if found := re.match(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?(\.\d{1,6})?", text.strip()):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
        with suppress(ValueError):
            micro = round(float(found[7] or 0) * 1e6)
            return datetime(year, month, day, hour, minute, second, micro)
    return None
