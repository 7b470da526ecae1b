"""The files written for one record. The JSON comes last, and vouches for the others."""

import base64
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beatclf.errors import check_version
from beatclf.io.writers import Outputs, has_mark, replacing
from beatclf.labels import RESULT_VERSION

if TYPE_CHECKING:
    from beatclf.beats.measurements import MedianBeat
    from beatclf.io.annotations import Annotations
    from beatclf.recording import Recording
    from beatclf.result import Analysis

SUFFIXES = (".json", ".beats.csv", ".episodes.csv", ".bcl", ".html")
# The reviewer's file. It lies beside the results, and is only ever read.
EDITS_SUFFIX = ".edits.csv"

is_summary = has_mark(b'"beatclf-summary"', within=100)
_is_report = has_mark(b'<meta name="generator" content="beatclf ')
_is_beat_table = has_mark(b"sample,time_s,label,confidence,", b",p_N,")
_is_episode_table = has_mark(b"start_s,end_s,kind,", b",rate_bpm,", within=200)


def result_files(folder: Path, name: str) -> Outputs:
    """Return a record's files, each with the way to recognise that beatclf wrote it."""
    summary, beats, episodes, annotations, report = (folder / f"{name}{s}" for s in SUFFIXES)
    return {
        summary: is_summary,
        beats: _is_beat_table,
        episodes: _is_episode_table,
        # WFDB's format has no place for a mark.
        annotations: lambda _: is_summary(summary) or _is_report(report),
        report: _is_report,
    }


def write_outputs(
    result: "Analysis", folder: Path, name: str, *, run: dict[str, Any], notes: Sequence[str] = ()
) -> None:
    """Write a record's five files. Earlier ones are replaced only once all five are ready.

    `run` is added to what the JSON says of how the result was made. The report shows `notes`
    above the result's warnings.
    """
    from beatclf.io.annotations import write_annotations
    from beatclf.io.writers.tables import write_table
    from beatclf.report.page import render

    paths = list(result_files(folder, name))
    run = result.run | {"warnings": result.warnings, "signal": _signal(result.recording)} | run
    # The page gets passed around, so it does not say where the file was kept.
    told = [_without_folder(text) for text in run["warnings"]]
    page = render(result.rebased(), notes=[*notes, *told]).encode(errors="backslashreplace")
    stored = result.summary | {"run": run, "median_beat": _packed(result.median_beat)}
    text = json.dumps(stored, indent=1, allow_nan=False)
    with ExitStack() as stack:
        summary, beats, episodes, marks, report = (stack.enter_context(replacing(p)) for p in paths)
        write_table(beats, result.beats)
        write_table(episodes, result.episodes)
        write_annotations(marks, _annotations(result))
        report.write_bytes(page)
        summary.write_text(text + "\n", encoding="utf-8")
        # The stack renames in reverse. Killed midway, it must leave no old JSON over new tables.
        paths[0].unlink(missing_ok=True)


def _without_folder(warning: str) -> str:
    """A warning starts with the file that it is about, and a colon."""
    subject, colon, rest = warning.partition(": ")
    return f"{Path(subject).name}: {rest}" if colon and Path(subject).suffix else warning


def _annotations(result: "Analysis") -> "Annotations":
    from beatclf.rhythm.annotations import to_annotations

    part = result.rebased()
    marks = to_annotations(part.recording, part.beats, part.episodes)
    return replace(marks, sample=marks.sample + round(result.start_s * part.recording.fs))


def _signal(recording: "Recording") -> dict[str, Any]:
    """Return what `load` needs to open the signal again, beside the source's path."""
    origin = recording.origin
    return {
        "fs": recording.fs,
        "n_samples": recording.n_samples,
        "unit": origin and origin.unit,
        "checksum": origin and origin.checksum,
    }


def _packed(beat: "MedianBeat | None") -> dict[str, Any] | None:
    if beat is None:
        return None
    return {
        "leads": beat.leads,
        "marks": beat.marks,
        "time_range_s": [float(beat.time_s[0]), float(beat.time_s[-1])],
        "signal_float32": base64.b64encode(beat.signal.astype("<f4").tobytes()).decode(),
    }


def is_whole(folder: Path, name: str) -> bool:
    return all(path.is_file() and path.stat().st_size for path in result_files(folder, name))


def read_summary(path: Path) -> dict[str, Any] | None:
    """Return a record's JSON, or None if it is not ours. One of a later format is an error."""
    summary = None
    if is_summary(path):
        with suppress(OSError, ValueError, RecursionError):
            summary = json.loads(path.read_bytes())
    if not isinstance(summary, dict):
        return None
    check_version(path, "result", summary.get("format_version"), RESULT_VERSION)
    return summary


def earlier_summaries(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name and the JSON of each record that has results in `folder`."""
    for path in sorted(folder.glob("[!.]*.json")):
        if summary := read_summary(path):
            yield path.stem, summary


def review_state(summary: dict[str, Any]) -> str:
    """Return whether results were reviewed: "no", "partly" or "yes"."""
    review = summary.get("review")
    if not isinstance(review, dict):
        return "no"
    return "yes" if review.get("finished", True) else "partly"


def source_of(summary: dict[str, Any]) -> Path | None:
    """Return the file that a summary was made from. One that was edited may lack anything."""
    with suppress(KeyError, TypeError):
        return Path(summary["run"]["source"])
    return None
