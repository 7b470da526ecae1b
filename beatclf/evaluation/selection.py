"""Which records and models an evaluation is about."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from beatclf.datasets.databases import SPLITS
from beatclf.datasets.label_table import CODES, find_table, read_labels, read_table
from beatclf.datasets.patients import patients
from beatclf.datasets.references import find_all
from beatclf.errors import BeatclfError, UsageError, check_choice
from beatclf.evaluation.case import Case, Request
from beatclf.labels import DEFAULT_MAPPING
from beatclf.models.file import ModelFile


def find_cases(sources: Sequence[str], split: str | None, request: Request) -> list[Case]:
    """Return the records of each database, folder or single record in `sources`."""
    if split is not None:
        check_choice("split", split, SPLITS)
    labels: dict[Path, str | None] = {}
    for source in sources:
        folder, files = find_all(source, split=split)
        labels |= _labels_of(files, folder, request)
    files = list({file.resolve(): file for file in labels}.values())
    stems = Counter(file.stem for file in files)
    ((stem, namesakes),) = stems.most_common(1)
    if namesakes > 1 and (request.test_folder or request.answers):
        raise UsageError(f"several records are called {stem}. Score their folders one at a time.")
    used = list(dict.fromkeys([*request.own_classes, *filter(None, labels.values())]))
    if request.own_classes or not set(used) <= set(CODES.values()):
        request = replace(request, own_classes=used)
    answers = _by_name(request.answers, files, request.own_classes) if request.answers else {}
    patient_of = patients(files)
    return [
        Case(
            request,
            file.stem if stems[file.stem] == 1 else str(file),
            file,
            labels[file],
            answers.get(file),
            patient_of[file],
        )
        for file in files
    ]


def _labels_of(files: list[Path], folder: Path, request: Request) -> dict[Path, str | None]:
    """Read the table of reference labels that was asked for, or else the folder's own."""
    table, labels = request.labels or find_table(folder), {}
    any_words = request.answers is not None
    try:
        if table and len(files) == 1:
            return _by_name(table, files, request.own_classes, own_classes=any_words)
        if table:
            labels = read_labels(table, folder, own_classes=any_words, classes=request.own_classes)
    except BeatclfError:
        # A table that was not asked for may hold labels of another kind, as in cpsc2018.
        if request.labels or request.answers:
            raise
    return {file: labels.get(file) for file in files}


def _by_name(
    table: Path, files: Sequence[Path], classes: Sequence[str], *, own_classes: bool = False
) -> dict[Path, str | None]:
    names = {name for file in files for name in (file.stem, file.name)}
    rows = read_table(table, own_classes=own_classes, classes=classes, records=names)
    labels = {name.rpartition("/")[2]: label for name, label in rows.items()}
    return {file: labels.get(file.stem) or labels.get(file.name) for file in files}


def model_files(paths: Iterable[Path]) -> dict[str, Path]:
    """Return model files by their kind."""
    by_kind: dict[str, Path] = {}
    for path in paths:
        kind = ModelFile.load(path).kind
        if by_kind.setdefault(kind, path) != path:
            raise UsageError(f"{by_kind[kind]} and {path} are both {kind} models. Give one.")
    return by_kind


def beat_classes(models: Mapping[str, Path]) -> tuple[str, str]:
    """Return the class set and the mapping that the given beat model was trained with."""
    manifest = ModelFile.load(models["beat"]).manifest if "beat" in models else {}
    return manifest.get("class_set") or "aami", manifest.get("mapping") or DEFAULT_MAPPING


def record_classes(models: Mapping[str, Path]) -> list[str]:
    """Return the classes of the given record model, if they are the user's own."""
    classes = ModelFile.load(models["record"]).manifest.get("classes") if "record" in models else []
    return [] if not classes or classes == list(CODES.values()) else list(map(str, classes))
