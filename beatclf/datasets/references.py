"""A recording with its reference annotations, whatever its format and wherever those are.

An annotated record is named by one file. That is the recording itself, with RECORD.atr beside it,
or the NAME.json of results that have been reviewed.
"""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from beatclf.cohort.outputs import EDITS_SUFFIX, read_summary, review_state, source_of
from beatclf.datasets.catalogue import DATABASES
from beatclf.datasets.databases import beside, parse_split
from beatclf.datasets.sources import recordings
from beatclf.errors import BeatclfError, warn
from beatclf.io import as_recording, read, record_files
from beatclf.io.annotations import Annotations, read_annotations
from beatclf.io.channels.selection import Lead
from beatclf.io.discovery import record_file
from beatclf.io.origin import sha256
from beatclf.recording import Recording

if TYPE_CHECKING:
    from beatclf.result import Analysis

_EDITS = EDITS_SUFFIX.lstrip(".")
_HOW_TO_FINISH = "Check the rest in `beatclf review`, and press Done."


def find_annotated(sources: Iterable[str | Path], annotator: str = "atr") -> list[Path]:
    """Return the annotated and the reviewed records of databases, folders and single records."""
    files: dict[Path, None] = {}
    for source in sources:
        annotated = [file for file in find_all(source)[1] if has_reference(file, annotator)]
        if not annotated:
            raise BeatclfError(
                f"{source}: holds no record with .{annotator} annotations, and no reviewed results."
            )
        files |= dict.fromkeys(annotated)
    return list(files)


def find_all(source: str | Path, *, split: str | None = None) -> tuple[Path, list[Path]]:
    """Return the folder of a source and its records, the reviewed ones in place of their files."""
    path = Path(source)
    if is_reviewed(path):
        return path.parent, [path]
    reviewed = []
    if str(source) not in DATABASES and not parse_split(source, split)[1] and path.is_dir():
        reviewed = _finished_reviews(path)
    try:
        folder, files = recordings(source, split=split)
    except BeatclfError:
        if not reviewed:
            raise
        folder, files = path, []
    replaced = {recording_file(file).resolve() for file in reviewed}
    return folder, [*(file for file in files if file.resolve() not in replaced), *reviewed]


def _finished_reviews(folder: Path) -> list[Path]:
    """What a reviewer has not yet seen is only the model's own answer, and no reference."""
    files = [file for file in sorted(folder.rglob("[!.]*.json")) if is_reviewed(file)]
    partly = [file for file in files if review_state(read_summary(file) or {}) == "partly"]
    if partly:
        warn(
            f"{folder}: left out as only partly reviewed: {len(partly):,} of {len(files):,} "
            f"records, such as {partly[0].stem}. {_HOW_TO_FINISH}"
        )
    return [file for file in files if file not in partly]


def is_reviewed(file: Path) -> bool:
    """Return whether a file is the NAME.json of results with edits, in them or beside them."""
    summary = read_summary(file) if file.suffix == ".json" else None
    if summary is None:
        return False
    return review_state(summary) != "no" or _sidecar(file, _EDITS).is_file()


def has_reference(file: Path, annotator: str = "atr") -> bool:
    return is_reviewed(file) or _sidecar(file, annotator).is_file()


def recording_file(file: Path) -> Path:
    """Return the file that holds a record's signal, which also tells whose record it is."""
    if not is_reviewed(file):
        return record_file(file)
    source = source_of(read_summary(file) or {})
    if source and source.exists():
        return source
    with suppress(BeatclfError):
        # It may have been moved along with its results.
        if origin := _load(file).recording.origin:
            return origin.path
    return file


def reference_files(file: Path, annotator: str = "atr") -> list[Path]:
    """Return every file that a record's signal and reference are read from."""
    sidecars = ("json", "beats.csv", "episodes.csv", _EDITS) if is_reviewed(file) else (annotator,)
    return [*record_files(recording_file(file)), *(_sidecar(file, name) for name in sidecars)]


def read_annotated(
    file: Path, annotator: str = "atr", *, fs: float | None = None, lead: Lead = None
) -> tuple[Recording, Annotations]:
    """Return a record's recording, and its reference annotations at the recording's rate.

    A reviewed record has the rate and leads that were reviewed, and only the part that was.
    """
    if is_reviewed(file):
        reviewed = read_reviewed(file).rebased()
        return as_recording(reviewed.recording, lead=lead), annotations_of(reviewed)
    recording = read(file, fs=fs, lead=lead)
    return recording, read_annotations(file, annotator, fs=recording.fs).at_rate(recording.fs)


def read_reviewed(file: Path) -> "Analysis":
    """Return the corrected results in a NAME.json, unless they lack some edits or some review."""
    result, edits = _load(file), _sidecar(file, _EDITS)
    if edits.is_file() and result.run.get("edits_sha256") != sha256(edits):
        raise BeatclfError(
            f"{file}: does not include the latest {edits.name}. "
            f"Run `beatclf analyze` on its recording again, with -o {file.parent}."
        )
    if review_state(result.summary) == "partly":
        raise BeatclfError(f"{file}: is only partly reviewed. {_HOW_TO_FINISH}")
    return result


def annotations_of(result: "Analysis") -> Annotations:
    from beatclf.rhythm.annotations import to_annotations

    return to_annotations(result.recording, result.beats, result.episodes)


def _load(file: Path) -> "Analysis":
    from beatclf.cohort.saving import load

    return load(file)


def _sidecar(file: Path, extension: str) -> Path:
    file = record_file(file)
    return beside(file.with_suffix("") if file.is_file() else file, extension)
