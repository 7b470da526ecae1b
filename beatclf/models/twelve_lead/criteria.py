"""Whether a median beat shows a conduction block or an ST shift, and the evidence in words."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf.beats.measurements import Measurements, MedianBeat
from beatclf.features.twelve_lead import contour

# A condition is present from this score up.
PRESENT = 0.5
LONG_PR_MS = 200.0
# With few leads the P wave's onset is less sure, and a borderline PR interval is not called long.
FEW_LEADS_LONG_PR_MS = 220.0
NEEDS_UNIT = "Needs amplitudes in mV, and the recording gives no unit"
MAX_MISSING_LEADS = 6
WIDE_QRS_MS = 120.0
BROAD_R_MS = 30.0
MIN_DEPRESSION_MV = 0.02
# An ST shift can be found with this many leads missing, but is ruled out only with none.
MAX_MISSING_ST_LEADS = 2

_BUNDLE_LEADS = ("I", "V1", "V2", "V6")
_NO_EXAMPLES = "The model was trained without examples of it"

# The scores of many records, by condition.
Scores = Mapping[str, FloatArray]


@dataclass(frozen=True)
class Assessment:
    """`status` is "present", "absent" or "not assessed", and then `evidence` is the reason."""

    code: str
    status: str
    evidence: str
    score: float | None = None

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {"score": self.score and round(self.score, 4)}


@dataclass(frozen=True)
class Context:
    """What an assessment may use. `present` has the conditions above it that were found."""

    measurements: Measurements
    scores: Mapping[str, float]
    in_af: bool
    present: frozenset[str]


def pr_score(pr_ms: Any, limit_ms: float = LONG_PR_MS) -> Any:
    """Score a PR interval as it is reported, in whole milliseconds."""
    return _logistic((np.rint(pr_ms) - limit_ms - 0.5) / 8)


def elevation_score(records: pd.DataFrame) -> FloatArray:
    return _logistic(5 * (records["elevation"].to_numpy() - 1))


def unless(scores: FloatArray, ruled_out: np.ndarray) -> FloatArray:
    """Put the scores that are ruled out below PRESENT, in the order that they had."""
    return np.where(ruled_out, 0.2 * scores, scores)


def constrain_av_block(scores: Scores, records: pd.DataFrame) -> FloatArray:
    measurable = np.where(records["pr_ms"].isna(), np.nan, scores["I-AVB"])
    return np.where(scores["AF"] >= PRESENT, 0, measurable)


def constrain_left_block(scores: Scores, records: pd.DataFrame) -> FloatArray:
    narrow = np.rint(records["qrs_ms"].to_numpy()) < WIDE_QRS_MS
    return unless(scores["LBBB"], narrow | (scores["RBBB"] > scores["LBBB"]))


def constrain_depression(scores: Scores, records: pd.DataFrame) -> FloatArray:
    depressed = records["st_lowest"].to_numpy() <= -MIN_DEPRESSION_MV
    return unless(scores["STD"], (scores["LBBB"] >= PRESENT) | ~depressed)


def not_in_left_block(code: str, scores: Scores, records: pd.DataFrame) -> FloatArray:
    return unless(scores[code], scores["LBBB"] >= PRESENT)


def av_block(code: str, context: Context) -> Assessment:
    beat, scores = context.measurements.median, context.scores
    pr_ms = beat.ms("p_on", "qrs_on")
    if np.isnan(pr_ms):
        return not_assessed(
            code, "No PR interval in AF" if context.in_af else "No P wave before the QRS"
        )
    limit = FEW_LEADS_LONG_PR_MS if len(beat.missing) > MAX_MISSING_LEADS else LONG_PR_MS
    score, evidence = scores.get(code, pr_score(pr_ms, limit)), f"PR {pr_ms:.0f} ms"
    if score < PRESENT and LONG_PR_MS < round(pr_ms) <= limit:
        evidence += f"; on so few leads the limit is {limit:.0f} ms"
    return _by_score(code, score, evidence)


def bundle_block(code: str, context: Context) -> Assessment:
    beat, scores = context.measurements.median, context.scores
    qrs_ms = beat.ms("qrs_on", "qrs_off")
    if lacking := [lead for lead in _BUNDLE_LEADS if lead in beat.missing]:
        return not_assessed(code, _needs(lacking))
    if code not in scores:
        return not_assessed(code, _NO_EXAMPLES)
    signs = [f"QRS {qrs_ms:.0f} ms"]
    if scores[code] >= PRESENT:
        lead_i, v1, v6 = (contour.qrs_shape(beat.standard, lead) for lead in ("I", "V1", "V6"))
        if code == "LBBB":
            signs += ["mainly negative in V1"] * (v1["area"] < 0)
            signs += ["broad R in I"] * (lead_i["area"] > 0 and lead_i["late_r_ms"] >= BROAD_R_MS)
            signs += [f"R peak at {v6['peak_ms']:.0f} ms in V6"] * (v6["area"] > 0)
        else:
            signs[0] += " (incomplete block)" * (round(qrs_ms) < WIDE_QRS_MS)
            signs += [f"late R of {v1['late_r_ms']:.0f} ms in V1"] * (v1["late_r_ms"] > 0)
            signs += [f"S of {v6['s_ms']:.0f} ms in V6"] * (v6["s_ms"] > 0)
    return _by_score(code, scores[code], ", ".join(signs))


def st_shift(code: str, context: Context) -> Assessment:
    measured, scores = context.measurements, context.scores
    beat, missing = measured.median.standard, measured.median.missing
    if len(missing) > MAX_MISSING_ST_LEADS:
        return not_assessed(code, _needs(missing))
    if not measured.calibrated:
        return not_assessed(code, NEEDS_UNIT)
    if not measured.median.on_one_scale:
        return not_assessed(code, "The leads are not on one scale: I + III is not II")
    if "LBBB" in context.present:
        return not_assessed(code, "LBBB shifts the ST segment by itself")
    if code not in scores:
        return not_assessed(code, _NO_EXAMPLES)
    if missing and scores[code] < PRESENT:
        return not_assessed(code, _needs(missing))
    if code == "STD":
        levels = beat.st_level(0.06)
        evidence = f"{_furthest(beat, levels, -levels)} at J + 60 ms"
    else:
        levels = contour.elevations(beat)
        evidence = f"{_furthest(beat, levels, levels / contour.ELEVATION_MV)} from the J point on"
    if scores[code] < PRESENT:
        evidence = f"{'Lowest pair' if code == 'STD' else 'Nearest the limit'}: {evidence}"
    return _by_score(code, scores[code], evidence)


def _furthest(beat: MedianBeat, levels: FloatArray, shifts: FloatArray) -> str:
    """Word the levels of the two neighbouring leads that share the largest shift."""
    pair = contour.CONTIGUOUS[int(np.nanargmax(contour.shared_shift(shifts)))]
    words = [f"{levels[beat.leads.index(lead)]:+z.2f} mV in {lead}" for lead in pair]
    return f"ST {' and '.join(words)}".replace("+0.00", "0.00")


def _needs(leads: Sequence[str]) -> str:
    return (
        "Needs all 12 leads"
        if len(leads) > MAX_MISSING_LEADS
        else f"Needs a signal in {', '.join(leads)}"
    )


def _by_score(code: str, score: float, evidence: str) -> Assessment:
    return Assessment(code, "present" if score >= PRESENT else "absent", evidence, float(score))


def not_assessed(code: str, reason: str) -> Assessment:
    return Assessment(code, "not assessed", reason)


def _logistic(x: Any) -> Any:
    return (1 + np.tanh(x / 2)) / 2
