"""Recordings from what people hold in memory: arrays, pandas, wfdb and MNE objects.

All but arrays go the way of a file, so their channels are chosen by the same rules.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError, UsageError
from beatclf.io.channels.assembly import check_rate, check_unit, wants_any
from beatclf.io.channels.contents import Channel, Contents, in_memory, scale
from beatclf.io.channels.names import millivolts, unit_in
from beatclf.io.channels.selection import Lead, find_leads
from beatclf.io.discovery import record_name
from beatclf.io.origin import FileOrigin
from beatclf.io.reader import naming, read, to_recording, warn_if_overruled
from beatclf.recording import Recording

UNNAMED = "signal"

# FIFF's code for volts, and the types of channel that MNE gives to signals it knows nothing of.
_MNE_VOLTS = 107
_MNE_DEFAULT_TYPES = ("eeg", "misc", "bio")


def as_recording(
    source: Any,
    *,
    fs: float | None = None,
    lead: Lead = None,
    unit: str | None = None,
    default_fs: float | None = None,
) -> Recording:
    """Return the recording that `source` stands for. See `beatclf.analyze` for the arguments."""
    if isinstance(source, str | os.PathLike):
        return read(source, fs=fs, default_fs=default_fs, lead=lead, unit=unit)
    check_rate(fs)
    check_rate(default_fs)
    check_unit(unit)
    if convert := _converter(source):
        with naming(UNNAMED):
            contents, name = convert(source)
        return to_recording(
            contents, name, name=name, fs=fs, default_fs=default_fs, lead=lead, unit=unit
        )
    if isinstance(source, Recording):
        recording = source
        warn_if_overruled(recording.name, recording, fs)
    elif rate := fs or default_fs:
        recording = Recording.from_array(source, rate, leads=getattr(source, "columns", None))
    else:
        raise UsageError("an array has no sampling rate. Give it with fs=.")
    if wants_any(lead):
        with naming(recording.name):
            recording = recording.select(find_leads(recording.leads, lead))
    return _with_unit(recording, unit) if unit else recording


def is_instance_of(source: object, package: str, name: str) -> bool:
    """Test for a class by its name, so that its package need not be imported or installed."""
    kinds = type(source).__mro__
    return any((k.__module__.partition(".")[0], k.__name__) == (package, name) for k in kinds)


def _converter(source: object) -> Callable[[Any], tuple[Contents, str]] | None:
    return next((row for kind, row in _CONVERTERS.items() if is_instance_of(source, *kind)), None)


def _from_frame(frame: Any) -> tuple[Contents, str]:
    from beatclf.io.formats.frame import from_frame

    return from_frame(frame), UNNAMED


def _from_series(series: Any) -> tuple[Contents, str]:
    """The user chose this column, so it is the ECG whatever it is called."""
    name = "0" if series.name is None else str(series.name)
    unit = unit_in(name) if millivolts(unit_in(name)) else ""
    contents, _ = _from_frame(series.to_frame(f"ECG [{unit}]" if unit else "ECG"))
    if not contents.channels:
        raise BeatclfError("the Series holds no numbers.")
    channel = replace(contents.channels[-1], name=name, ecg=True)
    return replace(contents, channels=[*contents.channels[:-1], channel]), UNNAMED


def _from_wfdb(record: Any) -> tuple[Contents, str]:
    expanded = record.e_p_signal is not None or record.e_d_signal is not None
    columns = record.e_p_signal if expanded else record.p_signal
    if columns is None:
        if not expanded and record.d_signal is None:
            raise BeatclfError("the wfdb.Record holds no samples. Read it with wfdb.rdrecord.")
        columns = record.dac(expanded=expanded)
    if not expanded:
        columns = list(np.reshape(columns, (len(columns), -1)).T)
    count = len(columns)
    names, units = record.sig_name or [None] * count, record.units or [""] * count
    per_frame = record.samps_per_frame if expanded else [1] * count
    channels = [
        Channel(name or str(index), unit or "", record.fs and record.fs * each, len(column))
        for index, (name, unit, each, column) in enumerate(
            zip(names, units, per_frame, columns, strict=True)
        )
    ]
    start = record.base_time
    if start is not None and record.base_date:
        start = datetime.combine(record.base_date, start)
    contents = Contents("WFDB", channels, in_memory(channels, columns), start=start)
    return contents, record.record_name or UNNAMED


def _from_wfdb_segments(record: Any) -> tuple[Contents, str]:
    raise BeatclfError("a wfdb.MultiRecord is in segments. Read it with wfdb.rdrecord(m2s=True).")


def _from_mne(raw: Any) -> tuple[Contents, str]:
    fs, types = float(raw.info["sfreq"]), raw.get_channel_types()
    # MNE takes every channel of an EDF file for EEG, so without a type "ecg" the names decide.
    is_open = [kind in _MNE_DEFAULT_TYPES and "ecg" not in types for kind in types]
    channels = [
        Channel(
            about["ch_name"],
            "V" if about["unit"] == _MNE_VOLTS else "",
            fs,
            int(raw.n_times),
            ecg=None if undecided else kind == "ecg",
        )
        for about, kind, undecided in zip(raw.info["chs"], types, is_open, strict=True)
    ]

    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        samples = raw.get_data(list(indices), int(start), int(stop), verbose="error")
        return samples.T * [scale(channels[index].unit) for index in indices]

    start = raw.info["meas_date"]
    if start is not None:
        start = start.replace(tzinfo=None) + timedelta(seconds=float(raw.first_time))
    file = next(filter(None, raw.filenames), None)
    return Contents("MNE", channels, load, start), record_name(Path(file)) if file else UNNAMED


# By the package and the name of a class.
_CONVERTERS = {
    ("pandas", "DataFrame"): _from_frame,
    ("pandas", "Series"): _from_series,
    ("wfdb", "Record"): _from_wfdb,
    ("wfdb", "MultiRecord"): _from_wfdb_segments,
    ("mne", "BaseRaw"): _from_mne,
}


def _with_unit(recording: Recording, unit: str) -> Recording:
    stated = "mV" if recording.calibrated else ""
    channels = [
        Channel(lead, stated, recording.fs, recording.n_samples, ecg=True)
        for lead in recording.leads
    ]
    contents = Contents(recording.format, channels, recording.loader, recording.start)
    scaled = to_recording(contents, recording.name, name=recording.name, unit=unit)
    origin = recording.origin
    if origin and not recording.calibrated:
        origin = FileOrigin(origin.path, unit, origin.checksum)
    return scaled.with_origin(origin)
