"""GE MUSE XML."""

import base64
import re
import zlib
from contextlib import suppress
from datetime import datetime, time
from xml.etree.ElementTree import Element

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.io.binary import integers
from beatclf.io.channels.contents import Contents
from beatclf.io.formats.resting import Trace, resting_contents
from beatclf.io.formats.xml.elements import number_in, text_of
from beatclf.io.limits import MAX_CHANNELS, check_limit


def read_muse(root: Element, damage: str) -> Contents:
    strips = [w for w in root.iter("Waveform") if text_of(w, "WaveformType").lower() == "rhythm"]
    if not strips:
        raise BeatclfError(f"{damage or 'has no rhythm strip. Export it with one'}.")
    strip, traces = strips[0], []
    exponent = number_in(text_of(strip, "SampleExponent"), 0)
    fs = number_in(text_of(strip, "SampleBase"), 0) * 10**exponent
    check_limit("channels", len(leads := strip.findall("LeadData")), MAX_CHANNELS)
    for number, lead in enumerate(leads):
        name = text_of(lead, "LeadID") or str(number)
        letters = re.sub(r"[^A-Za-z0-9+/]", "", text_of(lead, "WaveFormData"))
        raw = base64.b64decode(letters[: len(letters) - (len(letters) % 4 == 1)] + "==")
        size = text_of(lead, "LeadSampleSize") or "2"
        if size not in ("1", "2", "4"):
            raise ValueError(f"samples of {size} bytes")
        values = integers(raw, f"<i{size}").astype(float)
        claimed = number_in(text_of(lead, "LeadSampleCountTotal"), 0)
        if len(values) < claimed:
            damage = damage or f"lead {name} holds {len(values):,} of {claimed:,.0f} samples"
        elif int(number_in(text_of(lead, "LeadDataCRC32"), 0)) % 2**32 not in (0, zlib.crc32(raw)):
            damage = damage or f"lead {name} fails its checksum"
        # GE marks the samples that it did not record with the lowest value.
        values[values == -32768] = np.nan
        step = number_in(text_of(lead, "LeadAmplitudeUnitsPerBit"), 0)
        unit = text_of(lead, "LeadAmplitudeUnits") if step else ""
        if len(values):
            traces.append(
                Trace(name, unit, values * (step or 1), offset_s=_offset_s(lead, values, fs))
            )
    start: datetime | time | None = None
    with suppress(ValueError):
        start = time.fromisoformat(text_of(root, "TestDemographics/AcquisitionTime"))
        day = datetime.strptime(text_of(root, "TestDemographics/AcquisitionDate"), "%m-%d-%Y")
        start = datetime.combine(day, start)
    return resting_contents("GE MUSE XML", traces, fs, start, damage)


def _offset_s(lead: Element, values: FloatArray, fs: float) -> float:
    """Return when a lead starts, on a cart that records its leads a few at a time."""
    n_before = int(number_in(text_of(lead, "LeadOffsetFirstSample"), 0))
    if n_before > 0 and fs:
        is_padded = n_before < len(values) and not np.nan_to_num(values[:n_before]).any()
        return 0.0 if is_padded else n_before / fs
    return number_in(text_of(lead, "LeadTimeOffset"), 0) / 1000
