"""Scoring many records on the chosen TASKS, for `beatclf evaluate`."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from beatclf import __version__
from beatclf.datasets.references import is_reviewed
from beatclf.detection import DETECTORS
from beatclf.errors import BeatclfError, UsageError, check_choice, warn
from beatclf.evaluation.attempts import attempt_each
from beatclf.evaluation.case import Case, Request
from beatclf.evaluation.leakage import seen_by
from beatclf.evaluation.scores import FORMAT, Scores, write_scores
from beatclf.evaluation.selection import beat_classes
from beatclf.evaluation.tasks import PLOTTED, TASKS, Task
from beatclf.io.channels.assembly import check_rate
from beatclf.io.writers import Outputs, has_mark, replacing, vouched_by
from beatclf.labels import CLASS_SETS, MAPPINGS

_ALL_SEEN = (
    "every record is from a patient in the training data. Score another database, or train "
    "without these patients: `beatclf train --scheme subject`."
)


@dataclass(frozen=True)
class Section:
    """One task's scores of `size` records.

    `seen` names those of them that each kind of model has learned from, and `left_out` those that
    were not scored for that reason.
    """

    scores: Scores
    size: int
    seen: dict[str, list[str]]
    left_out: list[str]

    @property
    def caveat(self) -> str:
        """What must be said wherever these scores are shown."""
        if self.left_out:
            return f"Left out as training patients: {_some(self.left_out)}."
        if not self.seen:
            return ""
        names = sorted({name for names in self.seen.values() for name in names})
        return (
            f"NOT A TEST ON UNSEEN PATIENTS: {len(names):,} of {self.size:,} records "
            f"({_some(names)}) are from training patients of the {' or '.join(self.seen)} model."
        )


@dataclass(frozen=True)
class Evaluation:
    """The scores by task, and why each record that is in none of them `failed`."""

    request: Request
    sections: dict[str, Section]
    failed: dict[str, str]
    reviewed: list[str]

    def text(self, *, per_record: bool = False) -> str:
        parts = [
            f"{section.caveat}\n{section.scores.text(per_record=per_record)}".lstrip()
            for section in self.sections.values()
        ]
        if self.reviewed:
            parts.append(
                f"Reviewed results are the reference for: {_some(self.reviewed)}. "
                "Errors that the reviewer left count as right."
            )
        if self.failed:
            parts.append(f"INCOMPLETE: failed, and so in no score: {_some(list(self.failed))}.")
        return "\n\n\n".join(parts)

    def as_dict(self) -> dict[str, Any]:
        request = self.request
        return {
            "beatclf_version": __version__,
            "models": {kind: str(path) for kind, path in request.models.items()},
            "test": request.test,
            "detector": request.detector if request.runs_models else None,
            "reference": request.reference,
            "mapping": request.beat_mapping,
            "start_s": request.start_s,
            "reviewed": self.reviewed,
            "failed": self.failed,
            "scores": {
                name: {
                    "trained_on": section.seen,
                    "left_out": section.left_out,
                    **section.scores.as_dict(),
                }
                for name, section in self.sections.items()
            },
        }

    def save(self, folder: Path) -> None:
        """Write scores.json, scores.txt and a picture for each task that has one."""
        write_scores(folder / "scores.json", self.as_dict(), kind="evaluation")
        with replacing(folder / "scores.txt") as scratch:
            text = f"{self.text(per_record=True)}\n"
            scratch.write_text(text, encoding="utf-8", errors="replace")
        for name in PLOTTED:
            section, path = self.sections.get(name), folder / f"{name}.png"
            if section and (plot := getattr(section.scores, "plot", None)):
                plot(path, note=section.caveat)


def outputs(folder: Path) -> Outputs:
    """Return the files that an evaluation may save in `folder`, to be claimed before the work."""
    is_scores = has_mark(f'"{FORMAT}"'.encode(), b'"kind": "evaluation"')
    scores = folder / "scores.json"
    others = ["scores.txt", *(f"{name}.png" for name in PLOTTED)]
    return {scores: is_scores} | {folder / name: vouched_by(scores, is_scores) for name in others}


def check(request: Request, tasks: Collection[str]) -> None:
    """Refuse wrong options before any record is read."""
    check_choice("mapping", request.mapping, MAPPINGS)
    check_choice("class set", request.classes, CLASS_SETS)
    check_choice("detector", request.detector, DETECTORS)
    check_rate(request.fs)
    for name in tasks:
        check_choice("score", name, TASKS)
    if sum(map(bool, (request.models, request.test, request.answers))) > 1:
        raise UsageError("give one of --model, --test and --answers: each is a thing to score.")
    symbols = request.runs_models and request.classes == "symbols"
    if symbols and beat_classes(request.models)[0] != "symbols":
        raise UsageError("--classes symbols needs a --model that was trained with those classes.")
    if request.test_folder and not request.test_folder.is_dir():
        raise BeatclfError(f"{request.test_folder}: no such folder. Check --test-dir.")


def evaluate(
    request: Request, cases: Sequence[Case], tasks: Collection[str], *, unseen: bool, jobs: int
) -> Evaluation:
    """Score `cases` on `tasks`, or on all that apply. `unseen` leaves training patients out."""
    names = _choose(request, cases, tasks)
    seen = seen_by(cases, {kind for name in names for kind in TASKS[name].models})
    left_out = {
        name: set[str]().union(*(seen[kind] for kind in TASKS[name].models if unseen))
        for name in names
    }
    work = [(case, [name for name in names if case.name not in left_out[name]]) for case in cases]
    work = [item for item in work if item[1]]
    counts: dict[str, dict[str, Any]] = {name: {} for name in names}
    failed, unscored = {}, []
    for (case, _), outcome in zip(
        work, attempt_each(_count, work, "scoring", jobs=jobs), strict=True
    ):
        if isinstance(outcome, BeatclfError):
            failed[case.name] = str(outcome)
            continue
        if not outcome:
            unscored.append(case.name)
        for name, counted in outcome.items():
            counts[name][case.name] = counted
    sections = {
        name: Section(
            TASKS[name].pool(request, scored),
            len(scored),
            {k: sorted(both) for k in TASKS[name].models if (both := seen[k] & scored.keys())},
            sorted(left_out[name]),
        )
        for name, scored in counts.items()
        if scored
    }
    if not sections:
        others = f" {len(failed) - 1:,} more failed too." if len(failed) > 1 else ""
        raise BeatclfError(next(iter(failed.values()), _ALL_SEEN) + others)
    if unscored:
        warn(f"not scored, for want of a reference: {_some(unscored)}.")
    if emptied := [name for name in names if left_out[name] and name not in sections]:
        warn(f"--unseen leaves no record to score for: {', '.join(emptied)}.")
    if any(section.seen for section in sections.values()):
        warn(
            "THESE SCORES FLATTER: a model was trained on patients that are being scored. "
            "Leave them out with --unseen, or score another database."
        )
    reviewed = [case.name for case in cases if is_reviewed(case.file) and case.name not in failed]
    return Evaluation(request, sections, failed, reviewed)


def _choose(request: Request, cases: Sequence[Case], asked: Collection[str]) -> list[str]:
    """Return the tasks asked for, or else all that the references allow and the models shape."""
    names = [
        name
        for name, task in TASKS.items()
        if (not asked or name in asked) and any(_may_apply(task, case) for case in cases)
    ]
    for name in asked:
        if name not in names:
            raise BeatclfError(f"{name} cannot be scored here. It needs {TASKS[name].needs}.")
    if not names:
        raise BeatclfError(
            f"{cases[0].file.parent}: holds no reference to score against. Give the extension of "
            f"the annotations with --reference (it is {request.reference}), or a table of record "
            "labels with --labels."
        )
    for kind, path in request.models.items():
        if not any(kind in TASKS[name].models for name in names):
            raise UsageError(
                f"{path}: a {kind} model has no part in the scores at hand: {', '.join(names)}."
            )
    if asked or not request.models:
        return names
    return [name for name in names if request.models.keys() & TASKS[name].models]


def _may_apply(task: Task, case: Case) -> bool:
    try:
        return task.applies(replace(case))
    except BeatclfError:
        # The record is tried all the same, so that its failure is reported.
        return True


def _count(work: tuple[Case, Sequence[str]]) -> dict[str, Any]:
    # A copy, so that what it caches is freed with it.
    case, names = replace(work[0]), work[1]
    return {name: TASKS[name].count(case) for name in names if TASKS[name].applies(case)}


def _some(names: Sequence[str], shown: int = 5) -> str:
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + more
