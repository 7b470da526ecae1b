"""Which of the records to be scored a model has learned from."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from beatclf.cohort.outputs import read_summary
from beatclf.datasets.provenance import identity, learned_from
from beatclf.errors import BeatclfError, warn
from beatclf.evaluation.case import Case
from beatclf.models.file import ModelFile, shipped


def seen_by(cases: Iterable[Case], kinds: Collection[str]) -> dict[str, set[str]]:
    """Return, for each kind of model, the names of the cases whose patients it was trained on.

    Nothing is known of what made annotation files or answers, unless `beatclf analyze` did.
    """
    seen: dict[str, set[str]] = {kind: set() for kind in kinds}
    training = cache(_training)
    for case in cases:
        request = case.request
        if not request.runs_models and request.test != "bcl":
            continue
        given = request.models.values() if request.runs_models else _named_in_summary(case)
        learned = dict(map(training, given))
        defaults = (shipped(kind) for kind in kinds if kind not in learned)
        learned |= dict(training(path) for path in defaults if path.is_file())
        names = identity(case.file)
        for kind in kinds:
            if learned.get(kind, set()).intersection(names):
                seen[kind].add(case.name)
    return seen


def _training(path: Path) -> tuple[str, set[str]]:
    """Return a model's kind and what it has learned from, or warn that this is not known."""
    kind, known = "", set[str]()
    with suppress(BeatclfError):
        model = ModelFile.load(path)
        kind, known = model.kind, learned_from(model.manifest)
    if not known:
        warn(f"{path}: its training records are not known, so it may have seen these patients.")
    return kind, known


def _named_in_summary(case: Case) -> list[Path]:
    """Return the models that `analyze` was given, from the summary beside its annotation file."""
    summary = read_summary(case.test_file.with_suffix(".json")) or {}
    with suppress(KeyError, TypeError):
        return [Path(path) for path in summary["run"]["models"]]
    return []
