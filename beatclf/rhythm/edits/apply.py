"""Applying a reviewer's edits to the machine's labelled beats. Nothing overrules an edit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, IntArray, StrArray, within
from beatclf._utils.intervals import covered, subtract
from beatclf.beats.groups import NO_GROUP
from beatclf.beats.register import NO_FAMILY
from beatclf.labels import AAMI
from beatclf.rhythm.edits.draft import ADDED, DELETED, MASKED, MAX_LINK_S, PRESENT, Draft
from beatclf.rhythm.edits.log import Edit
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rate import labels_of

# What `revised_by` says of a beat that an edit changed.
REVISER = "edit"

_MOST_WARNINGS = 5
_UNFIT = "no longer fits"


@dataclass(frozen=True, eq=False)
class Reviewed:
    """The beats as the edits left them, which of them the reviewer labelled, and what changed."""

    labelled: LabelledBeats
    checked: BoolArray
    figures: dict[str, Any]
    warnings: list[str]


def apply_edits(labelled: LabelledBeats, edits: Sequence[Edit], fs: float) -> Reviewed:
    """Apply `edits` in order. The beats gain `machine_label`, which is empty for an added one."""
    editor = Editor(labelled, fs)
    reviewed = editor.finish(editor.unedited.after(list(edits)))
    types = labelled.beats.dtypes.to_dict()
    beats = reviewed.labelled.beats.astype(types | {"machine_label": types["label"]})
    figures = {"finished": all(edit.finished for edit in edits)} | reviewed.figures
    return replace(reviewed, labelled=replace(reviewed.labelled, beats=beats), figures=figures)


class Editor:
    """Turns the machine's beats into a draft to edit, and any later draft back into beats.

    Their columns of text are categorical, which is quick enough to follow every key press.
    """

    def __init__(self, machine: LabelledBeats, fs: float) -> None:
        self._machine, self._fs = machine, fs
        beats, masked = machine.beats, getattr(machine, "masked", None)
        is_masked = np.zeros(len(beats), bool)
        if masked is not None and len(masked):
            beats = pd.concat([beats, _like(masked, beats)], ignore_index=True)
            order = np.argsort(beats["time_s"].to_numpy(), kind="stable")
            beats, is_masked = beats.take(order), order >= len(is_masked)
        self.unedited = Draft(machine, beats["time_s"].to_numpy(float), labels_of(beats), is_masked)
        # The row ADDED, which is the last, is the pattern for each added beat.
        blank = _like(pd.DataFrame({"sample": [0], "label": "N", "confidence": 1.0}), beats)
        blank[[f"p_{label}" for label in AAMI]] = np.float32(0)
        blank["p_N"] = np.float32(1)
        self._table = pd.concat([beats, blank], ignore_index=True)
        self._table["machine_label"] = self._table["label"].mask(
            self._table.index == len(beats), ""
        )
        for name, dtype in self._table.dtypes.items():
            if dtype.kind == "O":
                words = pd.Categorical(self._table[name])
                self._table[name] = words.set_categories(words.categories.union([*AAMI, REVISER]))
        self._labels = np.r_[self.unedited.label, ["N"]]
        self._cleared_by_af = (self._table["revised_by"] == "af").to_numpy()

    def finish(self, draft: Draft) -> Reviewed:
        """Return the beats and stretches that a draft stands for."""
        present = np.flatnonzero(draft.status == PRESENT)
        rows, checked = draft.row[present], draft.checked[present]
        labelled = replace(
            self._machine,
            beats=self._beats(draft, present),
            dead=draft.dead,
            noise=draft.noise,
            vf=draft.vf,
            af=draft.af,
            marked=draft.marked,
            rejected=draft.rejected,
        )
        label = self.labels(draft)
        changed = label != self._labels[rows]
        labelled = labelled.relabel(changed, label, by=REVISER)
        confidence = labelled.beats["confidence"].to_numpy(copy=True)
        confidence[checked] = 1
        labelled = replace(labelled, beats=labelled.beats.assign(confidence=confidence))
        was_present = self.unedited.status == PRESENT
        figures = {
            "edits": draft.n_edits,
            "unfit_edits": len(draft.unfit),
            "beats_confirmed": int(np.sum(checked & ~changed & (rows != ADDED))),
            "beats_relabelled": int(np.sum(changed & (rows != ADDED))),
            "beats_added": int(np.sum(rows == ADDED) + np.sum(~was_present[rows[rows != ADDED]])),
            "beats_deleted": self._count_lost(draft, DELETED),
            "beats_masked": self._count_lost(draft, MASKED),
            "spans_marked": sum(map(len, draft.marked.values())),
            "spans_rejected": sum(map(len, draft.rejected.values())),
        }
        return Reviewed(labelled, checked, figures, _warnings(draft.unfit))

    def _beats(self, draft: Draft, present: IntArray) -> pd.DataFrame:
        """Return the machine's rows for these beats, with their intervals measured anew."""
        rows, time = draft.row[present], draft.time[present]
        beats = self._table.take(rows)
        beats.index = pd.RangeIndex(len(rows))
        if (added := rows == ADDED).any():
            sample = beats["sample"].to_numpy(copy=True)
            last = round(draft.duration * self._fs) - 1
            sample[added] = np.minimum(np.rint(time[added] * self._fs), last)
            time = np.where(added, sample / self._fs, time)
            revised_by = beats["revised_by"].mask(added, REVISER)
            beats = beats.assign(sample=sample, time_s=time, revised_by=revised_by)
        rr = np.diff(beats["sample"].to_numpy(), prepend=np.nan) / self._fs
        after = np.searchsorted(time, draft.beatless[:, 0], side="right")
        rr[after[after < len(rr)]] = np.nan
        long = np.flatnonzero(rr >= MAX_LINK_S)
        rr[long[covered(draft.unsearched, time[long - 1], time[long]) > 0]] = np.nan
        return beats.assign(rr_s=rr)

    def labels(self, draft: Draft) -> StrArray:
        """Return the beats' labels. The machine's follow the reviewer's AF, where none is early."""
        label = draft.label
        if draft.af is not self._machine.af:
            now_af = within(draft.time, subtract(draft.af, self._machine.af))
            now_sinus = self._cleared_by_af[draft.row] & ~within(draft.time, draft.af)
            label = np.select(
                [draft.checked, now_af & (label == "S"), now_sinus], [label, "N", "S"], label
            )
        return label[draft.status == PRESENT]

    def _count_lost(self, draft: Draft, status: int) -> int:
        rows = draft.row[(draft.status == status) & (draft.row != ADDED)]
        return int(np.sum(self.unedited.status[rows] == PRESENT))


def _like(rows: pd.DataFrame, beats: pd.DataFrame) -> pd.DataFrame:
    """Give `rows` the columns and types of `beats`, with blanks in those that they lack."""
    blanks = {"f": np.nan, "i": 0, "u": 0, "b": False}
    named = {"family": NO_FAMILY, "group": NO_GROUP, "symbol": "N"}
    lacking = {
        name: named.get(name, blanks.get(dtype.kind, ""))
        for name, dtype in beats.dtypes.items()
        if name not in rows
    }
    return rows.assign(**lacking)[beats.columns].astype(beats.dtypes)


def is_about_edits(warning: str) -> bool:
    return _UNFIT in warning


def _warnings(unfit: Sequence[tuple[str, str]]) -> list[str]:
    lines = [f"{place}: this edit {_UNFIT}, as {why}." for place, why in unfit]
    if (more := len(lines) - _MOST_WARNINGS) > 1:
        return [*lines[:_MOST_WARNINGS], f"Each of {more:,} more edits {_UNFIT} either."]
    return lines
