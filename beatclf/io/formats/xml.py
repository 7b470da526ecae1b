"""Resting ECGs in XML: HL7 annotated ECG and GE MUSE."""

import base64
import codecs
import io
import re
import zlib
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.io.binary import whole
from beatclf.io.channels.contents import Contents, scale
from beatclf.io.channels.names import SECONDS, standard_name
from beatclf.io.encoding import encoding_of
from beatclf.io.formats.resting import Trace, compact_time, resting_contents
from beatclf.io.limits import (
    MAX_CHANNELS,
    MAX_DOCUMENT_BYTES,
    MAX_ELEMENTS,
    MAX_NESTING,
    check_limit,
)


def read_xml(path: Path) -> Contents:
    check_limit("bytes", path.stat().st_size, MAX_DOCUMENT_BYTES)
    root, damage = _parse(path.read_bytes())
    try:
        with np.errstate(all="ignore"):
            return _READERS[root.tag](root, damage)
    except BeatclfError:
        raise
    except (ValueError, OverflowError, ZeroDivisionError) as error:
        raise BeatclfError(f"its waveform is damaged ({error!s:.100}). Export it again.") from None


def _parse(raw: bytes) -> tuple[Element, str]:
    """Return the tree without namespaces, as far as it is well formed, and what stopped it."""
    encoding = encoding_of(raw)
    if encoding == "cp1252" and (declared := re.match(rb"<\?xml[^>]+encoding=.([\w-]+)", raw)):
        with suppress(LookupError, ValueError):
            b"<".decode(declared[1].decode(), errors="replace")
            encoding = codecs.lookup(declared[1].decode()).name
    root, depth = None, 0
    try:
        text = io.StringIO(raw.decode(encoding, errors="replace").strip("\0 \t\r\n"))
        for count, (event, element) in enumerate(iterparse(text, events=("start", "end"))):
            depth += 1 if event == "start" else -1
            check_limit("levels of nesting", depth, MAX_NESTING)
            check_limit("XML elements", count // 2, MAX_ELEMENTS)
            element.tag = element.tag.rpartition("}")[2]
            root = element if root is None else root
            if root.tag not in _READERS:
                raise BeatclfError(
                    f"is XML of the kind <{root.tag:.60}>, not HL7 aECG or GE MUSE. "
                    "Export it as one of those, or as DICOM."
                )
    except DefusedXmlException:
        raise BeatclfError(
            "declares XML entities, which are never loaded. Remove them from its DOCTYPE."
        ) from None
    except (ParseError, UnicodeError) as error:
        if root is None:
            raise BeatclfError(f"is not well-formed XML ({error}). Export it again.") from None
        return root, f"the XML is damaged or cut short ({error}), and nothing after that is read"
    assert root is not None
    return root, ""


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _number(text: str, default: float) -> float:
    return float(text.replace(",", ".")) if text else default


def _read_muse(root: Element, damage: str) -> Contents:
    strips = [w for w in root.iter("Waveform") if _text(w, "WaveformType").lower() == "rhythm"]
    if not strips:
        raise BeatclfError(f"{damage or 'has no rhythm strip. Export it with one'}.")
    strip, traces = strips[0], []
    check_limit("channels", len(leads := strip.findall("LeadData")), MAX_CHANNELS)
    for number, lead in enumerate(leads):
        name = _text(lead, "LeadID") or str(number)
        letters = re.sub(r"[^A-Za-z0-9+/]", "", _text(lead, "WaveFormData"))
        raw = base64.b64decode(letters[: len(letters) - (len(letters) % 4 == 1)] + "==")
        size = _text(lead, "LeadSampleSize") or "2"
        if size not in ("1", "2", "4"):
            raise ValueError(f"samples of {size} bytes")
        values = whole(raw, f"<i{size}").astype(float)
        claimed = _number(_text(lead, "LeadSampleCountTotal"), 0)
        if len(values) < claimed:
            damage = damage or f"lead {name} holds {len(values):,} of {claimed:,.0f} samples"
        elif int(_number(_text(lead, "LeadDataCRC32"), 0)) % 2**32 not in (0, zlib.crc32(raw)):
            damage = damage or f"lead {name} fails its checksum"
        # GE marks the samples that it did not record with the lowest value.
        values[values == -32768] = np.nan
        step = _number(_text(lead, "LeadAmplitudeUnitsPerBit"), 0)
        unit = _text(lead, "LeadAmplitudeUnits") if step else ""
        if len(values):
            traces.append(Trace(name, unit, values * (step or 1)))
    exponent = _number(_text(strip, "SampleExponent"), 0)
    fs = _number(_text(strip, "SampleBase"), 0) * 10**exponent
    start: datetime | time | None = None
    with suppress(ValueError):
        start = time.fromisoformat(_text(root, "TestDemographics/AcquisitionTime"))
        day = datetime.strptime(_text(root, "TestDemographics/AcquisitionDate"), "%m-%d-%Y")
        start = datetime.combine(day, start)
    return resting_contents("GE MUSE XML", traces, fs, start, damage)


def _attribute(element: Element, path: str, name: str) -> str:
    found = element.find(path)
    return "" if found is None else found.get(name, "").strip()


def _seconds(sequence: Element, field: str) -> float:
    unit = _attribute(sequence, f"value/{field}", "unit") or "s"
    if unit not in SECONDS:
        raise ValueError(f"time in {unit!r}")
    return _number(_attribute(sequence, f"value/{field}", "value"), 0) * SECONDS[unit]


def _lead(sequence: Element) -> tuple[str, FloatArray]:
    """Return the unit and the values of a lead."""
    step = _number(_attribute(sequence, "value/scale", "value"), 0)
    unit = _attribute(sequence, "value/scale", "unit") if step else ""
    origin = _number(_attribute(sequence, "value/origin", "value"), 0)
    origin *= scale(_attribute(sequence, "value/origin", "unit") or unit) / scale(unit)
    return unit, np.array(_text(sequence, "value/digits").split(), float) * (step or 1) + origin


def _read_aecg(root: Element, damage: str) -> Contents:
    # Median beats are `derivedSeries`, or a series coded REPRESENTATIVE_BEAT.
    rhythms = [s for s in root.iter("series") if _attribute(s, "code", "code") in ("RHYTHM", "")]
    if not rhythms:
        raise BeatclfError(f"{damage or 'has no rhythm series. Export it with one'}.")
    if len(rhythms) > 1:
        damage = damage or f"holds {len(rhythms)} rhythm series, and only the first is read"
    start = compact_time(_attribute(rhythms[0], "effectiveTime/low", "value"))
    # Leads that were recorded in turn come in sets, each with its own start.
    pieces: list[tuple[str, str, float, FloatArray]] = []
    periods = set()
    for group in rhythms[0].iterfind("component/sequenceSet"):
        sequences = [(_attribute(s, "code", "code"), s) for s in group.iter("sequence")]
        offset = 0.0
        for code, sequence in sequences:
            if code.startswith("TIME_"):
                periods.add(_seconds(sequence, "increment"))
                head = compact_time(_attribute(sequence, "value/head", "value"))
                start = start or head
                if code == "TIME_RELATIVE":
                    offset = _seconds(sequence, "head")
                elif head and start:
                    offset = (head - start).total_seconds()
        for code, sequence in sequences:
            if not code.startswith("TIME_") and _text(sequence, "value/digits"):
                unit, values = _lead(sequence)
                name = standard_name(code) or code.removeprefix("MDC_ECG_LEAD_")
                pieces.append((name, unit, offset, values))
    if len(periods) > 1:
        raise BeatclfError("its leads have different rates. Export them at one rate.")
    period = periods.pop() if periods else 0.0
    fs = round(1 / period, 6) if period > 0 else None
    return resting_contents("HL7 aECG", _join(pieces, fs or 0), fs, start, damage)


def _join(pieces: list[tuple[str, str, float, FloatArray]], fs: float) -> list[Trace]:
    check_limit("channels", len(pieces), MAX_CHANNELS)
    first = min((offset for _, _, offset, _ in pieces), default=0)
    starts = [round((offset - first) * fs) for _, _, offset, _ in pieces]
    length = max((at + len(p[3]) for at, p in zip(starts, pieces, strict=True)), default=0)
    check_limit("bytes of samples", 8 * length * len({p[0] for p in pieces}), MAX_DOCUMENT_BYTES)
    traces: dict[str, Trace] = {}
    for at, (name, unit, _, values) in zip(starts, pieces, strict=True):
        if name not in traces:
            traces[name] = Trace(name, unit, np.full(length, np.nan))
        traces[name].values[at : at + len(values)] = values * scale(unit) / scale(traces[name].unit)
    return list(traces.values())


_READERS = {"AnnotatedECG": _read_aecg, "RestingECG": _read_muse}
