"""From revised beats to episodes, findings and the record label. No sample is read here."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.intervals import lengths, of_kind
from beatclf.beats.measurements import Measurements
from beatclf.features.hrv import ratio
from beatclf.rhythm.assessments import assess
from beatclf.rhythm.episodes import episode_table
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.findings import Finding, record_label, rhythm_findings
from beatclf.rhythm.headline import headline, needs_review
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.quality import not_ecg
from beatclf.rhythm.revisions.record_model import is_atypical
from beatclf.rhythm.rules import Rules


@dataclass(frozen=True, eq=False)
class Interpretation:
    """`reason` explains the `label`. `assessments` has the state of each 12-lead label."""

    beats: pd.DataFrame
    episodes: pd.DataFrame
    findings: list[Finding]
    label: str
    reason: str
    measurements: Measurements | None
    assessments: list[dict[str, Any]]
    headline: str
    needs_review: list[dict[str, Any]]

    def figures(self) -> dict[str, Any]:
        """Return what the summary says of the findings' weight."""
        return {
            "headline": self.headline,
            "finding_confidence": {finding.code: finding.confidence for finding in self.findings},
            "needs_review": self.needs_review,
        }


def interpret(labelled: LabelledBeats, evidence: Evidence, rules: Rules) -> Interpretation:
    """Read everything off `labelled`, the beats as the revisions and any edits left them."""
    beats, duration = labelled.beats, labelled.duration
    episodes = episode_table(labelled, rules)
    waves = assess(evidence.examination, beats, of_kind(episodes, "af"))
    findings = [*rhythm_findings(beats, episodes, duration, rules), *waves.findings]
    if is_atypical(evidence) and all(finding.minor for finding in findings):
        findings.append(Finding("ATYPICAL", "the record model calls it other"))
    readable_s = duration - lengths(of_kind(episodes, "unreadable")).sum()
    missing_s = lengths(labelled.missing).sum()
    readable = 100 * np.nan_to_num(ratio(readable_s, duration - missing_s))
    label, reason = record_label(findings, len(beats), readable, rules)
    if (other_signal := not_ecg(labelled)) and label == "noisy":
        reason = f"It is no ECG, but looks like {other_signal}."
    if missing_s and readable_s > 0:
        reason += f" {_breaks(len(labelled.missing), missing_s)}"
    return Interpretation(
        beats,
        episodes,
        findings,
        label,
        reason,
        waves.measurements,
        waves.table(findings, label, len(beats)),
        headline(findings, label, other_signal),
        needs_review(labelled),
    )


def _breaks(count: int, seconds: float) -> str:
    breaks = "a break" if count == 1 else f"{count:,} breaks"
    return f"Nothing was recorded in {breaks} of {seconds:,.0f} s{' in all' * (count > 1)}."
