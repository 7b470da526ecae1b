"""What was understood of a file, for a person to check."""

from pathlib import Path
from typing import Any

import numpy as np

from beatclf._utils.arrays import runs
from beatclf.errors import BeatclfError
from beatclf.io import naming, open_contents
from beatclf.io.channels.assembly import assemble, check_rate, choose_channels, wants_any, with_rate
from beatclf.io.channels.selection import Lead
from beatclf.io.discovery import PathLike, record_file
from beatclf.recording import Recording

FORMAT_VERSION = 1


def describe(path: PathLike, *, fs: float | None = None, lead: Lead = None) -> dict[str, Any]:
    """Return plain data about a file. What keeps it from being analysed is told under `needs`."""
    check_rate(fs)
    file = record_file(Path(path))
    with naming(file):
        found = open_contents(file)
        contents = with_rate(found, fs)
        has_rate = all(channel.fs for channel in contents.channels)
        needs = [] if has_rate else [f"{contents.no_rate}. Give it with --fs."]
        try:
            chosen = choose_channels(contents, str(file), lead)
        except BeatclfError as error:
            if wants_any(lead) or not any(channel.n_samples for channel in contents.channels):
                raise
            # Without a rate, nothing can be said of how a channel looks.
            chosen, needs = [], needs or [str(error)]
        recording = assemble(contents, chosen, file) if chosen and has_rate else None
        gaps, missing = _gaps(recording) if recording else ([], [])
    source = "time column" if contents.inferred else "file"
    return {
        "format_version": FORMAT_VERSION,
        "file": str(file),
        "format": contents.format,
        "fs": recording.fs if recording else None,
        "fs_from": source if list(found.channels) == list(contents.channels) else "--fs",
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
