"""What a run has to do: its tasks, and which of them an earlier run finished."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from beatclf import __version__
from beatclf.cohort.job import Options, Outcome, Task, figures
from beatclf.cohort.names import assign_names
from beatclf.cohort.outputs import earlier_summaries, is_whole
from beatclf.io.discovery import find_records, record_files
from beatclf.models.file import SHIPPED


def plan(
    paths: Iterable[Path], folder: Path, options: Options
) -> tuple[list[Task], dict[str, Outcome]]:
    """Return a task for each record in `paths`, and by name the outcomes that still hold."""
    # Only folders are resolved: a link to a file is a record with a name of its own.
    sources = list(dict.fromkeys(_absolute(path) for path in find_records(paths)))
    taken, kept, earlier = [], {}, {}
    for name, summary in earlier_summaries(folder):
        taken.append(name)
        # A summary that another version wrote, or that was edited, may lack anything.
        with suppress(KeyError, TypeError, AttributeError):
            if summary is not None:
                run, source = summary["run"], Path(summary["run"]["source"])
                kept[source] = name
                outcome = Outcome(name, source, figures(summary), tuple(run["warnings"]))
                earlier[name, run["fingerprint"]] = replace(outcome, resumed=True)

    names, setting = assign_names(sources, kept=kept, taken=taken), _setting(options)
    tasks = [Task(s, folder, names[s], options, _fingerprint(s, setting)) for s in sources]
    return tasks, {
        task.name: earlier[task.name, task.fingerprint]
        for task in tasks
        if (task.name, task.fingerprint) in earlier and is_whole(folder, task.name)
    }


def _absolute(path: Path) -> Path:
    return Path(os.path.realpath(path.parent), path.name)


def _setting(options: Options) -> str:
    """Describe the version, options and models. A model counts by its content, not its path."""
    models = [*options.models, *sorted(SHIPPED.glob("*.model"))]
    contents = [hashlib.sha256(model.read_bytes()).hexdigest() for model in models]
    return repr((__version__, replace(options, models=()), contents))


def _fingerprint(source: Path, setting: str) -> str:
    stamps = []
    for file in record_files(source):
        with suppress(OSError, ValueError):
            status = file.stat()
            stamps.append((file.name, status.st_size, status.st_mtime_ns))
    return hashlib.sha256(ascii((setting, stamps)).encode()).hexdigest()[:32]
