"""What a run has to do: its tasks, and which of them an earlier run finished."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import starmap
from pathlib import Path
from typing import Any

from beatclf import __version__
from beatclf.cohort.names import claim_names
from beatclf.cohort.outputs import SUFFIXES, earlier_summaries, is_whole, result_files, source_of
from beatclf.cohort.task import Options, Outcome, Task, earlier_outcome
from beatclf.errors import UsageError, option
from beatclf.io.discovery import find_records, record_files
from beatclf.io.origin import absolute, checksum
from beatclf.io.peaks import is_annotator
from beatclf.io.writers.ownership import is_replaceable
from beatclf.models.file import SHIPPED


@contextmanager
def planned(
    paths: Iterable[Path], folder: Path, options: Options
) -> Iterator[tuple[list[Task], dict[str, Outcome]]]:
    """Claim the outputs of each record in `paths`.

    Yields a task for each, and by name the outcomes of earlier runs that still hold.
    """
    sources = list(dict.fromkeys(map(absolute, find_records(paths))))
    check_files_of_one_record(options, len(sources))
    setting, finished = _setting(options), {}

    def note(name: str, summary: dict[str, Any]) -> None:
        if outcome := earlier_outcome(name, summary):
            finished[name] = str(summary["run"].get("fingerprint")), outcome

    with claim_result_names(folder, sources, note) as names:
        folder = folder.resolve()
        tasks = [Task(source, folder, names[source], options, setting) for source in sources]
        holding = {
            task.name: finished[task.name][1]
            for task in tasks
            if task.name in finished
            and finished[task.name][0] == task.fingerprint()
            and finished[task.name][1].source == task.source
            and is_whole(folder, task.name)
        }
        yield tasks, holding


def claim_result_names(
    folder: Path,
    sources: Sequence[Path],
    on_earlier: Callable[[str, dict[str, Any]], None] = lambda *_: None,
) -> AbstractContextManager[dict[Path, str]]:
    """Name and hold the results of `sources`. `on_earlier` hears of those in the folder."""

    def earlier() -> dict[str, Path | None]:
        owners, checksums = {}, {}
        for name, summary in earlier_summaries(folder):
            on_earlier(name, summary)
            owners[name] = source_of(summary)
            checksums[name] = _checksum_of(summary)
        # A recording that was moved keeps its name, and so its edits.
        arrivals = defaultdict(list)
        for source in set(sources).difference(owners.values()):
            arrivals[source.name].append(source)
        for name, before in owners.items():
            if before and checksums[name] and arrivals[before.name] and not _exists(before):
                moved = (new for new in arrivals[before.name] if checksum(new) == checksums[name])
                owners[name] = min(moved, default=before)
        return owners

    return claim_names(
        folder, sources, SUFFIXES, earlier=earlier, is_free=partial(_is_free, folder)
    )


def _checksum_of(summary: dict[str, Any]) -> object:
    with suppress(KeyError, TypeError):
        return summary["run"]["signal"]["checksum"]
    return None


def _exists(source: Path) -> bool:
    return any(map(os.path.exists, record_files(source)))


def _is_free(folder: Path, name: str) -> bool:
    return all(starmap(is_replaceable, result_files(folder, name).items()))


def check_files_of_one_record(options: Options, n_records: int) -> None:
    if n_records > 1 and options.edits:
        raise UsageError(
            f"{option('edits')} is for one record, and there are {n_records:,}. "
            "Put each record's edits in the output folder, as NAME.edits.csv."
        )
    if n_records > 1 and options.peaks and not is_annotator(options.peaks):
        raise UsageError(
            f"a file of peaks is for one record, and there are {n_records:,}. "
            f"Give the extension of each record's own file, as in {option('peaks', 'atr')}."
        )


def _setting(options: Options) -> str:
    """Describe the version, options and models. A file counts by its content, not its path."""
    models = [*options.models, *sorted(SHIPPED.glob("*.model"))]
    contents = [hashlib.sha256(model.read_bytes()).hexdigest() for model in models]
    return repr((__version__, replace(options, models=(), edits=None), contents))
