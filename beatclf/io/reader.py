"""From a path to a `Recording`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from beatclf.errors import BeatclfError, UsageError, option, warn
from beatclf.io.channels.assembly import (
    SAME_RATE,
    assemble,
    check_rate,
    check_unit,
    choose_channels,
    wants_any,
    with_rate,
    with_unit,
)
from beatclf.io.channels.contents import Contents, with_distinct_names
from beatclf.io.channels.selection import Lead
from beatclf.io.discovery import PathLike, find_records, record_file, record_name
from beatclf.io.formats import format_of
from beatclf.io.formats.identify import check_is_waveform
from beatclf.io.origin import FileOrigin
from beatclf.io.source import is_folder, locate, on_disk
from beatclf.recording import Recording


def read(
    path: PathLike,
    *,
    fs: float | None = None,
    default_fs: float | None = None,
    lead: Lead = None,
    unit: str | None = None,
) -> Recording:
    """Open the ECG in a file. Long files are not held in memory, but read a span at a time.

    Parameters
    ----------
    path
        A file in any of the formats of docs/formats.md, a WFDB record without its suffix, a zip
        archive with one recording, or a path through an archive, such as ``export.zip/ecg.csv``.
    fs
        The sampling rate in Hz. It overrules a time column, but not a rate that the file states.
    default_fs
        The sampling rate in Hz for a file that has neither a stated rate nor a time column.
    lead
        The channels to use, by name in any case or by number from 0. The default is every ECG.
    unit
        The unit of channels that state none: ``"V"``, ``"mV"`` or ``"uV"``.

    Raises
    ------
    BeatclfError
        If the file cannot be used. The message names the cause and the way out.

    Examples
    --------
    >>> recording = beatclf.read("mitdb/100", lead="II")  # doctest: +SKIP
    >>> recording.fs, recording.leads, recording.span(0, 3600).shape  # doctest: +SKIP
    (360.0, ('MLII',), (3600, 1))
    """
    if not isinstance(path, str | os.PathLike):
        raise UsageError(
            f"read takes a path, not a {type(path).__name__}. "
            "Give a signal that is in memory straight to beatclf.analyze."
        )
    check_rate(fs)
    check_rate(default_fs)
    check_unit(unit)
    file = file_to_read(path)
    with naming(file):
        contents = open_contents(file)
    recording = to_recording(
        contents,
        str(file),
        name=record_name(file),
        fs=fs,
        default_fs=default_fs,
        lead=lead,
        unit=unit,
    )
    return recording.with_origin(FileOrigin.of(file, unit))


def to_recording(
    contents: Contents,
    label: str,
    *,
    name: str,
    fs: float | None = None,
    default_fs: float | None = None,
    lead: Lead = None,
    unit: str | None = None,
) -> Recording:
    """Give `contents` a rate and choose its ECG. Errors and warnings start with `label`."""
    with naming(label):
        if not wants_any(lead):
            check_is_waveform(contents, rate_given=bool(fs or default_fs))
        timed = with_rate(with_distinct_names(contents), fs, default_fs)
        if any(channel.fs is None for channel in timed.channels):
            raise BeatclfError(missing_rate(timed))
        chosen = choose_channels(timed, label, lead)
        recording = assemble(with_unit(timed, chosen, unit, label), chosen, label, name)
    before = contents.channels[chosen[0]].fs
    if fs and before and contents.inferred and abs(before / fs - 1) > SAME_RATE:
        source = "time column" if contents.rate_source == "time column" else "header"
        warn(
            f"{label}: its {source} suggests {before:g} Hz. Using the {fs:g} Hz of {option('fs')}; "
            f"{option('default_fs')} gives a rate only to files that have none."
        )
    warn_if_overruled(label, recording, fs)
    return recording


def missing_rate(contents: Contents) -> str:
    return f"{contents.no_rate}. Give it with {option('fs')}."


def file_to_read(path: PathLike) -> Path:
    """Return the file that `path` stands for: a WFDB header, or the one record in an archive."""
    file = record_file(Path(path))
    if not is_folder(file):
        return file
    records = find_records(file)
    if records == [file]:
        raise BeatclfError(f"{file}: holds no recording in a format that beatclf reads.")
    if not on_disk(file).is_file():
        raise BeatclfError(f"{file}: is a folder. Name one of the recordings in it.")
    if len(records) > 1:
        raise BeatclfError(
            f"{file}: holds {len(records):,} recordings. Name one of them, such as {records[0]}."
        )
    return records[0]


def open_contents(file: Path) -> Contents:
    """Return every channel of a file, ECG or not."""
    source = locate(file)
    format = format_of(source)
    if source.part and not format.has_parts:
        raise BeatclfError("no such file or WFDB record. Check the path.")
    return with_distinct_names(format.read(source))


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Put the name of the file in front of any error met in reading it."""
    try:
        yield
    except BeatclfError as error:
        raise type(error)(f"{file}: {str(error).removeprefix(f'{file}: ')}") from None
    except OSError as error:
        raise BeatclfError(f"{file}: cannot be read: {error.strerror or error}.") from None
    except MemoryError:
        raise BeatclfError(f"{file}: does not fit in memory. Export a part of it.") from None


def warn_if_overruled(label: str, recording: Recording, fs: float | None) -> None:
    if fs is not None and abs(recording.fs / fs - 1) > SAME_RATE:
        warn(f"{label}: states a rate of {recording.fs:g} Hz, so the {fs:g} Hz given is not used.")
