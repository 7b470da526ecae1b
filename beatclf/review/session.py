"""One record under review: its edits, and the results that follow from them."""

import secrets
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.analysis import Reading
from beatclf.beats.similar import similar_beats
from beatclf.beats.traits import traits
from beatclf.features.descriptors import DESCRIPTORS
from beatclf.labels import AAMI
from beatclf.review.journal import Journal
from beatclf.rhythm.edits.apply import Editor, Reviewed
from beatclf.rhythm.edits.draft import Draft
from beatclf.rhythm.edits.log import Edit
from beatclf.rhythm.interpretation import Interpretation, interpret
from beatclf.rhythm.rate import labels_of

# So many steps can be undone without applying the whole log again.
_DRAFTS_KEPT = 4


class Session:
    """`revision` changes with every step, and `layout` when beats come, go or move.

    Both are random, so that a page left open from an earlier session matches neither.
    """

    def __init__(self, reading: Reading, edits: Path) -> None:
        self.recording, self._reading = reading.recording, reading
        self._machine = reading.evidence.labelled
        # Episodes do not depend on these columns, and adding a beat would copy them.
        narrow = self._machine.beats.drop(columns=["family", *DESCRIPTORS])
        self._editor = Editor(replace(self._machine, beats=narrow), self.recording.fs)
        self._earlier: deque[Draft] = deque(maxlen=_DRAFTS_KEPT)
        self._timing = np.empty((2, 0))
        self._layout = secrets.token_hex(8)
        self._load(edits)

    @property
    def counts(self) -> list[int]:
        """The beats of each class. They are known well before the rest is derived."""
        labels = self._editor.labels(self._draft)
        return [int(np.count_nonzero(labels == label)) for label in AAMI]

    @property
    def reviewed(self) -> Reviewed:
        return self._derive()[0]

    @property
    def result(self) -> Interpretation:
        return self._derive()[1]

    @property
    def layout(self) -> str:
        self._derive()
        return self._layout

    def follow_file(self) -> bool:
        """Take up any change that another program made to the edits, and say if there was one."""
        if is_stale := self.journal.is_stale:
            self._load(self.journal.path)
        return is_stale

    def edit(self, edits: list[Edit]) -> None:
        """Apply and save one step, whose times count from the start of the part on screen."""
        # What is applied now must be exactly what is read from the file later.
        offset_s = self.recording.offset_s
        edits = [replace(edit, spans=(edit.spans + offset_s).round(3)) for edit in edits]
        draft = self._draft.after(self._reading.in_part(edits))
        self.journal.add(edits)
        self._earlier.append(self._draft)
        self._move_to(draft)

    def undo(self) -> None:
        if self.journal.steps:
            self.journal.undo()
            self._move_to(self._earlier.pop() if self._earlier else self._replayed())

    def redo(self) -> None:
        if self.journal.undone:
            self.journal.redo()
            self._earlier.append(self._draft)
            self._move_to(self._draft.after(self._reading.in_part(self.journal.steps[-1].edits)))

    def similar_to(self, times: FloatArray, labels: Sequence[str]) -> IntArray:
        """Return the unchecked beats with one of `labels` that resemble those at `times`."""
        beats, machine = self.result.beats, self._machine.beats["time_s"].to_numpy(float)
        now = beats["time_s"].to_numpy(float)
        # An edit changes a beat's odds and its neighbours' timing, so the machine's traits count.
        candidates = np.zeros(len(machine), bool)
        is_open = np.isin(labels_of(beats), labels) & ~self.reviewed.checked
        candidates[_rows_at(machine, now[is_open])] = True
        similar = similar_beats(self._traits, _rows_at(machine, times), candidates)
        return _rows_at(now, machine[similar])

    @cached_property
    def _traits(self) -> FloatArray:
        return traits(self._machine.beats)

    def _load(self, path: Path) -> None:
        self.journal = Journal(path)
        self._earlier.clear()
        self._move_to(self._replayed())

    def _replayed(self) -> Draft:
        edits = [edit for step in self.journal.steps for edit in step.edits]
        return self._editor.unedited.after(self._reading.in_part(edits))

    def _move_to(self, draft: Draft) -> None:
        self._draft: Draft = draft
        self._derived: tuple[Reviewed, Interpretation] | None = None
        self.revision = secrets.token_hex(8)

    def _derive(self) -> tuple[Reviewed, Interpretation]:
        if self._derived is None:
            reviewed = self._editor.finish(self._draft)
            result = interpret(reviewed.labelled, self._reading.evidence, self._reading.rules)
            self._derived = reviewed, result
            timing = np.array([result.beats[name].to_numpy(float) for name in ("time_s", "rr_s")])
            if not np.array_equal(timing.view(np.int64), self._timing.view(np.int64)):
                self._timing, self._layout = timing, secrets.token_hex(8)
        return self._derived


def _rows_at(time: FloatArray, wanted: FloatArray) -> IntArray:
    """Return the rows of those `wanted` times that are among the sorted `time`."""
    rows = np.searchsorted(time, wanted)
    return rows[np.append(time, np.nan)[rows] == wanted]
