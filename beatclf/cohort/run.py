"""A whole run: check the options, resume, share the records out and write summary.csv."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path

from beatclf._utils import progress
from beatclf.cohort import table
from beatclf.cohort.job import Options, Outcome, failure, process
from beatclf.cohort.outputs import is_whole, remove_scratch
from beatclf.cohort.plan import plan
from beatclf.cohort.workers import run_locally, run_on_dask
from beatclf.errors import check_choice
from beatclf.io.channels.assembly import check_rate


def checked_options(
    *,
    fs: float | None,
    leads: Sequence[str],
    models: Sequence[Path],
    detector: str,
    rules: Path | None,
) -> Options:
    """Refuse a bad option once, here, and not for every record in turn."""
    check_rate(fs)
    options = Options(fs, tuple(leads), tuple(path.absolute() for path in models), detector)
    # With the defaults, a process that only shares out work need not load the analysis.
    if detector != Options.detector:
        from beatclf.detection import DETECTORS

        check_choice("detector", detector, DETECTORS)
    if rules is not None:
        from beatclf.rhythm.rules import load_rules

        options = replace(options, rules=asdict(load_rules(rules)))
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
    table.claim(folder)
    folder = folder.resolve()
    tasks, outcomes = plan(paths, folder, options)
    if redo:
        outcomes.clear()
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
    remove_scratch(folder, outcomes)
    return [outcomes[task.name] for task in tasks]


def _noting_leftovers(outcome: Outcome, folder: Path) -> Outcome:
    """A failure destroys nothing, so an older report could be taken for this run's."""
    if not (outcome.error and is_whole(folder, outcome.name)):
        return outcome
    note = f"{outcome.name}: its files in {folder} are still those of an earlier run."
    return replace(outcome, warnings=(*outcome.warnings, note))
