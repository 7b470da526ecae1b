"""The last step: from settled beats and AF to episodes, findings and the record label."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf._utils.intervals import lengths, subtract, union
from beatclf.features.hrv import ratio
from beatclf.rhythm.episodes import find_episodes, tabulate
from beatclf.rhythm.fibrillation import without_atrial_ectopy
from beatclf.rhythm.findings import Finding, find, judge
from beatclf.rhythm.pacing import revise_pacing
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.screening import Survey
from beatclf.rhythm.svt import revise_runs


@dataclass(frozen=True)
class Verdict:
    beats: pd.DataFrame
    episodes: pd.DataFrame
    findings: list[Finding]
    label: str
    reason: str


def conclude(
    found: Survey,
    af: FloatArray,
    rules: Rules,
    *,
    opinion: str | None = None,
    extra: Sequence[Finding] = (),
) -> Verdict:
    """`opinion` is the record model's label, and `extra` are findings from the waves' shapes."""
    duration, unreadable = found.duration, found.unreadable
    af = subtract(af, union(unreadable, found.vf))
    beats = without_atrial_ectopy(found.beats, af)
    beats = revise_pacing(revise_runs(beats, af, rules), rules)
    given = {"af": af, "vf": found.vf, "unreadable": unreadable}
    stretches = find_episodes(beats, given, duration, rules)
    episodes = tabulate(stretches, {"no signal": found.dead, "noise": found.noise}, beats)

    findings = [*find(beats, episodes, duration, rules), *extra]
    if opinion == "other" and all(finding.minor for finding in findings):
        findings.append(Finding("ATYPICAL", "the record model calls it other"))
    readable = 100 * ratio(duration - lengths(unreadable).sum(), duration)
    return Verdict(beats, episodes, findings, *judge(findings, len(beats), readable, rules))
