"""Finding the records of a task, and working through them so that a bad one is skipped."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from beatclf.datasets.databases import records
from beatclf.datasets.references import find_annotated
from beatclf.errors import BeatclfError, UsageError, warn
from beatclf.evaluation.attempts import attempt_each

T = TypeVar("T")


@dataclass(frozen=True)
class Records:
    """The part that each record plays in a task.

    `cross_validated` maps each record to the database or folder that the recipe named. These are
    scored in folds, and then trained on. `train_only` records are never scored. `test_only`
    records are scored by the saved model, which learns nothing from their patients unless
    `class_oriented` is set.
    """

    cross_validated: Mapping[Path, str] = field(default_factory=dict)
    train_only: Sequence[Path] = ()
    test_only: Sequence[Path] = ()
    class_oriented: bool = False

    @property
    def trainable(self) -> list[Path]:
        return list(dict.fromkeys([*self.cross_validated, *self.train_only]))

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys([*self.trainable, *self.test_only]))


def gather(sources: Iterable[str], annotator: str | None = None) -> dict[Path, str]:
    """Return the records of sources such as mitdb, mitdb/208 or mitdb:DS1, with their source.

    A WFDB record is a path without an extension. With an `annotator`, the records are those that
    have such annotations or have been reviewed, in any format.
    """
    source_of: dict[Path, str] = {}
    for source in sources:
        for path in find_annotated([source], annotator) if annotator else records(source):
            source_of[path.with_suffix("") if path.suffix == ".hea" else path] = source
    return source_of


def for_each_record(
    calls: Mapping[Path, Callable[[], T]], what: str, *, jobs: int
) -> dict[Path, T]:
    """Return the result of each record's call. Records that fail are skipped with one warning.

    The calls run in other processes, so each should be a `partial` of a plain function.
    """
    outcomes = attempt_each(operator.call, list(calls.values()), what, jobs=jobs)
    errors = [outcome for outcome in outcomes if isinstance(outcome, BeatclfError)]
    if errors and len(errors) == len(calls):
        if isinstance(errors[0], UsageError) or len(set(map(str, errors))) == 1:
            raise errors[0]
        raise BeatclfError(f"none of the {len(calls):,} records can be used. {errors[0]}")
    if errors:
        warn(f"Left out {len(errors):,} of {len(calls):,} records. The first is {errors[0]}")
    pairs = zip(calls, outcomes, strict=True)
    return {path: outcome for path, outcome in pairs if not isinstance(outcome, BeatclfError)}
