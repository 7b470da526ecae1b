"""Whether the episodes confirm a bedside monitor's grave alarms, as labelled in cinc2015."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from beatclf._utils.intervals import NONE, at_least, union
from beatclf.datasets.strips import ALARM_S, Alarm
from beatclf.evaluation.findings import episode_spans
from beatclf.evaluation.rhythm_reference import Spans
from beatclf.evaluation.scores import percent, ratio, table

GRAVE_ALARMS = ("asystole", "vt", "vf")
LOOK_BACK_S = 16.0
ASYSTOLE_S = 3.5


def confirms(alarm: Alarm, episodes: pd.DataFrame | Spans) -> bool:
    """Return whether a long pause (for asystole), or VT or VF, lies just before the alarm."""
    test = episode_spans(episodes) if isinstance(episodes, pd.DataFrame) else episodes
    if alarm.kind == "asystole":
        spans = at_least(test.get("pause", NONE), ASYSTOLE_S)
    else:
        spans = union(test.get("vt", NONE), test.get("vf", NONE))
    return bool(((spans[:, 0] < ALARM_S) & (spans[:, 1] > ALARM_S - LOOK_BACK_S)).any())


@dataclass(frozen=True)
class AlarmScores:
    """The scores of each record's alarm, one of GRAVE_ALARMS, and whether it was confirmed."""

    records: Mapping[str, tuple[Alarm, bool]]
    title: str = "Monitor alarms confirmed by an episode"

    @property
    def gross(self) -> dict[str, dict[str, Any]]:
        """By kind of alarm and for "all", counts and ratios such as `gross["all"]["se"]`."""
        return {kind: self._pool(kind) for kind in (*GRAVE_ALARMS, "all")}

    def as_dict(self) -> dict[str, Any]:
        records = {
            name: {"alarm": alarm.kind, "true": alarm.is_true, "confirmed": confirmed}
            for name, (alarm, confirmed) in self.records.items()
        }
        return {"title": self.title, "gross": self.gross, "records": records}

    def text(self, *, per_record: bool = False) -> str:
        rows: list[list[object]] = [["alarm", "true", "confirmed", "%", "false", "confirmed", "%"]]
        for kind, scores in self.gross.items():
            true = [scores["true"], scores["true_confirmed"], percent(scores["se"])]
            false = [scores["false"], scores["false_confirmed"], percent(scores["fpr"])]
            rows.append([kind, *true, *false])
        errors = [
            f"{name}: {'confirmed a false' if confirmed else 'missed a true'} {alarm.kind} alarm"
            for name, (alarm, confirmed) in self.records.items()
            if per_record and confirmed != alarm.is_true
        ]
        return "\n\n".join([self.title, table(rows), "\n".join(errors)]).rstrip()

    def _pool(self, kind: str) -> dict[str, Any]:
        chosen = [pair for pair in self.records.values() if kind in (pair[0].kind, "all")]
        true = [confirmed for alarm, confirmed in chosen if alarm.is_true]
        false = [confirmed for alarm, confirmed in chosen if not alarm.is_true]
        return {
            "true": len(true),
            "true_confirmed": sum(true),
            "se": ratio(sum(true), len(true)),
            "false": len(false),
            "false_confirmed": sum(false),
            "fpr": ratio(sum(false), len(false)),
        }
