"""Which records and models an evaluation is about."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from beatclf.datasets.databases import DATABASES, SPLITS, beside, locate, patient, records
from beatclf.datasets.label_table import find_table, read_labels, read_table
from beatclf.errors import BeatclfError, UsageError, check_choice
from beatclf.evaluation.case import Case, Request
from beatclf.io import find_records
from beatclf.io.discovery import record_file
from beatclf.labels import DEFAULT_MAPPING
from beatclf.models.file import ModelFile

T = TypeVar("T")


def find_cases(sources: Sequence[str], split: str | None, request: Request) -> list[Case]:
    """Return the records of each database, folder or single record in `sources`."""
    if split is not None:
        check_choice("split", split, SPLITS)
    labels: dict[Path, str | None] = {}
    for source in sources:
        file = record_file(Path(source))
        if source in DATABASES or not file.is_file():
            labels |= _in_folder(locate(source), split, request)
        elif split:
            raise UsageError(f"{source}: is one record, and --split needs a database or a folder.")
        else:
            labels[file] = _label_of(file, request)
    files = {file.resolve(): file for file in labels}.values()
    stems = Counter(file.stem for file in files)
    ((stem, namesakes),) = stems.most_common(1)
    if namesakes > 1 and (request.test_folder or request.answers):
        raise UsageError(f"several records are called {stem}. Score their folders one at a time.")
    answers = _by_name(read_table(request.answers) if request.answers else {}, files)
    return [
        Case(
            request,
            file.stem if stems[file.stem] == 1 else str(file),
            file,
            labels[file],
            answers[file],
            patient(file.with_suffix("")),
        )
        for file in files
    ]


def _in_folder(folder: Path, split: str | None, request: Request) -> dict[Path, str | None]:
    if split or (folder / "RECORDS").is_file():
        files = [beside(record, "hea") for record in records(folder, split=split)]
    else:
        files = find_records(folder)
    if files == [folder]:
        raise BeatclfError(f"{folder}: holds no recording. Give a folder of annotated records.")
    labels = _from_table(partial(read_labels, folder=folder), folder, request)
    return {file: labels.get(file) for file in files}


def _label_of(file: Path, request: Request) -> str | None:
    return _by_name(_from_table(read_table, file.parent, request), [file])[file]


def _from_table(
    read: Callable[[Path], dict[T, str]], folder: Path, request: Request
) -> dict[T, str]:
    """Read the table of reference labels that was asked for, or else the folder's own."""
    table = request.labels or find_table(folder)
    try:
        return read(table) if table else {}
    except BeatclfError:
        # A table that was not asked for may hold labels of another kind, as in cpsc2018.
        if request.labels or request.answers:
            raise
        return {}


def _by_name(table: Mapping[str, str], files: Iterable[Path]) -> dict[Path, str | None]:
    labels = {name.rpartition("/")[2]: label for name, label in table.items()}
    return {file: labels.get(file.stem) or labels.get(file.name) for file in files}


def model_files(paths: Iterable[Path]) -> dict[str, Path]:
    """Return model files by their kind."""
    found: dict[str, Path] = {}
    for path in paths:
        kind = ModelFile.load(path).kind
        if found.setdefault(kind, path) != path:
            raise UsageError(f"{found[kind]} and {path} are both {kind} models. Give one.")
    return found


def beat_classes(models: Mapping[str, Path]) -> tuple[str, str]:
    """Return the class set and the mapping that the given beat model was trained with."""
    manifest = ModelFile.load(models["beat"]).manifest if "beat" in models else {}
    return manifest.get("class_set") or "aami", manifest.get("mapping") or DEFAULT_MAPPING
