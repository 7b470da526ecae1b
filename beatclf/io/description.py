"""What was understood of a file, for a person to check."""

from typing import Any

import numpy as np

from beatclf._utils.arrays import runs
from beatclf.errors import BeatclfError
from beatclf.io.channels.assembly import assemble, check_rate, choose_channels, wants_any, with_rate
from beatclf.io.channels.selection import Lead
from beatclf.io.discovery import PathLike, record_name
from beatclf.io.formats.identify import check_is_waveform
from beatclf.io.reader import file_to_read, missing_rate, naming, open_contents
from beatclf.recording import Recording

FORMAT_VERSION = 1


def describe(
    path: PathLike, *, fs: float | None = None, default_fs: float | None = None, lead: Lead = None
) -> dict[str, Any]:
    """Return plain data about a file. What keeps it from being analysed is told under `needs`."""
    check_rate(fs)
    check_rate(default_fs)
    file = file_to_read(path)
    with naming(file):
        untouched = open_contents(file)
        if not wants_any(lead):
            check_is_waveform(untouched, rate_given=bool(fs or default_fs))
        contents = with_rate(untouched, fs, default_fs)
        has_rate = all(channel.fs for channel in contents.channels)
        needs = [] if has_rate else [missing_rate(contents)]
        try:
            chosen = choose_channels(contents, str(file), lead)
        except BeatclfError as error:
            if wants_any(lead) or not any(channel.n_samples for channel in contents.channels):
                raise
            # Without a rate, nothing can be said of how a channel looks.
            chosen, needs = [], needs or [str(error)]
        is_usable = chosen and has_rate
        recording = assemble(contents, chosen, str(file), record_name(file)) if is_usable else None
        gaps, missing = _gaps(recording) if recording else ([], [])
    source = contents.rate_source if has_rate else None
    if list(untouched.channels) != list(contents.channels):
        source = "--fs" if fs else "--default-fs"
    return {
        "format_version": FORMAT_VERSION,
        "file": str(file),
        "format": contents.format,
        "fs": recording.fs if recording else None,
        "fs_from": source,
        "n_samples": recording.n_samples if recording else None,
        "duration_s": recording.duration if recording else None,
        "start": contents.start.isoformat() if contents.start else None,
        "calibrated": recording.calibrated if recording else None,
        "channels": [
            {
                "name": channel.name,
                "unit": channel.unit or None,
                "fs": channel.fs,
                "n_samples": channel.n_samples,
                "used": number in chosen,
                "missing": dict(zip(chosen, missing, strict=False)).get(number),
            }
            for number, channel in enumerate(contents.channels)
        ],
        "gaps_s": gaps if recording else None,
        "needs": needs,
    }


def _gaps(recording: Recording) -> tuple[list[list[float]], list[int]]:
    """Return the stretches in which every lead is missing, and the samples that each lead lacks."""
    gaps: list[list[int]] = []
    missing = np.zeros(len(recording.leads), np.int64)
    for span in recording.spans():
        absent = np.isnan(span.signal)
        if absent.any():
            missing += absent.sum(axis=0)
            for start, stop in (runs(np.asarray(absent.all(axis=1))) + span.start).tolist():
                joined = gaps and gaps[-1][1] == start
                gaps.append([gaps.pop()[0] if joined else start, stop])
    return [[start / recording.fs, stop / recording.fs] for start, stop in gaps], missing.tolist()
