"""From what the page asks for to edits, which name times and not rows of a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.errors import check_choice
from beatclf.rhythm.edits.draft import REACH_S
from beatclf.rhythm.edits.log import ACTIONS, Edit
from beatclf.rhythm.kinds import KINDS


def edits_of(asked: Sequence[Mapping[str, Any]], beats: pd.DataFrame) -> list[Edit]:
    """Check requests, each an action and a value with either `beats` (rows) or `spans`."""
    edits = []
    for request in asked:
        action = request["action"]
        check_choice("action", action, ACTIONS)
        value = "" if action == "delete" else request["value"]
        if action != "delete":
            check_choice("value", value, ACTIONS[action])
        if "beats" in request:
            spans = _spans_of(beats, _rows_of(request["beats"], beats))
        else:
            spans = np.array(request["spans"], float).reshape(-1, 2)
        start, end = spans.T
        is_ordered = end == start if action == "add" else end >= start
        if not np.all((start >= 0) & is_ordered & np.isfinite(end)):
            raise ValueError("a span must be a start and an end, in seconds")
        if len(spans):
            edits.append(Edit(action, value, spans))
    if not edits:
        raise ValueError("no edit was given")
    return edits


def _rows_of(asked: Sequence[int], beats: pd.DataFrame) -> IntArray:
    """Return the distinct rows in order."""
    rows, chosen = np.array(asked, np.int64), np.zeros(len(beats), bool)
    if np.any((rows < 0) | (rows >= len(beats))):
        raise ValueError("there is no such beat")
    chosen[rows] = True
    return np.flatnonzero(chosen)


def _spans_of(beats: pd.DataFrame, rows: IntArray) -> FloatArray:
    """Return a moment for each lone beat, and a span for each run of neighbours.

    A span reaches a little past its beats, since another detector may place them differently.
    """
    if not len(rows):
        return np.empty((0, 2))
    time, rr = beats["time_s"].to_numpy(float), beats["rr_s"].to_numpy(float)
    starts = np.r_[True, np.diff(rows) > 1] | np.isnan(rr[rows])
    first, last = rows[starts], rows[np.roll(starts, -1)]
    margin = np.minimum(np.diff(time, prepend=-np.inf, append=np.inf) / 3, REACH_S)
    margins = np.column_stack([-margin[first], margin[last + 1]]) * (last > first)[:, None]
    return np.maximum(np.column_stack([time[first], time[last]]) + margins, 0)


def in_words(edits: Sequence[Edit]) -> str:
    """Name a step, for the undo and redo buttons."""
    if [edit.action for edit in edits] == ["delete", "add"]:
        return "move a beat"
    words = {"label": "label as {}", "add": "add a beat", "delete": "delete beats"}
    phrases = [
        words[edit.action].format(edit.value)
        if edit.action in words
        else f"{edit.action} \N{LEFT DOUBLE QUOTATION MARK}{KINDS[edit.value].title}"
        "\N{RIGHT DOUBLE QUOTATION MARK}"
        for edit in edits
    ]
    return ", ".join(dict.fromkeys(phrases))
