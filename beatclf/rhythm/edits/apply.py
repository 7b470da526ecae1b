"""Applying a reviewer's edits to the machine's labelled beats. Nothing overrules an edit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, IntArray, StrArray, within
from beatclf._utils.intervals import covered, subtract
from beatclf._utils.tables import as_categorical, take_rows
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
        beats, n = machine.beats, len(machine.beats)
        # The masked beats follow the others. The last row, ADDED, is the pattern of an added beat.
        blank = pd.DataFrame({"sample": [0], "label": "N", "confidence": 1.0})
        blank = blank.assign(**{f"p_{label}": float(label == "N") for label in AAMI})
        others = pd.concat(
            [_like(rows, beats) for rows in (machine.masked, blank) if rows is not None],
            ignore_index=True,
        )
        beats = beats.assign(machine_label=beats["label"])
        others["machine_label"] = others["label"].mask(others.index == len(others) - 1, "")
        for name, dtype in beats.dtypes.items():
            if dtype.kind == "O":
                words = {*beats[name].unique(), *others[name], *AAMI, REVISER}
                kind = pd.CategoricalDtype(sorted(words))
                beats[name], others[name] = (
                    as_categorical(beats[name], kind),
                    others[name].astype(kind),
                )
        self._tables = beats, others
        self._taken: tuple[IntArray, pd.DataFrame] | None = None
        self._labels = np.concatenate([labels_of(table) for table in self._tables])
        self._cleared_by_af = np.concatenate([t["revised_by"] == "af" for t in self._tables])
        time = np.concatenate([table["time_s"].to_numpy(float) for table in self._tables])[:-1]
        rows = np.argsort(time, kind="stable").astype(np.int32)
        self.unedited = Draft(machine, rows, time[rows], self._labels[rows], rows >= n)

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
        figures = {
            "edits": draft.n_edits,
            "unfit_edits": len(draft.unfit),
            "beats_confirmed": int(np.sum(checked & ~changed & (rows != ADDED))),
            "beats_relabelled": int(np.sum(changed & (rows != ADDED))),
            "beats_added": int(np.sum(~self._was_present(rows))),
            "beats_deleted": self._count_lost(draft, DELETED),
            "beats_masked": self._count_lost(draft, MASKED),
            "spans_marked": sum(map(len, draft.marked.values())),
            "spans_rejected": sum(map(len, draft.rejected.values())),
        }
        return Reviewed(labelled, checked, figures, _warnings(draft.unfit))

    def _beats(self, draft: Draft, present: IntArray) -> pd.DataFrame:
        """Return the machine's rows for these beats, with their intervals measured anew."""
        rows, time = draft.row[present], draft.time[present]
        beats = self._take(rows)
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

    def _take(self, rows: IntArray) -> pd.DataFrame:
        """Return these rows. The table is copied only when beats have come or gone."""
        if len(rows) == len(self._tables[0]) and self._was_present(rows).all():
            self._taken = None
            return self._tables[0]
        if self._taken is None or not np.array_equal(self._taken[0], rows):
            self._taken = None  # so that the two are never in memory together
            self._taken = rows, take_rows(self._tables, rows)
        return self._taken[1]

    def _was_present(self, rows: IntArray) -> BoolArray:
        return (rows != ADDED) & (rows < len(self._tables[0]))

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
        return int(np.sum(self._was_present(draft.row[draft.status == status])))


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
