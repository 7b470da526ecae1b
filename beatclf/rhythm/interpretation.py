"""From revised beats to episodes, findings and the record label. No sample is read here."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from beatclf._utils.intervals import lengths, of_kind
from beatclf.beats.measurements import Measurements
from beatclf.features.hrv import ratio
from beatclf.rhythm.assessments import assess
from beatclf.rhythm.episodes import episode_table
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.findings import Finding, record_label, rhythm_findings
from beatclf.rhythm.labelled import LabelledBeats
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


def interpret(labelled: LabelledBeats, evidence: Evidence, rules: Rules) -> Interpretation:
    """Read everything off `labelled`, the beats as the revisions and any edits left them."""
    beats, duration = labelled.beats, labelled.duration
    episodes = episode_table(labelled, rules)
    waves = assess(evidence.examination, beats, of_kind(episodes, "af"))
    findings = [*rhythm_findings(beats, episodes, duration, rules), *waves.findings]
    if is_atypical(evidence, rules) and all(finding.minor for finding in findings):
        findings.append(Finding("ATYPICAL", "the record model calls it other"))
    readable = 100 * ratio(duration - lengths(of_kind(episodes, "unreadable")).sum(), duration)
    label, reason = record_label(findings, len(beats), readable, rules)
    assessments = waves.table(findings, label, len(beats))
    return Interpretation(beats, episodes, findings, label, reason, waves.measurements, assessments)
