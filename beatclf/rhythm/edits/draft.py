"""The beats and stretches partway through a log of edits, as plain arrays that change quickly."""

from copy import copy

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, StrArray, ranges, within
from beatclf._utils.intervals import NONE, covered, lengths, subtract, union
from beatclf.rhythm.edits.log import Edit
from beatclf.rhythm.edits.stretches import ROUNDING_S, without
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.patterns import EDGE_S

# An edit names the nearest beat within this distance.
REACH_S = 0.075
# A beat added in unreadable time makes it readable as far as a neighbour that is this near.
MAX_LINK_S = 2.0

ADDED = -1
# A beat is masked while it lies in VF or unreadable time, and returns if that is rejected.
PRESENT, MASKED, DELETED = 0, 1, 2


class Draft:
    """Every beat that was ever there, in order of time, and the stretches around them.

    `row` is a beat's row in the machine's table, or ADDED. `checked` marks the labels that the
    reviewer gave. `unfit` has each row of the log that found nothing to act on, with the reason.
    `unsearched` is former VF or noise in which the lack of a beat does not show a pause.
    """

    def __init__(
        self,
        labelled: LabelledBeats,
        row: IntArray,
        time: FloatArray,
        label: StrArray,
        masked: BoolArray,
    ) -> None:
        self.duration = labelled.duration
        self.row, self.time, self.label = row, time, label
        self.status = np.where(masked, MASKED, PRESENT).astype(np.int8)
        self.checked = np.zeros(len(time), bool)
        self.dead, self.noise, self.vf = labelled.dead, labelled.noise, labelled.vf
        self.af, self.unsearched = labelled.af, NONE
        self.marked: dict[str, FloatArray] = {}
        self.rejected: dict[str, FloatArray] = {}
        self.n_edits = 0
        self.unfit: tuple[tuple[str, str], ...] = ()

    def after(self, edits: list[Edit]) -> "Draft":
        """Return a copy with these edits applied."""
        draft = copy(self)
        for name in ("label", "status", "checked", "marked", "rejected"):
            setattr(draft, name, getattr(self, name).copy())
        for edit in edits:
            draft.n_edits += len(edit.spans)
            getattr(draft, f"_{edit.action}")(edit)
        return draft

    @property
    def beatless(self) -> FloatArray:
        return union(self.dead, self.noise, self.vf)

    def _label(self, edit: Edit) -> None:
        beats = self._named_beats(edit)
        self.label[beats], self.checked[beats] = edit.value, True

    def _delete(self, edit: Edit) -> None:
        self.status[self._named_beats(edit)] = DELETED

    def _add(self, edit: Edit) -> None:
        inside = (edit.spans[:, 0] >= 0) & (edit.spans[:, 0] < self.duration)
        self._note_unfit(edit, ~inside, "it lies outside the recording")
        time = np.sort(edit.spans[inside, 0])
        time = time[np.diff(time, prepend=-np.inf) > REACH_S]
        # A newer detector may have found the beat by itself.
        known = self._nearest(time, PRESENT)
        self.label[known[known >= 0]], self.checked[known[known >= 0]] = edit.value, True
        time = time[known < 0]
        twins = self._nearest(time, MASKED)
        self.status[twins[twins >= 0]] = DELETED
        at = np.searchsorted(self.time, time)
        self.time, self.row = np.insert(self.time, at, time), np.insert(self.row, at, ADDED)
        self.label = np.insert(self.label, at, edit.value)
        self.status = np.insert(self.status, at, PRESENT)
        self.checked = np.insert(self.checked, at, True)
        if len(enclosed := time[within(time, self.beatless)]):
            self._make_room(enclosed)

    def _make_room(self, time: FloatArray) -> None:
        """Take the time around these added beats out of the stretches that hold no beat."""
        beats = np.r_[-np.inf, self.time[self.status == PRESENT], np.inf]
        neighbours = beats[np.searchsorted(beats, time)[:, None] + [-1, 1]]
        is_near = np.abs(neighbours - time[:, None]) < MAX_LINK_S
        room = union(np.where(is_near, neighbours, time[:, None] + [-EDGE_S, EDGE_S]))
        self.dead, self.noise, self.vf = (
            subtract(stretches, room) for stretches in (self.dead, self.noise, self.vf)
        )
        for kind in {"unreadable", "vf"} & set(self.marked):
            self.marked[kind] = subtract(self.marked[kind], room)

    def _mark(self, edit: Edit) -> None:
        kind, spans, before = edit.value, self._stretches(edit), self.beatless
        if kind in ("unreadable", "vf"):
            self.marked = {name: subtract(old, spans) for name, old in self.marked.items()}
            self.status[(self.status == PRESENT) & within(self.time, spans)] = MASKED
        if kind == "unreadable":
            self.vf = without(self.vf, spans)
            self.noise = subtract(union(self.noise, spans), self.dead)
        elif kind == "vf":
            self.vf = union(self.vf, spans)
            self.dead, self.noise = subtract(self.dead, spans), subtract(self.noise, spans)
        else:
            # Whoever names a rhythm has read the signal. A flat one can only be a pause.
            if kind == "pause":
                self.dead = subtract(self.dead, spans)
            else:
                flat = covered(self.dead, *edit.spans.T) > lengths(edit.spans) - ROUNDING_S / 2
                self._note_unfit(edit, flat & (lengths(edit.spans) > 0), "there is no signal")
            spans = subtract(spans, self.dead)
            self.noise = subtract(self.noise, spans)
            self.marked["unreadable"] = subtract(self.marked.get("unreadable", NONE), spans)
        if kind == "af":
            self.af = union(self.af, spans)
        self._reopen(subtract(before, self.beatless), is_read=kind == "pause")
        self.marked[kind] = union(self.marked.get(kind, NONE), spans)
        self.rejected[kind] = subtract(self.rejected.get(kind, NONE), spans)

    def _reject(self, edit: Edit) -> None:
        kind, spans, before = edit.value, self._stretches(edit), self.beatless
        if kind == "unreadable":
            self.dead, self.noise = without(self.dead, spans), without(self.noise, spans)
        elif kind == "vf":
            self.vf = without(self.vf, spans)
        elif kind == "af":
            self.af = without(self.af, spans)
        self._reopen(subtract(before, self.beatless), is_read=kind == "unreadable")
        self.marked[kind] = without(self.marked.get(kind, NONE), spans)
        self.rejected[kind] = union(self.rejected.get(kind, NONE), spans)

    def _reopen(self, stretches: FloatArray, *, is_read: bool) -> None:
        """Bring back the beats of time that is no longer VF or unreadable."""
        masked = np.flatnonzero(self.status == MASKED)
        self.status[masked[within(self.time[masked], stretches)]] = PRESENT
        self.unsearched = (subtract if is_read else union)(self.unsearched, stretches)

    def _stretches(self, edit: Edit) -> FloatArray:
        """Return the time that an edit names. A single moment stands for the beat there."""
        spans, is_moment = edit.spans.copy(), lengths(edit.spans) == 0
        beats = self._nearest(spans[is_moment, 0], PRESENT)
        found = np.flatnonzero(is_moment)[beats >= 0]
        spans[found] = self.time[beats[beats >= 0], None] + [-EDGE_S, EDGE_S]
        spans = np.clip(spans, 0, self.duration)
        empty = lengths(spans) <= 0
        self._note_unfit(edit, empty & is_moment, "no beat is there")
        self._note_unfit(edit, empty & ~is_moment, "it lies outside the recording")
        return union(spans[~empty])

    def _named_beats(self, edit: Edit) -> IntArray:
        start, end = edit.spans.T
        is_moment = start == end
        first = np.searchsorted(self.time, start - ROUNDING_S)
        count = np.searchsorted(self.time, end + ROUNDING_S, side="right") - first
        first[is_moment] = self._nearest(start[is_moment], PRESENT)
        count[is_moment] = first[is_moment] >= 0
        owner, beats = ranges(first, count)
        is_present = self.status[beats] == PRESENT
        found = np.bincount(owner[is_present], minlength=len(count))
        self._note_unfit(edit, found == 0, "no beat is there")
        return beats[is_present]

    def _nearest(self, time: FloatArray, status: int) -> IntArray:
        """Return the nearest beat of this status within reach of each time, or -1."""
        low = np.searchsorted(self.time, time - REACH_S - 1e-9)
        high = np.searchsorted(self.time, time + REACH_S + 1e-9)
        nearest, least = np.full(len(time), -1), np.full(len(time), np.inf)
        for step in range((high - low).max(initial=0)):
            beat = np.minimum(low + step, len(self.time) - 1)
            distance = np.abs(self.time[beat] - time)
            better = (low + step < high) & (self.status[beat] == status) & (distance < least)
            nearest[better], least[better] = beat[better], distance[better]
        return nearest

    def _note_unfit(self, edit: Edit, unfit: BoolArray, reason: str) -> None:
        self.unfit += tuple(
            (edit.places[row] if edit.places else f"{edit.spans[row, 0]:.3f} s", reason)
            for row in np.flatnonzero(unfit).tolist()
        )
