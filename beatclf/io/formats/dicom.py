"""DICOM waveforms, through pydicom."""

import io
import re
import zlib
from typing import Any

import numpy as np

from beatclf.errors import BeatclfError, require
from beatclf.io.binary import integers
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import standard_name
from beatclf.io.formats.libraries import library_errors
from beatclf.io.formats.resting import LEAD_CODES, Trace, compact_time, resting_contents
from beatclf.io.limits import MAX_DOCUMENT_BYTES, check_limit
from beatclf.io.source import Source

_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d{1,3})")
_DEFLATED = b"1.2.840.10008.1.2.1.99"
_ONE_BEAT = re.compile("median|average|representative|template", re.IGNORECASE)


def read_dicom(source: Source) -> Contents:
    pydicom = require("pydicom", extra="dicom", purpose="reading DICOM")
    raw = source.read_bytes(MAX_DOCUMENT_BYTES)
    with library_errors("a DICOM waveform"):
        _check_inflated_size(raw)
        # From memory, an element that claims gigabytes gets only the bytes that there are.
        return _contents(pydicom.dcmread(io.BytesIO(raw), force=True))


def _check_inflated_size(raw: bytes) -> None:
    if _DEFLATED not in raw[:1024]:
        return
    inflater, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
    for at in range(144 + int.from_bytes(raw[140:144], "little"), len(raw), 2**14):
        size += len(inflater.decompress(raw[at : at + 2**14]))
        check_limit("bytes once inflated", size, MAX_DOCUMENT_BYTES)


def _seconds(group: Any) -> float:
    return int(group.NumberOfWaveformSamples) / float(group.get("SamplingFrequency") or 1)


def _contents(dataset: Any) -> Contents:
    groups = list(dataset.get("WaveformSequence") or [])
    if not groups:
        raise BeatclfError(
            "has no DICOM waveform: it is a picture or a report, or is damaged. "
            "Export the ECG as a 12-lead or general ECG waveform."
        )
    strips = [g for g in groups if not _ONE_BEAT.search(str(g.get("MultiplexGroupLabel", "")))]
    if not strips:
        raise BeatclfError("holds a median beat but no rhythm strip. Export it with the strip.")
    # A group of under two seconds is a median beat without a label.
    strips = [group for group in strips if _seconds(group) > 2] or strips
    main = max(strips, key=lambda group: _seconds(group) * int(group.NumberOfWaveformChannels))
    order = ">" if dataset.original_encoding[1] is False else "<"
    traces, damage = _lead_traces(main, strips, order)
    when = dataset.get("AcquisitionDateTime") or (
        f"{dataset.get('ContentDate', '')}{dataset.get('ContentTime', '')}"
    )
    return resting_contents("DICOM", traces, _rate(main), compact_time(str(when)), damage)


def _rate(group: Any) -> float:
    return float(group.get("SamplingFrequency") or 0)


def _lead_traces(main: Any, strips: list[Any], order: str) -> tuple[list[Trace], str]:
    """Return the leads of the `main` group, and those that other groups add to it.

    Carts may store the limb and the chest leads apart, or a printed layout of four columns.
    """
    traces, claimed = _traces(main, order), int(main.NumberOfWaveformSamples)
    held = min(len(trace.values) for trace in traces)
    damage = f"the file is cut short: it holds {held:,} of {claimed:,} samples" * (held < claimed)
    unplaced: list[str] = []
    for group in (group for group in strips if group is not main):
        more = [t for t in _traces(group, order) if standard_name(t.name)]
        more = [t for t in more if not any(_overlaps(t, other, _rate(main)) for other in traces)]
        is_timed = group.get("MultiplexGroupTimeOffset") is not None
        if _rate(group) == _rate(main) and (is_timed or _seconds(group) == _seconds(main)):
            traces += more
        else:
            unplaced += [trace.name for trace in more]
    if unplaced and not damage:
        damage = f"{', '.join(unplaced)} have another rate or no stated time, and are not read"
    return traces, damage


def _overlaps(a: Trace, b: Trace, fs: float) -> bool:
    """Return whether two traces give the same lead at the same time."""
    shift = (a.offset_s - b.offset_s) * fs
    return (
        standard_name(a.name) == standard_name(b.name)
        and -len(a.values) + 1 < shift < len(b.values) - 1
    )


def _traces(group: Any, order: str) -> list[Trace]:
    coding = group.WaveformSampleInterpretation
    if coding not in _TYPES:
        raise BeatclfError(f"its samples are coded as {coding}. Export them as linear integers.")
    width, definitions = int(group.NumberOfWaveformChannels), group.ChannelDefinitionSequence
    if len(definitions) != width:
        raise BeatclfError(f"is damaged: it defines {len(definitions)} of its {width} channels.")
    values = integers(group.WaveformData, order + _TYPES[coding])
    held = min(len(values) // width, int(group.NumberOfWaveformSamples))
    digital = values[: held * width].reshape(held, width).T.astype(float)
    if padding := group.get("WaveformPaddingValue"):
        digital[np.isin(digital, integers(padding, order + _TYPES[coding])[:1])] = np.nan
    offset_s = float(group.get("MultiplexGroupTimeOffset") or 0) / 1000
    return [
        _trace(n, *pair, offset_s) for n, pair in enumerate(zip(definitions, digital, strict=True))
    ]


def _trace(number: int, definition: Any, digital: Any, offset_s: float) -> Trace:
    source = (definition.get("ChannelSourceSequence") or [{}])[0]
    name = str(source.get("CodeMeaning") or definition.get("ChannelLabel") or number)
    code = _LEAD_CODE.fullmatch(str(source.get("CodeValue", "")))
    if code and not standard_name(name):
        name = LEAD_CODES.get(int(code[1]), name)
    units = (definition.get("ChannelSensitivityUnitsSequence") or [{}])[0]
    step = float(definition.get("ChannelSensitivity") or 0)
    correction = float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
    values = digital * (step or 1) * correction + float(definition.get("ChannelBaseline") or 0)
    unit = str(units.get("CodeValue", "")) if step else ""
    offset_s += float(definition.get("ChannelOffset") or 0)
    return Trace(name, unit, values, bool(code) or None, offset_s)
