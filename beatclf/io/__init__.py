"""Reading recordings from files, and writing results to them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from numpy.typing import ArrayLike

from beatclf.errors import BeatclfError, UsageError, warn
from beatclf.io.channels.assembly import (
    SAME_RATE,
    assemble,
    check_rate,
    choose_channels,
    wants_any,
    with_distinct_names,
    with_rate,
)
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.selection import Lead, find_leads
from beatclf.io.discovery import PathLike, find_records, record_file, record_files
from beatclf.io.formats import SUFFIXES, format_of
from beatclf.io.origin import FileOrigin
from beatclf.recording import Recording

__all__ = ["as_recording", "find_records", "read", "record_files"]


def read(path: PathLike, *, fs: float | None = None, lead: Lead = None) -> Recording:
    """Open the ECG in a file. Long binary files are read only as their samples are asked for.

    `fs` is the sampling rate in Hz, for a file that does not state one. `lead` chooses channels
    by name, in any case, or by their number in the file from 0; the default is every ECG channel.
    """
    check_rate(fs)
    file = record_file(Path(path))
    with naming(file):
        found = open_contents(file)
        contents = with_rate(found, fs)
        if any(channel.fs is None for channel in contents.channels):
            raise BeatclfError(f"{contents.no_rate}. Give it with --fs.")
        chosen = choose_channels(contents, str(file), lead)
        recording = assemble(contents, chosen, file)
    stated = found.channels[chosen[0]].fs
    if fs and stated and contents.inferred and abs(stated / fs - 1) > SAME_RATE:
        warn(f"{file}: its time column suggests {stated:g} Hz. Using the {fs:g} Hz of --fs.")
    _tell_if_overruled(str(file), recording, fs)
    return recording.with_origin(FileOrigin.of(file))


def as_recording(
    source: PathLike | Recording | ArrayLike, *, fs: float | None = None, lead: Lead = None
) -> Recording:
    """Return the recording that a path, a `Recording` or an array with its `fs` stands for."""
    if isinstance(source, str | os.PathLike):
        return read(source, fs=fs, lead=lead)
    check_rate(fs)
    if isinstance(source, Recording):
        recording = source
        _tell_if_overruled(recording.name, recording, fs)
    elif fs is None:
        raise UsageError("an array has no sampling rate. Give it with fs=.")
    else:
        recording = Recording.from_array(source, fs, leads=getattr(source, "columns", None))
    if not wants_any(lead):
        return recording
    with naming(recording.name):
        return recording.select(find_leads(recording.leads, lead))


def open_contents(file: Path) -> Contents:
    """Return every channel of a file, ECG or not."""
    if file.is_dir():
        if find_records(file) != [file]:
            raise BeatclfError("is a folder. Name one of the recordings in it.")
        raise BeatclfError(f"the folder holds no recording ({', '.join(SUFFIXES)}).")
    if not file.exists():
        raise BeatclfError("no such file or WFDB record. Check the path.")
    if not file.is_file():
        raise BeatclfError("is not a regular file. Save the recording to a file first.")
    return with_distinct_names(format_of(file).load()(file))


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Put the name of the file in front of any error met in reading it."""
    try:
        yield
    except BeatclfError as error:
        raise type(error)(f"{file}: {error}") from None
    except OSError as error:
        raise BeatclfError(f"{file}: cannot be read: {error.strerror or error}.") from None
    except MemoryError:
        raise BeatclfError(f"{file}: does not fit in memory. Export a part of it.") from None


def _tell_if_overruled(label: str, recording: Recording, fs: float | None) -> None:
    if fs is not None and abs(recording.fs / fs - 1) > SAME_RATE:
        warn(f"{label}: states a rate of {recording.fs:g} Hz, so the {fs:g} Hz given is not used.")
