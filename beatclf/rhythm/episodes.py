"""The table of episodes."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf._utils.intervals import NONE, covered, lengths
from beatclf.rhythm.edits.stretches import as_reviewed
from beatclf.rhythm.kinds import KINDS
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.patterns import BeatSeries
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.runs import run_rate


def episode_table(labelled: LabelledBeats, rules: Rules) -> pd.DataFrame:
    """Return one row per episode, in order of time."""
    series = BeatSeries(labelled, rules)
    for kind, row in KINDS.items():
        edits = labelled.marked.get(kind, NONE), labelled.rejected.get(kind, NONE)
        series.episodes[kind] = as_reviewed(row.find(series), *edits)
    start, end = np.concatenate(list(series.episodes.values())).T
    sizes = [len(stretches) for stretches in series.episodes.values()]
    has_beats = np.repeat([row.has_beats for row in KINDS.values()], sizes)
    first, stop = np.searchsorted(series.time, start), np.searchsorted(series.time, end)
    rated = (stop - first > 1) & has_beats
    rate = np.full(len(start), np.nan)
    rate[rated] = run_rate(series.time, np.column_stack([first, stop - 1])[rated])
    present = {kind: spans for kind, spans in series.episodes.items() if len(spans)}
    details = [KINDS[kind].detail(series, spans) for kind, spans in present.items()]
    confidences = [_confidence(series, kind, spans) for kind, spans in present.items()]
    columns = {
        "start_s": start,
        "end_s": end,
        "kind": np.repeat(list(KINDS), sizes),
        "beats": np.where(has_beats, stop - first, 0),
        "rate_bpm": rate,
        "detail": np.concatenate([np.array([], str), *details]),
        "confidence": np.concatenate([[], *confidences]),
    }
    order = np.argsort(start, kind="stable")
    return pd.DataFrame({name: values[order] for name, values in columns.items()})


def _confidence(series: BeatSeries, kind: str, stretches: FloatArray) -> FloatArray:
    """What a reviewer marked is certain."""
    labelled = series.labelled
    confidence = KINDS[kind].confidence(series, stretches)
    confidence = np.fmax(confidence, labelled.strip_confidence.get(kind, 0.0))
    is_marked = covered(labelled.marked.get(kind, NONE), *stretches.T) > lengths(stretches) / 2
    return np.where(is_marked, 1.0, np.clip(confidence, 0, 1).round(4))
