"""The requests that the page can make of a record. Each runs in a worker thread."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from beatclf.errors import BeatclfError
from beatclf.io.writers.claims import folder_lock
from beatclf.plots.words import length
from beatclf.review import signals, views
from beatclf.review.actions import edits_of
from beatclf.review.library import Library
from beatclf.review.session import Session
from beatclf.rhythm.edits.apply import is_about_edits

Asked = Mapping[str, Any]
Answer = tuple[Mapping[str, Any], views.Arrays]
Handler = Callable[[Library, int, Asked], Answer]


def records(library: Library) -> Answer:
    """List every record, with the findings that its edits leave."""
    library.writer.flush()
    rows = []
    for task in library.tasks:
        outcome = library.outcomes[task.name]
        row: dict[str, Any] = {"name": task.name, "error": outcome.error}
        if figures := outcome.figures:
            row |= {key: figures[key] for key in ("label", "beats", "S", "V", "reviewed")}
            row["length"] = length(figures["duration_s"])
            row["findings"] = [views.finding(code) for code in figures["findings"].split()]
        rows.append(row)
    return {"rows": rows}, {}


def report(library: Library, number: int) -> bytes:
    _write_now(library)
    task = library.tasks[number]
    return (task.folder / f"{task.name}.html").read_bytes()


def _open(library: Library, number: int, asked: Asked) -> Answer:
    with library.lock:
        facts, arrays = _state(library, number, {})
        about = {"name": library.tasks[number].name, "several": len(library.tasks) > 1}
        return {**facts, **about, **views.constants(library.session(number))}, arrays


def _state(library: Library, number: int, asked: Asked) -> Answer:
    with library.lock:
        session, task = library.session(number), library.tasks[number]
        if session.follow_file():
            library.changed(number)
        facts, arrays = views.state(session, asked.get("layout"))
        # Those about edits are told as they stand now, not as they stood at the last writing.
        told = [text for text in library.outcomes[task.name].warnings if not is_about_edits(text)]
        notes = [task.options.note, library.write_error, *told, *session.reviewed.warnings]
        return facts | {"notes": list(filter(None, notes))}, arrays


def _changing(change: Callable[[Session, Asked], None]) -> Handler:
    """Make a change only for a page that has seen every earlier one, from any tab or program.

    The answer has the new counts alone, to be shown at once. The page then asks for the state.
    """

    def handle(library: Library, number: int, asked: Asked) -> Answer:
        with library.lock:
            session = library.session(number)
            with folder_lock(library.tasks[number].folder):
                conflict = session.journal.is_stale or asked["revision"] != session.revision
                if not conflict:
                    change(session, asked)
                    library.changed(number)
            return {"conflict": conflict, "counts": session.counts}, {}

    return handle


def _finish(library: Library, number: int, asked: Asked) -> Answer:
    """Say that the review is `finished`, or that it is not after all, and write the results."""
    finished = bool(asked.get("finished", True))
    answer = _changing(lambda s, _: s.journal.set_finished(finished))(library, number, asked)
    _write_now(library)
    return answer


def _write_now(library: Library) -> None:
    for outcome in library.writer.flush():
        raise BeatclfError(outcome.error)


def _similar(library: Library, number: int, asked: Asked) -> Answer:
    """Find unchecked beats that resemble the corrected ones, and still have their old `labels`."""
    with library.lock:
        session = library.session(number)
        if asked["revision"] != session.revision:
            return {}, {}
        rows = session.similar_to(np.array(asked["times"], float), list(map(str, asked["labels"])))
    return {}, {"beats": rows.astype(np.int32)}


def _strip(library: Library, number: int, asked: Asked) -> Answer:
    start_s, end_s, leads = float(asked["start"]), float(asked["end"]), asked["leads"]
    with library.lock:
        recording = library.session(number).recording
        timing, samples = signals.strip(recording, start_s, end_s, leads, int(asked["points"]))
    return timing, {"samples": samples}


def _windows(library: Library, number: int, asked: Asked) -> Answer:
    with library.lock:
        timing, samples = signals.windows(library.session(number).recording, asked["times"])
    return timing, {"samples": samples}


HANDLERS: dict[str, Handler] = {
    "open": _open,
    "state": _state,
    "edit": _changing(lambda s, asked: s.edit(edits_of(asked["edits"], s.result.beats))),
    "undo": _changing(lambda session, _: session.undo()),
    "redo": _changing(lambda session, _: session.redo()),
    "finish": _finish,
    "similar": _similar,
    "strip": _strip,
    "windows": _windows,
}
