"""DICOM waveforms, through pydicom."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from beatclf.errors import BeatclfError, require
from beatclf.io.binary import whole
from beatclf.io.contents import Contents
from beatclf.io.limits import MAX_DOCUMENT_BYTES, check_limit
from beatclf.io.names import STANDARD_LEADS, standard_name
from beatclf.io.resting import Trace, compact_time, resting_contents

_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
# SCP-ECG and ISO/IEEE 11073 give the leads the same numbers.
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d{1,3})")
_LEADS = dict(zip((1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), STANDARD_LEADS, strict=True))
_ONE_BEAT = re.compile("median|average|representative|template", re.IGNORECASE)


def read_dicom(path: Path) -> Contents:
    pydicom = require("pydicom", extra="dicom", purpose="reading DICOM")
    check_limit("bytes", path.stat().st_size, MAX_DOCUMENT_BYTES)
    try:
        with warnings.catch_warnings():
            # pydicom warns of every departure from the standard, in fields that are not used here.
            warnings.simplefilter("ignore")
            return _contents(pydicom.dcmread(path, force=True))
    except BeatclfError:
        raise
    except Exception as error:  # pydicom parses lazily, and has no one error for a damaged file.
        raise BeatclfError(f"not a DICOM waveform, or a damaged one ({error!s:.100}).") from None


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
    group = max(
        strips, key=lambda g: (_seconds(g) > 2, _seconds(g) * int(g.NumberOfWaveformChannels))
    )
    coding = group.WaveformSampleInterpretation
    if coding not in _TYPES:
        raise BeatclfError(f"its samples are coded as {coding}. Export them as linear integers.")
    dtype = (">" if dataset.original_encoding[1] is False else "<") + _TYPES[coding]
    width, claimed = int(group.NumberOfWaveformChannels), int(group.NumberOfWaveformSamples)
    definitions = group.ChannelDefinitionSequence
    if len(definitions) != width:
        raise BeatclfError(f"is damaged: it defines {len(definitions)} of its {width} channels.")
    values = whole(group.WaveformData, dtype)
    held = min(len(values) // width, claimed)
    digital = values[: held * width].reshape(held, width).T.astype(float)
    if padding := group.get("WaveformPaddingValue"):
        digital[np.isin(digital, whole(padding, dtype)[:1])] = np.nan
    traces = [_trace(n, *pair) for n, pair in enumerate(zip(definitions, digital, strict=True))]
    when = dataset.get("AcquisitionDateTime") or (
        f"{dataset.get('ContentDate', '')}{dataset.get('ContentTime', '')}"
    )
    damage = f"the file is cut short: it holds {held:,} of {claimed:,} samples" * (held < claimed)
    fs = float(group.get("SamplingFrequency") or 0)
    return resting_contents("DICOM", traces, fs, compact_time(str(when)), damage)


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
