"""The files written for one record. The JSON comes last, and vouches for the others."""

import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beatclf.errors import check_version
from beatclf.io.writers.atomic import replacing
from beatclf.labels import RESULT_VERSION

if TYPE_CHECKING:
    from beatclf.analysis import Analysis

SUFFIXES = (".json", ".beats.csv", ".episodes.csv", ".bcl", ".html")

_SIGNATURE = b'"beatclf-summary"'


def write_outputs(
    result: "Analysis", folder: Path, name: str, *, run: dict[str, Any], notes: Sequence[str]
) -> None:
    """Write a record's five files. Earlier ones are replaced only once all five are ready."""
    from beatclf.io.annotations import write_annotations
    from beatclf.io.writers.tables import write_table
    from beatclf.report.page import render
    from beatclf.rhythm.annotations import to_annotations

    paths = [folder / f"{name}{suffix}" for suffix in SUFFIXES]
    page = render(result, notes=notes).encode(errors="backslashreplace")
    annotations = to_annotations(result.recording, result.beats, result.episodes)
    text = json.dumps(result.summary | {"run": run}, indent=1, allow_nan=False)
    with ExitStack() as stack:
        summary, beats, episodes, marks, report = (stack.enter_context(replacing(p)) for p in paths)
        write_table(beats, result.beats)
        write_table(episodes, result.episodes)
        write_annotations(marks, annotations)
        report.write_bytes(page)
        summary.write_text(text + "\n", encoding="utf-8")
        # The stack renames in reverse. Killed midway, it must leave no old JSON over new tables.
        paths[0].unlink(missing_ok=True)


def is_whole(folder: Path, name: str) -> bool:
    paths = (folder / f"{name}{suffix}" for suffix in SUFFIXES)
    return all(path.is_file() and path.stat().st_size for path in paths)


def read_summary(path: Path) -> dict[str, Any] | None:
    """Return a record's JSON, or None if it is not ours. One of a later format is an error."""
    summary = None
    with suppress(OSError, ValueError), path.open("rb") as file:
        head = file.read(100)
        if _SIGNATURE in head:
            summary = json.loads(head + file.read())
    if not isinstance(summary, dict):
        return None
    check_version(path, "result", summary.get("format_version"), RESULT_VERSION)
    return summary


def earlier_summaries(folder: Path) -> Iterator[tuple[str, dict[str, Any] | None]]:
    """Yield the name and content of each JSON file, with None for those that are not ours."""
    for path in sorted(folder.glob("[!.]*.json")):
        summary = read_summary(path)
        # A power cut can leave one of ours empty or cut short. Its name is free again.
        if summary is not None or not _is_remnant(path):
            yield path.stem, summary


def _is_remnant(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        head = file.read(100)
        return not head.strip(b"\0") or _SIGNATURE in head
    return False


def remove_scratch(folder: Path, names: Collection[str]) -> None:
    """Remove what a killed run left half-written for these records, and for no others."""
    finals = {f"{name}{suffix}" for name in names for suffix in SUFFIXES}
    for path in folder.glob(".partial-*"):
        final = path.name
        while final.startswith(".partial-") and final.count("-") > 1:
            final = final.split("-", 2)[2]
        if final in finals:
            with suppress(OSError):
                path.unlink()
