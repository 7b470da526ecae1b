"""Findings and the record label, both read off the final beats and episodes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from beatclf._utils.intervals import lengths, of_kind
from beatclf.models.twelve_lead.conditions import CONDITIONS
from beatclf.rhythm.kinds import KINDS
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.rules import Rules

LEAST_BEATS = 3
# A finding of less confidence is called possible.
MIN_SURE_CONFIDENCE = 0.75
# The headline calls fewer beats a run, at half the weight.
MIN_TACHYCARDIA_BEATS = 6
# It gives more weight to a sustained tachycardia, and to a pause of this length.
SUSTAINED_WEIGHT, ASYSTOLE_S, ASYSTOLE_WEIGHT = 16, 4.0, 35

_RUN_TITLES = {"vt": "Ventricular run", "svt": "Supraventricular run"}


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
    """A `minor` finding leaves a record normal. `confidence` is that of its surest episode.

    A `title` or a `headline_weight` takes the place of its kind's, to say how grave this case is.
    """

    code: str
    evidence: str
    minor: bool = False
    confidence: float | None = None
    title: str | None = None
    headline_weight: int | None = None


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
        rows = episodes[kinds == kind]
        if details := sorted(set(rows["detail"]) - {""}):
            evidence += f" ({'some ' if '' in set(rows['detail']) else ''}{', '.join(details)})"
        finding = Finding(row.finding, evidence, confidence=float(rows["confidence"].max()))
        findings.append(_graded(finding, kind, rows))
    label = labels_of(beats)
    for code, name in (("PVC", "V"), ("PAC", "S")):
        if count := int(np.sum(label == name)):
            percent = 100 * count / len(label)
            evidence = f"{_count(count, 'beat')}, {percent:.3g}% of all"
            findings.append(Finding(code, evidence, minor=percent < rules.ectopy_percent))
    return findings


def _graded(finding: Finding, kind: str, episodes: pd.DataFrame) -> Finding:
    """Word a finding after its gravest episode: the longest, of the sure ones if there are any."""
    seconds = (episodes["end_s"] - episodes["start_s"]).to_numpy()
    is_sure = episodes["confidence"].to_numpy() >= MIN_SURE_CONFIDENCE
    row = int(np.lexsort([seconds, is_sure])[-1])
    beats, detail = int(episodes["beats"].iloc[row]), episodes["detail"].iloc[row]
    title, weight = KINDS[kind].title, KINDS[kind].headline_weight
    if kind in _RUN_TITLES and detail == "sustained":
        title, weight = f"Sustained {title.lower()}", weight + SUSTAINED_WEIGHT
    elif kind in _RUN_TITLES and beats < MIN_TACHYCARDIA_BEATS:
        title, weight = f"{_RUN_TITLES[kind]} of {_count(beats, 'beat')}", weight // 2
    elif kind in _RUN_TITLES:
        title = f"{title} for {_duration(seconds[row])}"
    elif kind == "pause":
        title = f"Pause of {_duration(seconds[row])}"
        weight += ASYSTOLE_WEIGHT * (seconds[row] >= ASYSTOLE_S)
    elif kind == "av_block" and detail:
        title = f"{detail[0].upper()}{detail[1:]} AV block"
    elif kind == "af" and (episodes["detail"] == "flutter").all():
        title = "Atrial flutter"
    return replace(finding, title=title, headline_weight=int(weight))


def record_label(
    findings: list[Finding], n_beats: int, analysable_percent: float, rules: Rules
) -> tuple[str, str]:
    """Return the record label and the reason for it. The percentage is of the recorded time."""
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
