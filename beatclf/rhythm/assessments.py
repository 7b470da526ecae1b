"""The state of each 12-lead condition: present, absent or not assessed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from beatclf._utils.arrays import FloatArray, within
from beatclf.beats.measurements import Measurements
from beatclf.models.twelve_lead.conditions import CONDITIONS
from beatclf.models.twelve_lead.criteria import Assessment, Context, not_assessed
from beatclf.models.waves.measuring import without_p_wave
from beatclf.rhythm.examination import Examination, is_paced
from beatclf.rhythm.findings import Finding

# AF for this share of the beats leaves no sinus rhythm to measure.
AF_THROUGHOUT = 0.9


@dataclass(frozen=True, eq=False)
class WaveAssessments:
    measurements: Measurements | None
    contour: list[Assessment]
    scores: Mapping[str, float]

    @property
    def findings(self) -> list[Finding]:
        return [Finding(row.code, row.evidence) for row in self.contour if row.status == "present"]

    def table(self, findings: Sequence[Finding], label: str, n_beats: int) -> list[dict[str, Any]]:
        """Return the state of each condition, given the final findings and label."""
        evidence = {finding.code: finding.evidence for finding in findings}
        rows = {row.code: row for row in self.contour}
        for code in CONDITIONS.keys() - rows.keys():
            nothing = CONDITIONS[code].when_absent
            if code in evidence:
                rows[code] = Assessment(code, "present", evidence[code], self.scores.get(code))
            elif label == "noisy" or not n_beats:
                rows[code] = not_assessed(code, "Too little can be read")
            else:
                rows[code] = Assessment(code, "absent", nothing, self.scores.get(code))
        ordered = [rows[code] for code in CONDITIONS]
        return [row.as_dict() for row in (_normal(ordered, list(evidence), label), *ordered)]


def assess(examination: Examination, beats: pd.DataFrame, af: FloatArray) -> WaveAssessments:
    """Assess the median beat in the light of the final beats and stretches of AF."""
    measured, scores = examination.measurements, examination.scores
    if measured is None or not len(beats):
        return WaveAssessments(None, _none_assessed("Too few clean beats of one shape"), {})
    in_af = bool(within(beats["time_s"].to_numpy(float), af).mean() >= AF_THROUGHOUT)
    measured = without_p_wave(measured) if in_af else measured
    if is_paced(beats):
        return WaveAssessments(measured, _none_assessed("The rhythm is paced"), scores)
    return WaveAssessments(measured, _assess_median_beat(measured, scores, in_af), scores)


def _normal(conditions: Sequence[Assessment], codes: Sequence[str], label: str) -> Assessment:
    if label == "noisy":
        return not_assessed("normal", "Too little can be read")
    scores = [row.score for row in conditions if row.score is not None]
    score = 1 - max(scores) if scores else None
    if label != "normal" or any(row.status == "present" for row in conditions):
        return Assessment("normal", "absent", ", ".join(codes), score and min(score, 0.49))
    if open_codes := [row.code for row in conditions if row.status == "not assessed"]:
        return Assessment("normal", "not assessed", f"{', '.join(open_codes)} not ruled out", score)
    return Assessment("normal", "present", "None of these eight; no others are looked for", score)


def _assess_median_beat(
    measured: Measurements, scores: Mapping[str, float], in_af: bool
) -> list[Assessment]:
    rows: list[Assessment] = []
    for code, condition in CONDITIONS.items():
        if condition.assess:
            present = frozenset(row.code for row in rows if row.status == "present")
            rows.append(condition.assess(code, Context(measured, scores, in_af, present)))
    return rows


def _none_assessed(reason: str) -> list[Assessment]:
    return [not_assessed(code, reason) for code, row in CONDITIONS.items() if row.assess]
