"""The table of episodes."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf._utils.intervals import NONE, covered, subtract, union
from beatclf.rhythm.kinds import KINDS
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.patterns import BeatSeries
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.runs import run_rate


def episode_table(labelled: LabelledBeats, rules: Rules) -> pd.DataFrame:
    """Return one row per episode. An unreadable one names the cause that covers most of it."""
    series = BeatSeries(labelled, rules)
    for name, row in KINDS.items():
        series.episodes[name] = _as_reviewed(row.find(series), name, labelled)
    start, end = np.concatenate(list(series.episodes.values())).T
    sizes = [len(stretches) for stretches in series.episodes.values()]
    kind = np.repeat(list(KINDS), sizes)
    has_beats = np.repeat([row.has_beats for row in KINDS.values()], sizes)
    first, stop = np.searchsorted(series.time, start), np.searchsorted(series.time, end)
    rated = (stop - first > 1) & has_beats
    rate = np.full(len(kind), np.nan)
    rate[rated] = run_rate(series.time, np.column_stack([first, stop - 1])[rated])
    causes = {"no signal": labelled.dead, "noise": labelled.noise}
    cause = np.argmax([covered(stretches, start, end) for stretches in causes.values()], axis=0)
    columns = {
        "start_s": start,
        "end_s": end,
        "kind": kind,
        "beats": np.where(has_beats, stop - first, 0),
        "rate_bpm": rate,
        "detail": np.where(kind == "unreadable", np.array(list(causes))[cause], ""),
    }
    order = np.argsort(start, kind="stable")
    return pd.DataFrame({name: values[order] for name, values in columns.items()})


def _as_reviewed(stretches: FloatArray, kind: str, labelled: LabelledBeats) -> FloatArray:
    """Take out what a reviewer rejected, and put in what they marked."""
    marked = labelled.marked.get(kind, NONE)
    overruled = union(labelled.rejected.get(kind, NONE), marked)
    # Pauses in a row touch, and stay apart unless an edit reaches them.
    touched = covered(overruled, *stretches.T) > 0
    edited = union(subtract(union(stretches[touched]), overruled), marked)
    stretches = np.r_[stretches[~touched], edited]
    return stretches[np.argsort(stretches[:, 0], kind="stable")]
