"""Each finding's sensitivity by patient, and its false episodes per 24 hours."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf._utils.intervals import NONE, covered, lengths, of_kind, union
from beatclf.evaluation.rhythm_reference import RhythmReference, Spans
from beatclf.evaluation.scores import percent, ratio, table

# The gravest first. Each is a kind of episode, but for flutter, which is a detail of af.
FINDINGS = (
    *("vf", "vt", "pause", "av_block", "af", "flutter", "svt", "ivr"),
    *("bradycardia", "tachycardia", "bigeminy", "trigeminy", "couplet", "paced"),
)

_DAY_S = 86400
_COUNTS = ("reference_episodes", "found_episodes", "test_episodes", "false_episodes", "scored_s")


@dataclass(frozen=True)
class FindingCounts:
    """One record's counts by finding, and the seconds at which each error starts."""

    duration_s: float
    unreadable_s: float
    findings: dict[str, dict[str, Any]]


def episode_spans(episodes: pd.DataFrame) -> Spans:
    """Return the seconds of each finding, and the unreadable ones, from a table of episodes."""
    is_flutter = episodes["detail"].astype(str).str.contains("flutter").to_numpy(bool)
    spans = {kind: of_kind(episodes, kind) for kind in (*FINDINGS, "unreadable")}
    # Two pauses in a row stay two, not one of twice the length.
    pauses = episodes.loc[episodes["kind"] == "pause", ["start_s", "end_s"]].to_numpy(float)
    return spans | {
        "flutter": of_kind(episodes[is_flutter], "af"),
        "pause": np.sort(pauses, axis=0),
    }


def compare_findings(
    reference: RhythmReference, episodes: pd.DataFrame | Spans, *, start_s: float = 0.0
) -> FindingCounts:
    """Count one record's found, missed and false episodes from `start_s` on.

    Any overlap finds an episode, and flutter is found by any `af`. An episode is false if it
    overlaps neither its finding in the reference nor time that is excused.
    """

    def scored(spans: FloatArray) -> FloatArray:
        spans = np.clip(spans, start_s, max(reference.duration_s, start_s))
        return spans[lengths(spans) > 0]

    test = episode_spans(episodes) if isinstance(episodes, pd.DataFrame) else episodes
    duration_s = max(reference.duration_s - start_s, 0)
    findings = {}
    for kind in (kind for kind in FINDINGS if kind in reference.present):
        present, excused = scored(reference.present[kind]), scored(reference.excused[kind])
        reported = scored(test.get(kind, NONE))
        finders = test.get("af", NONE) if kind == "flutter" else reported
        is_found = covered(finders, *present.T) > 0
        is_false = covered(union(present, excused), *reported.T) == 0
        is_false &= kind in reference.complete
        findings[kind] = {
            "reference_episodes": len(present),
            "found_episodes": int(is_found.sum()),
            "test_episodes": len(reported),
            "false_episodes": int(is_false.sum()),
            "scored_s": duration_s if kind in reference.complete else 0.0,
            "missed_at_s": present[~is_found, 0].round(2).tolist(),
            "false_at_s": reported[is_false, 0].round(2).tolist(),
        }
    unreadable_s = float(lengths(scored(test.get("unreadable", NONE))).sum())
    return FindingCounts(duration_s, unreadable_s, findings)


@dataclass(frozen=True)
class FindingScores:
    """The scores of what `compare_findings` counted. A record not in `patients` is its own."""

    records: Mapping[str, FindingCounts]
    patients: Mapping[str, str] = field(default_factory=dict)
    title: str = "Findings"

    @cached_property
    def gross(self) -> dict[str, dict[str, Any]]:
        """By finding, counts and ratios such as `gross["vt"]["patient_se"]`."""
        pooled = {kind: self._pool(kind) for kind in FINDINGS}
        return {kind: scores for kind, scores in pooled.items() if scores}

    @property
    def hours(self) -> float:
        return sum(counts.duration_s for counts in self.records.values()) / 3600

    @property
    def unreadable(self) -> float | None:
        """The fraction of all the time that the test calls unreadable."""
        return ratio(
            sum(counts.unreadable_s for counts in self.records.values()), 3600 * self.hours
        )

    def as_dict(self) -> dict[str, Any]:
        return {
            "title": self.title,
            "hours": self.hours,
            "unreadable": self.unreadable,
            "gross": self.gross,
            "records": {name: counts.findings for name, counts in self.records.items()},
        }

    def text(self, *, per_record: bool = False) -> str:
        rows: list[list[object]] = [
            ["", "patients", "", "episodes", "false", "", "false", "flagged"],
            ["finding", "found", "Se %", "found", "episodes", "hours", "per 24 h", "without it"],
        ]
        for kind, scores in self.gross.items():
            rate = scores["false_per_24h"]
            rows.append(
                [
                    kind,
                    _out_of(scores["found_patients"], scores["patients"]),
                    percent(scores["patient_se"]),
                    _out_of(scores["found_episodes"], scores["reference_episodes"]),
                    "-" if rate is None else scores["false_episodes"],
                    "-" if rate is None else f"{scores['scored_s'] / 3600:.1f}",
                    "-" if rate is None else f"{rate:.1f}",
                    _out_of(scores["flagged_negative_patients"], scores["negative_patients"]),
                ]
            )
        unreadable = f"Unreadable: {percent(self.unreadable)}% of {self.hours:.1f} hours"
        parts = [self.title, table(rows), unreadable]
        return "\n\n".join([*parts, self._errors()] if per_record else parts).rstrip()

    def _pool(self, kind: str) -> dict[str, Any]:
        by_patient: dict[str, Counter[str]] = defaultdict(Counter)
        for name, counts in self.records.items():
            if kind in counts.findings:
                record = counts.findings[kind]
                by_patient[self.patients.get(name, name)].update({k: record[k] for k in _COUNTS})
        if not by_patient:
            return {}
        total = {key: sum(counts[key] for counts in by_patient.values()) for key in _COUNTS}
        positive = [counts for counts in by_patient.values() if counts["reference_episodes"]]
        negative = [counts for counts in by_patient.values() if not counts["reference_episodes"]]
        found = sum(counts["found_episodes"] > 0 for counts in positive)
        return total | {
            "patients": len(positive),
            "found_patients": found,
            "patient_se": ratio(found, len(positive)),
            "episode_se": ratio(total["found_episodes"], total["reference_episodes"]),
            "false_per_24h": ratio(_DAY_S * total["false_episodes"], total["scored_s"]),
            "negative_patients": len(negative),
            "flagged_negative_patients": sum(counts["false_episodes"] > 0 for counts in negative),
        }

    def _errors(self, shown: int = 6) -> str:
        lines = []
        for name, counts in self.records.items():
            for kind, record in counts.findings.items():
                for error in ("missed", "false"):
                    if starts := record[f"{error}_at_s"]:
                        times = ", ".join(f"{start:.0f}" for start in starts[:shown])
                        more = f" and {len(starts) - shown:,} more" if starts[shown:] else ""
                        lines.append(f"{name}: {error} {kind} at {times} s{more}")
        return "\n".join(lines)


def _out_of(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,}" if whole else "-"
