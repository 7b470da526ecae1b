"""Beats and episodes as WFDB annotations, in the conventions of the MIT-BIH databases."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import within
from beatclf._utils.intervals import of_kind
from beatclf.io.annotations import Annotations
from beatclf.recording import Recording
from beatclf.rhythm.kinds import KINDS
from beatclf.rhythm.rate import labels_of

# A file has one rhythm at a time; where episodes overlap, the first of these is written.
RHYTHMS = {
    kind: row.wfdb
    for kind, row in sorted(KINDS.items(), key=lambda item: item[1].is_rate)
    if row.wfdb
}

_ALL_LEADS_UNREADABLE = -1


def to_annotations(
    recording: Recording, beats: pd.DataFrame, episodes: pd.DataFrame
) -> Annotations:
    """Return the beats, "+" where the rhythm changes, "[" "]" around VF, and "~" around noise."""

    def samples(kind: str) -> np.ndarray:
        return np.round(of_kind(episodes, kind) * recording.fs).astype(np.int64)

    spans = [samples(kind) for kind in RHYTHMS]
    edges = np.unique(np.concatenate([[0], *(span.ravel() for span in spans)]))
    edges = edges[edges < recording.n_samples]
    rhythm = np.select([within(edges, span) for span in spans], list(RHYTHMS.values()), "(N")
    changed = rhythm != np.r_[[""], rhythm[:-1]][: len(rhythm)]
    vf, unreadable = samples("vf"), samples("unreadable")
    # Marks that fall on one sample keep this order.
    marks: list[tuple] = [
        (vf[:, 1], "]", 0, ""),
        (unreadable[unreadable[:, 1] < recording.n_samples, 1], "~", 0, ""),
        (edges[changed], "+", 0, rhythm[changed]),
        (unreadable[:, 0], "~", _ALL_LEADS_UNREADABLE, ""),
        (vf[:, 0], "[", 0, ""),
        (beats["sample"].to_numpy(np.int64), labels_of(beats), 0, ""),
    ]
    sample, symbol, subtype, aux = (
        np.concatenate([np.broadcast_to(mark[field], len(mark[0])) for mark in marks])
        for field in range(4)
    )
    sample = np.minimum(sample, max(recording.n_samples - 1, 0))
    order = np.argsort(sample, kind="stable")
    return Annotations(sample[order], symbol[order], subtype[order], aux[order], recording.fs)
