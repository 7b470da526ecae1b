"""Reading recordings from files, and writing results to them."""

import os

from numpy.typing import ArrayLike

from beatclf.errors import UsageError
from beatclf.io.channels.assembly import check_rate, wants_any
from beatclf.io.channels.selection import Lead, find_leads
from beatclf.io.discovery import PathLike, find_records, record_files
from beatclf.io.reader import naming, read, warn_if_overruled
from beatclf.recording import Recording

__all__ = ["as_recording", "find_records", "naming", "read", "record_files"]


def as_recording(
    source: PathLike | Recording | ArrayLike, *, fs: float | None = None, lead: Lead = None
) -> Recording:
    """Return the recording that a path, a `Recording` or an array with its `fs` stands for."""
    if isinstance(source, str | os.PathLike):
        return read(source, fs=fs, lead=lead)
    check_rate(fs)
    if isinstance(source, Recording):
        recording = source
        warn_if_overruled(recording.name, recording, fs)
    elif fs is None:
        raise UsageError("an array has no sampling rate. Give it with fs=.")
    else:
        recording = Recording.from_array(source, fs, leads=getattr(source, "columns", None))
    if not wants_any(lead):
        return recording
    with naming(recording.name):
        return recording.select(find_leads(recording.leads, lead))
