"""What the resting 12-lead formats have in common."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, time

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.io.channels.contents import Channel, Contents, in_memory, scale
from beatclf.io.channels.names import STANDARD_LEADS, millivolts, standard_name
from beatclf.io.limits import MAX_CHANNELS, MAX_DOCUMENT_BYTES, check_limit

# SCP-ECG and ISO/IEEE 11073, which DICOM uses, give the leads the same numbers.
LEAD_CODES = dict(zip((1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), STANDARD_LEADS, strict=True))
LEAD_CODES |= {9: "V7", 66: "V8", 67: "V9", 11: "V3R", 12: "V4R", 13: "V5R", 65: "-aVR"}
LEAD_CODES |= {16: "X", 17: "Y", 18: "Z", 19: "CC5", 20: "CM5"}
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
    """One channel of a rhythm strip, in its `unit`, that starts `offset_s` into it."""

    name: str
    unit: str
    values: FloatArray
    ecg: bool | None = True
    offset_s: float = 0.0


def resting_contents(
    format: str, traces: list[Trace], fs: float | None, start: datetime | time | None, damage: str
) -> Contents:
    """Return the traces in their places in time and in the standard order, with all limb leads."""
    if not traces:
        raise BeatclfError(f"{damage or 'the rhythm strip has no leads'}.")
    rate = fs if fs and 0 < fs < np.inf else None
    traces = _placed(traces, rate or 0)
    places = {name: place for place, name in enumerate(STANDARD_LEADS)}
    traces = sorted(
        [*traces, *_derived(traces)],
        key=lambda trace: places.get(standard_name(trace.name) or "", len(places)),
    )
    channels = [Channel(t.name, t.unit, rate, len(t.values), t.ecg, damage) for t in traces]
    return Contents(format, channels, in_memory(channels, [t.values for t in traces]), start)


def _placed(traces: list[Trace], fs: float) -> list[Trace]:
    """Put leads that were recorded in turn on one time axis, and join the pieces of each lead."""
    check_limit("channels", len(traces), MAX_CHANNELS)
    first = min(trace.offset_s for trace in traces)
    if all(trace.offset_s == first for trace in traces):
        return traces
    offsets = [(trace.offset_s - first) * fs for trace in traces]
    latest = np.max(offsets) + max(len(trace.values) for trace in traces)
    check_limit("bytes of samples", 8 * latest * len(traces), MAX_DOCUMENT_BYTES)
    starts = list(map(round, offsets))
    length = max(at + len(trace.values) for at, trace in zip(starts, traces, strict=True))
    leads: dict[str, Trace] = {}
    for at, trace in zip(starts, traces, strict=True):
        lead = leads.setdefault(trace.name, replace(trace, values=np.full(length, np.nan)))
        with np.errstate(all="ignore"):
            in_unit = trace.values * scale(trace.unit) / scale(lead.unit)
        lead.values[at : at + len(in_unit)] = in_unit
    return list(leads.values())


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
    if match := re.match(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?(\.\d{1,6})?", text.strip()):
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
        with suppress(ValueError):
            micro = round(float(match[7] or 0) * 1e6)
            return datetime(year, month, day, hour, minute, second, micro)
    return None
