"""A whole run: check the options, resume, share the records out and write summary.csv."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, replace
from pathlib import Path

from beatclf._utils import progress
from beatclf.cohort import table
from beatclf.cohort.job import failure, process
from beatclf.cohort.outputs import is_whole
from beatclf.cohort.plan import planned
from beatclf.cohort.task import Options, Outcome, Task
from beatclf.cohort.workers import run_locally, run_on_dask
from beatclf.errors import UsageError, check_choice
from beatclf.io.channels.assembly import check_rate, check_unit
from beatclf.io.part import check_part
from beatclf.io.peaks import is_annotator


def checked_options(
    *,
    fs: float | None,
    leads: Sequence[str],
    models: Sequence[Path],
    detector: str,
    rules: Path | None = None,
    default_fs: float | None = None,
    unit: str | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    peaks: str | None = None,
    edits: Path | None = None,
) -> Options:
    """Refuse a bad option once, here, and not for every record in turn."""
    check_rate(fs)
    check_rate(default_fs)
    check_unit(unit)
    check_part(start_s, end_s)
    options = Options(
        fs,
        tuple(leads),
        tuple(path.absolute() for path in models),
        detector,
        default_fs=default_fs,
        unit=unit,
        start_s=start_s,
        end_s=end_s,
        peaks=peaks if peaks is None or is_annotator(peaks) else str(Path(peaks).absolute()),
        edits=edits and edits.absolute(),
    )
    # With the defaults, a process that only shares out work need not load the analysis.
    if detector != Options.detector:
        from beatclf.detection import DETECTORS

        check_choice("detector", detector, DETECTORS)
    if rules is not None:
        from beatclf.rhythm.rules import load_rules

        options = replace(options, rules=asdict(load_rules(rules)))
    if edits is not None:
        from beatclf.rhythm.edits.log import read_edits

        read_edits(edits)
    if models:
        from beatclf.evidence import load_models

        load_models(list(models))
    return options


def run_cohort(
    paths: Sequence[Path],
    folder: Path,
    options: Options,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    redo: bool = False,
    on_outcome: Callable[[Outcome], None] = lambda _: None,
) -> list[Outcome]:
    """Analyse the records in `paths` that `folder` does not hold already, or with `redo` all.

    `on_outcome` hears of each record as it ends. The outcomes are returned in the order given.
    """
    table.check_tables(folder)
    with planned(paths, folder, options) as (tasks, finished):
        outcomes = {} if redo else finished
        tasks = [replace(task, redo=redo) for task in tasks]
        _run(tasks, outcomes, jobs=jobs, scheduler=scheduler, on_outcome=on_outcome)
    return [outcomes[task.name] for task in tasks]


@contextmanager
def claimed_task(source: Path, folder: Path, options: Options) -> Iterator[Task]:
    """Hold the outputs of one record, under the name that `run_cohort` gives it."""
    with planned([source], folder, options) as (tasks, _):
        if len(tasks) != 1:
            raise UsageError(f"{source}: holds {len(tasks):,} recordings. Name one of them.")
        yield tasks[0]


def _run(
    tasks: Sequence[Task],
    outcomes: dict[str, Outcome],
    *,
    jobs: int,
    scheduler: str | None,
    on_outcome: Callable[[Outcome], None],
) -> None:
    """Add to `outcomes` those of the tasks that it lacks."""
    folder = tasks[0].folder
    # Written first as well, so that a killed run does not leave an older run's table standing.
    table.write_summary(folder, tasks, outcomes)
    for outcome in outcomes.values():
        on_outcome(outcome)

    waiting = [task for task in tasks if task.name not in outcomes]
    if waiting:
        waiting[0] = replace(waiting[0], announce_compiling=progress.announce_compiling)
    if scheduler and waiting:
        results = run_on_dask(process, waiting, address=scheduler, lost=failure)
    else:
        results = run_locally(process, waiting, jobs=jobs, lost=failure)
    try:
        with closing(results):
            many = len(waiting) > 1
            ended = progress.track(results, "Records", total=len(waiting)) if many else results
            for outcome in ended:
                outcomes[outcome.name] = _noting_leftovers(outcome, folder)
                on_outcome(outcomes[outcome.name])
    finally:
        table.write_summary(folder, tasks, outcomes)
    table.write_folder_table(folder, outcomes)


def _noting_leftovers(outcome: Outcome, folder: Path) -> Outcome:
    """A failure destroys nothing, so an older report could be taken for this run's."""
    if not (outcome.error and is_whole(folder, outcome.name)):
        return outcome
    note = f"{outcome.name}: its files in {folder} are still those of an earlier run."
    return replace(outcome, warnings=(*outcome.warnings, note))
