"""What is lost while the test calls the signal unreadable, as WFDB's bxb counts it for EC57."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from beatclf._utils.arrays import within
from beatclf.evaluation.beats import Beats
from beatclf.evaluation.episodes import merge, shutdown_spans
from beatclf.evaluation.matching import match
from beatclf.evaluation.scores import percent, ratio, table
from beatclf.io.annotations import Annotations

# The reference classes in each column.
GROUPS = {"all": "NSVFQ", "N": "N", "S": "S", "V": "V", "F": "F"}


def compare_shutdown(
    reference: Annotations, test: Annotations, end: int, *, mapping: str, start_s: float = 0.0
) -> dict[str, Any]:
    """Count the reference beats from `start_s` on, and those of them missed in a shutdown.

    As in bxb, the seconds of shutdown are those of the whole record, which ends at sample `end`.
    """
    beats, detected = (Beats.annotated(side, mapping) for side in (reference, test))
    spans = shutdown_spans(test, end)
    is_missed = within(beats.samples, merge(spans + np.array([0, 1])))
    is_missed[match(beats.samples, detected.samples, reference.fs)[0]] = False
    is_scored = beats.samples >= round(start_s * reference.fs)
    counts = {}
    for name, classes in GROUPS.items():
        chosen = is_scored & np.isin(beats.labels, list(classes))
        counts[name] = _with_ratio(int(chosen.sum()), int(is_missed[chosen].sum()))
    return {"shutdown_s": float(np.diff(spans).sum() / reference.fs), **counts}


@dataclass(frozen=True)
class ShutdownScores:
    """What `compare_shutdown` counted in each record, and in all together."""

    records: Mapping[str, Mapping[str, Any]]
    title: str = "Shutdown"

    @property
    def gross(self) -> dict[str, Any]:
        each = self.records.values()
        counts = {
            name: _with_ratio(*(sum(row[name][key] for row in each) for key in ("beats", "missed")))
            for name in GROUPS
        }
        return {"shutdown_s": sum(row["shutdown_s"] for row in each), **counts}

    def as_dict(self) -> dict[str, Any]:
        return {"title": self.title, "gross": self.gross, "records": dict(self.records)}

    def text(self, *, per_record: bool = False) -> str:
        shown = [(name, row) for name, row in self.records.items() if row["shutdown_s"]]
        rows: list[list[object]] = [["%", "seconds", "beats", *GROUPS]]
        for name, row in [("gross", self.gross), *(shown if per_record else ())]:
            fractions = (percent(row[group]["fraction"]) for group in GROUPS)
            rows.append([name, round(row["shutdown_s"]), row["all"]["missed"], *fractions])
        return f"{self.title}\n\n{table(rows)}"


def _with_ratio(beats: int, missed: int) -> dict[str, Any]:
    return {"beats": beats, "missed": missed, "fraction": ratio(missed, beats)}
