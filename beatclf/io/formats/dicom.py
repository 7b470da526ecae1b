"""DICOM waveforms, through pydicom."""

import io
import re
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from beatclf.errors import BeatclfError, require
from beatclf.io.binary import whole
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import STANDARD_LEADS, standard_name
from beatclf.io.formats.resting import Trace, compact_time, resting_contents
from beatclf.io.limits import MAX_DOCUMENT_BYTES, check_limit

_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
# SCP-ECG and ISO/IEEE 11073 give the leads the same numbers.
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d{1,3})")
_LEADS = dict(zip((1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), STANDARD_LEADS, strict=True))
_DEFLATED = b"1.2.840.10008.1.2.1.99"
_ONE_BEAT = re.compile("median|average|representative|template", re.IGNORECASE)


def read_dicom(path: Path) -> Contents:
    pydicom = require("pydicom", extra="dicom", purpose="reading DICOM")
    check_limit("bytes", path.stat().st_size, MAX_DOCUMENT_BYTES)
    try:
        with warnings.catch_warnings():
            # pydicom warns of every departure from the standard, in fields that are not used here.
            warnings.simplefilter("ignore")
            # From memory, an element that claims gigabytes gets only the bytes that there are.
            raw = path.read_bytes()
            _check_inflated_size(raw)
            return _contents(pydicom.dcmread(io.BytesIO(raw), force=True))
    except BeatclfError:
        raise
    except Exception as error:  # pydicom parses lazily, and has no one error for a damaged file.
        raise BeatclfError(f"not a DICOM waveform, or a damaged one ({error!s:.100}).") from None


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
    traces, claimed = _traces(main, order), int(main.NumberOfWaveformSamples)
    held = min(len(trace.values) for trace in traces)
    damage = f"the file is cut short: it holds {held:,} of {claimed:,} samples" * (held < claimed)
    # Some carts store the limb and the chest leads in groups of their own.
    for group in (group for group in strips if group is not main):
        names = {trace.name for trace in traces}
        more = [t for t in _traces(group, order) if t.name not in names and standard_name(t.name)]
        if _timing(group) == _timing(main):
            traces += more
        elif more and not damage:
            damage = (
                f"{', '.join(t.name for t in more)} have another time or rate, and are not read"
            )
    when = dataset.get("AcquisitionDateTime") or (
        f"{dataset.get('ContentDate', '')}{dataset.get('ContentTime', '')}"
    )
    return resting_contents("DICOM", traces, _timing(main)[0], compact_time(str(when)), damage)


def _timing(group: Any) -> list[float]:
    fields = ("SamplingFrequency", "NumberOfWaveformSamples", "MultiplexGroupTimeOffset")
    return [float(group.get(field) or 0) for field in fields]


def _traces(group: Any, order: str) -> list[Trace]:
    coding = group.WaveformSampleInterpretation
    if coding not in _TYPES:
        raise BeatclfError(f"its samples are coded as {coding}. Export them as linear integers.")
    width, definitions = int(group.NumberOfWaveformChannels), group.ChannelDefinitionSequence
    if len(definitions) != width:
        raise BeatclfError(f"is damaged: it defines {len(definitions)} of its {width} channels.")
    values = whole(group.WaveformData, order + _TYPES[coding])
    held = min(len(values) // width, int(group.NumberOfWaveformSamples))
    digital = values[: held * width].reshape(held, width).T.astype(float)
    if padding := group.get("WaveformPaddingValue"):
        digital[np.isin(digital, whole(padding, order + _TYPES[coding])[:1])] = np.nan
    return [_trace(n, *pair) for n, pair in enumerate(zip(definitions, digital, strict=True))]


def _trace(number: int, definition: Any, digital: Any) -> Trace:
    source = (definition.get("ChannelSourceSequence") or [{}])[0]
    name = str(source.get("CodeMeaning") or definition.get("ChannelLabel") or number)
    code = _LEAD_CODE.fullmatch(str(source.get("CodeValue", "")))
    if code and not standard_name(name):
        name = _LEADS.get(int(code[1]), name)
    units = (definition.get("ChannelSensitivityUnitsSequence") or [{}])[0]
    step = float(definition.get("ChannelSensitivity") or 0)
    correction = float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
    values = digital * (step or 1) * correction + float(definition.get("ChannelBaseline") or 0)
    return Trace(name, str(units.get("CodeValue", "")) if step else "", values, bool(code) or None)
