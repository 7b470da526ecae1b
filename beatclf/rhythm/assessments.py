"""Whether a median beat shows a conduction block or an ST shift, and the evidence in words."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, within
from beatclf.beats.measurements import Measurements, MedianBeat
from beatclf.features.twelve_lead import contour
from beatclf.labels import CONDITIONS
from beatclf.models.twelve_lead import LONG_PR_MS, PRESENT, WIDE_QRS_MS, pr_score
from beatclf.models.waves.measuring import without_p_wave
from beatclf.rhythm.examination import Examination, is_paced
from beatclf.rhythm.findings import Finding

CONTOUR = ("I-AVB", "LBBB", "RBBB", "STD", "STE")

# With few leads the P wave's onset is less sure, and a borderline PR interval is not called long.
_FEW_LEADS_PR_MS = 220.0
_BUNDLE_LEADS = ("I", "V1", "V2", "V6")
# An ST shift can be found with this many leads missing, but is ruled out only with none.
_SPARE_LEADS = 2
# AF for this share of the beats leaves no sinus rhythm to measure.
_THROUGHOUT = 0.9
_NOTHING = {
    "AF": "No episode",
    "PAC": "No premature supraventricular beat",
    "PVC": "No premature ventricular beat",
}
_NO_EXAMPLES = "The model was trained without examples of it"


@dataclass(frozen=True)
class Assessment:
    """`status` is "present", "absent" or "not assessed", and then `evidence` is the reason."""

    code: str
    status: str
    evidence: str
    score: float | None = None

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {"score": self.score and round(self.score, 4)}


@dataclass(frozen=True, eq=False)
class WaveAssessments:
    measurements: Measurements | None
    contour: list[Assessment]
    scores: Mapping[str, float]

    @property
    def findings(self) -> list[Finding]:
        return [Finding(row.code, row.evidence) for row in self.contour if row.status == "present"]

    def table(self, findings: Sequence[Finding], label: str, n_beats: int) -> list[dict[str, Any]]:
        """Return the state of each of the nine labels, given the final findings and label."""
        evidence = {finding.code: finding.evidence for finding in findings}
        rows = {row.code: row for row in self.contour}
        for code, nothing in _NOTHING.items():
            if code in evidence:
                rows[code] = Assessment(code, "present", evidence[code], self.scores.get(code))
            elif label == "noisy" or not n_beats:
                rows[code] = Assessment(code, "not assessed", "Too little can be read")
            else:
                rows[code] = Assessment(code, "absent", nothing, self.scores.get(code))
        ordered = [rows[code] for code in CONDITIONS]
        return [row.as_dict() for row in (_normal(ordered, list(evidence), label), *ordered)]


def assess(examination: Examination, beats: pd.DataFrame, af: FloatArray) -> WaveAssessments:
    """Assess the median beat in the light of the final beats and stretches of AF."""
    measured, scores = examination.measurements, examination.scores
    if measured is None or not len(beats):
        return WaveAssessments(None, assess_contour(None, {}), {})
    in_af = bool(within(beats["time_s"].to_numpy(float), af).mean() >= _THROUGHOUT)
    measured = without_p_wave(measured) if in_af else measured
    contour = assess_contour(measured, scores, in_af=in_af, paced=is_paced(beats))
    return WaveAssessments(measured, contour, scores)


def _normal(conditions: Sequence[Assessment], codes: Sequence[str], label: str) -> Assessment:
    if label == "noisy":
        return Assessment("normal", "not assessed", "Too little can be read")
    scores = [row.score for row in conditions if row.score is not None]
    score = 1 - max(scores) if scores else None
    if label != "normal" or any(row.status == "present" for row in conditions):
        return Assessment("normal", "absent", ", ".join(codes), score and min(score, 0.49))
    if open_codes := [row.code for row in conditions if row.status == "not assessed"]:
        return Assessment("normal", "not assessed", f"{', '.join(open_codes)} not ruled out", score)
    return Assessment("normal", "present", "None of these eight; no others are looked for", score)


def assess_contour(
    measured: Measurements | None,
    scores: Mapping[str, float],
    *,
    in_af: bool = False,
    paced: bool = False,
) -> list[Assessment]:
    """Assess each of CONTOUR from the model's `scores`, where the recording allows."""
    if measured is None or paced:
        reason = "The rhythm is paced" if paced else "Too few clean beats of one shape"
        return [_open(code, reason) for code in CONTOUR]
    blocks = [_bundle_block(code, measured.median, scores) for code in ("LBBB", "RBBB")]
    left = blocks[0].status == "present"
    shifts = [_st_shift(code, measured, scores, left_block=left) for code in ("STD", "STE")]
    return [_av_block(measured.median, scores, in_af), *blocks, *shifts]


def _av_block(beat: MedianBeat, scores: Mapping[str, float], in_af: bool) -> Assessment:
    pr_ms = beat.ms("p_on", "qrs_on")
    if np.isnan(pr_ms):
        return _open("I-AVB", "No PR interval in AF" if in_af else "No P wave before the QRS")
    limit = _FEW_LEADS_PR_MS if len(beat.missing) > 6 else LONG_PR_MS
    score, evidence = scores.get("I-AVB", pr_score(pr_ms, limit)), f"PR {pr_ms:.0f} ms"
    if score < PRESENT and LONG_PR_MS < round(pr_ms) <= limit:
        evidence += f"; on so few leads the limit is {limit:.0f} ms"
    return _judged("I-AVB", score, evidence)


def _bundle_block(code: str, beat: MedianBeat, scores: Mapping[str, float]) -> Assessment:
    qrs_ms = beat.ms("qrs_on", "qrs_off")
    if lacking := [lead for lead in _BUNDLE_LEADS if lead in beat.missing]:
        return _open(code, _needs(lacking))
    if code not in scores:
        return _open(code, _NO_EXAMPLES)
    signs = [f"QRS {qrs_ms:.0f} ms"]
    if scores[code] >= PRESENT:
        one, v1, v6 = (contour.qrs_shape(beat.standard, lead) for lead in ("I", "V1", "V6"))
        if code == "LBBB":
            signs += ["mainly negative in V1"] * (v1["area"] < 0)
            signs += ["broad R in I"] * (one["area"] > 0 and one["late_r_ms"] >= 30)
            signs += [f"R peak at {v6['peak_ms']:.0f} ms in V6"] * (v6["area"] > 0)
        else:
            signs[0] += " (incomplete block)" * (round(qrs_ms) < WIDE_QRS_MS)
            signs += [f"late R of {v1['late_r_ms']:.0f} ms in V1"] * (v1["late_r_ms"] > 0)
            signs += [f"S of {v6['s_ms']:.0f} ms in V6"] * (v6["s_ms"] > 0)
    return _judged(code, scores[code], ", ".join(signs))


def _st_shift(
    code: str, measured: Measurements, scores: Mapping[str, float], *, left_block: bool
) -> Assessment:
    beat, missing = measured.median.standard, measured.median.missing
    if len(missing) > _SPARE_LEADS:
        return _open(code, _needs(missing))
    if not measured.calibrated:
        return _open(code, "Needs amplitudes in mV, and the recording gives no unit")
    if not measured.median.on_one_scale:
        return _open(code, "The leads are not on one scale: I + III is not II")
    if left_block:
        return _open(code, "LBBB shifts the ST segment by itself")
    if code not in scores:
        return _open(code, _NO_EXAMPLES)
    if missing and scores[code] < PRESENT:
        return _open(code, _needs(missing))
    if code == "STD":
        levels = beat.st_level(0.06)
        evidence = f"{_furthest(beat, levels, -levels)} at J + 60 ms"
    else:
        levels = contour.elevations(beat)
        evidence = f"{_furthest(beat, levels, levels / contour.ELEVATION_MV)} from the J point on"
    if scores[code] < PRESENT:
        evidence = f"{'Lowest pair' if code == 'STD' else 'Nearest the limit'}: {evidence}"
    return _judged(code, scores[code], evidence)


def _furthest(beat: MedianBeat, levels: FloatArray, shifts: FloatArray) -> str:
    """Word the levels of the two neighbouring leads that share the largest shift."""
    pair = contour.CONTIGUOUS[int(np.nanargmax(contour.shared_shift(shifts)))]
    words = [f"{levels[beat.leads.index(lead)]:+z.2f} mV in {lead}" for lead in pair]
    return f"ST {' and '.join(words)}".replace("+0.00", "0.00")


def _needs(leads: Sequence[str]) -> str:
    return "Needs all 12 leads" if len(leads) > 6 else f"Needs a signal in {', '.join(leads)}"


def _judged(code: str, score: float, evidence: str) -> Assessment:
    return Assessment(code, "present" if score >= PRESENT else "absent", evidence, float(score))


def _open(code: str, reason: str) -> Assessment:
    return Assessment(code, "not assessed", reason)
