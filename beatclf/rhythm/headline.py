"""What to read first: the weightiest findings, and unreadable time that may hide a grave one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from beatclf._utils.intervals import NONE, at_least, lengths, subtract, union
from beatclf.rhythm.decoding.path import MIN_SUSPECT_S
from beatclf.rhythm.findings import FINDINGS, MIN_SURE_CONFIDENCE, Finding
from beatclf.rhythm.labelled import LabelledBeats

# A finding that is only possible has this share of its weight.
DOUBTFUL_WEIGHT = 0.6

_BY_LABEL = {"normal": "Normal rhythm", "noisy": "Too noisy to read", "other": "Other rhythm"}
# Ectopic beats are not named beside their own runs.
_RUNS = {"PVC": "VT", "PAC": "SVT"}
_SUSPECTS = {
    "vf": ("vf", "May be ventricular fibrillation, or noise"),
    "asystole": ("standstill", "May be asystole, or a lead that came off"),
}
_MOST_SUSPECTS = 20


def headline(findings: Sequence[Finding], label: str, not_ecg: str | None) -> str:
    """Name the two weightiest findings, since "other" tells a reader nothing."""
    if label == "noisy" and not_ecg:
        return f"Not an ECG: {not_ecg}"
    if label in ("normal", "noisy") or not findings:
        return _BY_LABEL[label]
    named = sorted(filter(_weight, findings), key=_weight, reverse=True)
    codes = [finding.code for finding in named]
    named += [f for f in findings if f.code in _RUNS and not f.minor and _RUNS[f.code] not in codes]
    named = named or [findings[0]]
    return " · ".join(map(_title, named[: 1 if named[0].code == "VF" else 2]))


def needs_review(labelled: LabelledBeats) -> list[dict[str, Any]]:
    """List the unreadable stretches that may be VF or asystole, the likeliest first.

    One that a reviewer has marked as unreadable, or as anything else, is settled.
    """
    settled = union(subtract(labelled.whole, labelled.unreadable), *labelled.marked.values())
    rows = []
    for suspect, (name, reason) in _SUSPECTS.items():
        stretches = subtract(labelled.suspects.get(suspect, NONE), settled)
        stretches = at_least(stretches, MIN_SUSPECT_S / 2)
        weights = np.nan_to_num(labelled.mean(stretches, name)) * np.sqrt(lengths(stretches))
        rows += [
            {"start_s": start, "end_s": end, "suspect": suspect, "reason": reason}
            for start, end in stretches[np.argsort(-weights, kind="stable")[:_MOST_SUSPECTS]]
        ]
    return rows


def _is_doubtful(finding: Finding) -> bool:
    return finding.confidence is not None and finding.confidence < MIN_SURE_CONFIDENCE


def _weight(finding: Finding) -> float:
    weight = finding.headline_weight or FINDINGS[finding.code].headline_weight
    return weight * (DOUBTFUL_WEIGHT if _is_doubtful(finding) else 1)


def _title(finding: Finding) -> str:
    title = finding.title or FINDINGS[finding.code].title
    if not _is_doubtful(finding):
        return title
    is_name = title.startswith(("Wenckebach", "Mobitz"))
    return f"Possible {title if is_name else title[0].lower() + title[1:]}"
