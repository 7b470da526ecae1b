"""Philips Sierra XML. sierraecg undoes its XLI compression."""

import base64
import io
import struct
from contextlib import suppress
from datetime import datetime
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np

from beatclf.errors import BeatclfError
from beatclf.io.binary import integers
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import STANDARD_LEADS
from beatclf.io.formats.libraries import library_errors
from beatclf.io.formats.resting import Trace, resting_contents
from beatclf.io.formats.xml.elements import attribute_of, number_in, text_of
from beatclf.io.limits import MAX_CHANNELS, MAX_STRIP_BYTES, check_limit

_SIGNAL = "dataacquisition/signalcharacteristics/"
_XLI_HEADER_BYTES = 8
# XLI can grow several hundredfold. A strip of 16 leads takes about 50 kB.
_MAX_XLI_BYTES = MAX_STRIP_BYTES // 32


def read_philips(root: Element, damage: str) -> Contents:
    waveforms = root.find(".//parsedwaveforms")
    if waveforms is None or not (waveforms.text or "").strip():
        raise BeatclfError(f"{damage or 'has no rhythm strip. Export it with one'}.")

    def setting(attribute: str, *elements: str) -> float:
        texts = [waveforms.get(attribute, ""), *(text_of(root, _SIGNAL + e) for e in elements)]
        return number_in(next(filter(None, texts), ""), 0)

    fs = setting("samplespersecond", "samplingrate")
    step_uv = setting("resolution", "resolution", "signalresolution")
    length = round(setting("durationperchannel") * fs / 1000)
    if waveforms.get("compression", waveforms.get("compressmethod")) == "XLI":
        leads = _decompressed(root, waveforms)
    else:
        leads = _uncompressed(waveforms, length)
    check_limit("channels", len(leads), MAX_CHANNELS)
    names = waveforms.get("leadlabels", "").split()
    if not names and text_of(root, _SIGNAL + "acquisitiontype") in ("STD-12", "10-WIRE"):
        names = list(STANDARD_LEADS)
    # Unused channels are stored too, after the leads.
    names = names or [f"ECG{number + 1}" for number in range(len(leads))]
    traces = [
        Trace(name, "uV" if step_uv else "", digital * float(step_uv or 1))
        for name, digital in zip(names, leads, strict=False)
    ]
    if len(traces) < len(names) or any(len(trace.values) < length for trace in traces):
        damage = damage or "it holds fewer samples than it claims"
    start = None
    with suppress(ValueError):
        day, clock = (attribute_of(root, "dataacquisition", name) for name in ("date", "time"))
        start = datetime.fromisoformat(f"{day} {clock}")
    return resting_contents("Philips Sierra XML", traces, fs, start, damage)


def _decompressed(root: Element, waveforms: Element) -> list[Any]:
    import sierraecg

    raw, at = base64.b64decode(waveforms.text or ""), 0
    check_limit("bytes of compressed samples", len(raw), _MAX_XLI_BYTES)
    # sierraecg never returns from a lead with a negative size.
    while at + 4 <= len(raw):
        (size,) = struct.unpack_from("<i", raw, at)
        if size < 0:
            raise ValueError("a lead has a negative size")
        at += _XLI_HEADER_BYTES + size
    with library_errors("a Philips Sierra file of version 1.03 or 1.04"):
        document: Any = io.BytesIO(tostring(root))
        return [lead.samples for lead in sierraecg.read_file(document).leads]


def _uncompressed(waveforms: Element, length: int) -> list[Any]:
    """sierraecg fails on these: it tries to restore limb leads that were stored whole."""
    text = waveforms.text or ""
    is_plain = waveforms.get("dataencoding") == "Plain"
    values = np.array(text.split(), float) if is_plain else integers(base64.b64decode(text), "<i2")
    if length < 1:
        raise ValueError("its leads have no duration")
    check_limit("channels", len(values) // length, MAX_CHANNELS)
    return [values[at : at + length] for at in range(0, len(values), length)]
