"""Findings and the record label, both read off the final beats and episodes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from beatclf._utils.intervals import lengths, of_kind
from beatclf.models.twelve_lead.conditions import CONDITIONS
from beatclf.rhythm.kinds import KINDS
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.rules import Rules

LEAST_BEATS = 3


@dataclass(frozen=True)
class FindingKind:
    """`episode` is the kind of episode behind it. See EpisodeKind for `headline_weight`."""

    title: str
    headline_weight: int = 0
    episode: str | None = None


FINDINGS = {
    **{
        row.finding: FindingKind(row.title, row.headline_weight, kind)
        for kind, row in KINDS.items()
        if row.finding
    },
    "PVC": FindingKind("Premature ventricular beats"),
    "PAC": FindingKind("Premature supraventricular beats"),
    **{
        code: FindingKind(row.title, row.headline_weight)
        for code, row in CONDITIONS.items()
        if row.assess
    },
    "ATYPICAL": FindingKind("Unlike a normal strip, for no named reason"),
}


@dataclass(frozen=True)
class Finding:
    """A `minor` finding leaves a record normal."""

    code: str
    evidence: str
    minor: bool = False


def rhythm_findings(
    beats: pd.DataFrame, episodes: pd.DataFrame, duration: float, rules: Rules
) -> list[Finding]:
    """Return the findings that the beats and episodes show, the most serious first."""
    analysable = duration - lengths(of_kind(episodes, "unreadable")).sum()
    kinds = episodes["kind"].to_numpy()
    seconds = episodes["end_s"].to_numpy() - episodes["start_s"].to_numpy()
    findings = []
    for kind, row in KINDS.items():
        if not row.finding or not len(each := seconds[kinds == kind]):
            continue
        percent = 100 * each.sum() / analysable
        if row.is_rate and percent < rules.rate_percent:
            continue
        evidence = _count(len(each), "episode")
        if not (row.is_event and row.has_beats):
            evidence += f", {'longest ' * (len(each) > 1)}{_duration(each.max())}"
        if percent >= 1 and not row.is_event:
            evidence += f", {percent:.0f}% of the analysable time"
        findings.append(Finding(row.finding, evidence))
    label = labels_of(beats)
    for code, name in (("PVC", "V"), ("PAC", "S")):
        if count := int(np.sum(label == name)):
            percent = 100 * count / len(label)
            evidence = f"{_count(count, 'beat')}, {percent:.3g}% of all"
            findings.append(Finding(code, evidence, minor=percent < rules.ectopy_percent))
    return findings


def record_label(
    findings: list[Finding], n_beats: int, analysable_percent: float, rules: Rules
) -> tuple[str, str]:
    """Return the record label and the reason for it."""
    codes = [finding.code for finding in findings if not finding.minor]
    if "VF" in codes:
        return "other", "There is ventricular fibrillation or flutter."
    if "AF" in codes:
        return "af", "There is atrial fibrillation or flutter."
    if not any(row.urgent and row.finding in codes for row in KINDS.values()):
        if analysable_percent < rules.analysable_percent:
            return "noisy", f"Only {analysable_percent:.0f}% of the recording can be read."
        if n_beats < LEAST_BEATS:
            return "noisy", f"A rhythm cannot be judged from {_count(n_beats, 'beat')}."
    if codes:
        return "other", f"No atrial fibrillation, but {', '.join(codes)}."
    if findings:
        return "normal", f"Nothing but lone ectopic beats, under {rules.ectopy_percent:g}% a kind."
    return "normal", "Nothing abnormal was found."


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
