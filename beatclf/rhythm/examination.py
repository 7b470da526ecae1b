"""Measurements of any recording, and the nine CPSC 2018 labels as far as its leads allow.

On a 12-lead strip the 12-lead model revises the beats' labels and the AF episode. It does so
before episodes and findings are read off them, so that all three agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, within
from beatclf.beats.measurements import Measurements
from beatclf.labels import CONDITIONS
from beatclf.models.twelve_lead import PRESENT, TwelveLeadModel
from beatclf.models.twelve_lead.features import observe
from beatclf.models.waves.measuring import WHOLE_S, measure, stack_record, without_p_wave
from beatclf.recording import Recording
from beatclf.rhythm.assessments import Assessment, assess_contour
from beatclf.rhythm.findings import Finding
from beatclf.signal.denoise import denoised
from beatclf.signal.leads import STANDARD_LEADS, standard_name

_CHEST = frozenset(STANDARD_LEADS[6:])
_LIMBS = frozenset(STANDARD_LEADS[:6])
# AF for this share of the beats leaves no sinus rhythm to measure.
_THROUGHOUT = 0.9
_NOTHING = {
    "AF": "No episode",
    "PAC": "No premature supraventricular beat",
    "PVC": "No premature ventricular beat",
}


@dataclass(frozen=True, eq=False)
class Examination:
    """`beats` and `af` are as given, unless twelve leads overruled them."""

    beats: pd.DataFrame
    af: FloatArray
    measurements: Measurements | None
    contour: list[Assessment]
    scores: dict[str, float] = field(default_factory=dict)

    @property
    def findings(self) -> list[Finding]:
        return [Finding(one.code, one.evidence) for one in self.contour if one.status == "present"]

    def assessments(self, findings: Sequence[Finding], label: str) -> list[dict[str, Any]]:
        """Return the state of each of the nine labels, given the final findings and label."""
        evidence = {finding.code: finding.evidence for finding in findings}
        found = {one.code: one for one in self.contour}
        for code, nothing in _NOTHING.items():
            if code in evidence:
                found[code] = Assessment(code, "present", evidence[code], self.scores.get(code))
            elif label == "noisy" or not len(self.beats):
                found[code] = Assessment(code, "not assessed", "Too little can be read")
            else:
                found[code] = Assessment(code, "absent", nothing, self.scores.get(code))
        ordered = [found[code] for code in CONDITIONS]
        return [one.as_dict() for one in (_normal(ordered, list(evidence), label), *ordered)]


def is_resting(recording: Recording) -> bool:
    """Say whether this is a strip with leads enough for the 12-lead model to judge its rhythm."""
    if recording.duration > WHOLE_S:
        return False
    names = set(map(standard_name, with_standard_names(recording).leads))
    return len(names & _LIMBS) >= 2 and len(names & _CHEST) >= 4


def with_standard_names(recording: Recording) -> Recording:
    """Name twelve unnamed leads in the usual order, if the first six obey the limb leads' sums."""
    if len(recording.leads) != len(STANDARD_LEADS) or any(map(standard_name, recording.leads)):
        return recording
    limbs = np.nan_to_num(np.diff(recording.span(0, round(10 * recording.fs))[:, :6], axis=0))
    misfit = limbs[:, 2:] - limbs[:, :2] @ [[-1, -0.5, 1, -0.5], [1, -0.5, -0.5, 1]]
    usual = np.sum(misfit**2) < 0.05 * np.sum(limbs[:, 2:] ** 2)
    return replace(recording, leads=STANDARD_LEADS) if usual else recording


def examine(
    recording: Recording, beats: pd.DataFrame, af: FloatArray, *, model: Path | None = None
) -> Examination:
    """Measure a recording and assess it. `af` has the start and end of each AF episode, in s."""
    recording = with_standard_names(recording)
    resting, judge = is_resting(recording), None
    if len(set(map(standard_name, recording.leads)) - {None}) >= 3:
        judge = TwelveLeadModel.load(model)
        recording = denoised(recording, judge.manifest["denoise"] if resting else ())
    stack = stack_record(recording, beats, af)
    measured = stack and measure(recording, stack)
    if not stack or not measured:
        return Examination(beats, af, None, assess_contour(None, {}))

    paced = bool((beats["label"] == "Q").mean() > 0.5)
    resting = resting and not paced and len(measured.median.missing) <= 6
    scores: dict[str, float] = {}
    if judge:
        family = judge.manifest["family"]
        seen = observe(recording, beats, stack, measured, whole=resting, family=family)
        of_record, of_beats = judge.score(seen)
        scores = of_record.iloc[0].dropna().to_dict()
        if resting:
            beats = _relabelled(beats, of_beats)
            if "AF" in scores and not _is_paroxysmal(af, recording.duration):
                af = np.array([[0.0, recording.duration]])[: int(scores["AF"] >= PRESENT)]
            else:
                scores = {code: scores[code] for code in scores.keys() - {"AF", "I-AVB"}}
        else:
            scores = {code: scores[code] for code in scores.keys() - {"I-AVB", *_NOTHING}}
    in_af = _is_af_throughout(beats, af)
    measured = without_p_wave(measured) if in_af else measured
    contour = assess_contour(measured, scores, in_af=in_af, paced=paced)
    return Examination(beats, af, measured, contour, scores)


def _is_af_throughout(beats: pd.DataFrame, af: FloatArray) -> bool:
    return bool(within(beats["time_s"].to_numpy(float), af).mean() >= _THROUGHOUT)


def _relabelled(beats: pd.DataFrame, scores: pd.DataFrame) -> pd.DataFrame:
    """Label the beats as the scores call for. F and Q stay, unless they are found to be V."""
    old = beats["label"].to_numpy(str)
    pac, pvc = (scores[name].to_numpy() for name in ("PAC", "PVC"))
    # Where the model has no score for a class, the beat model's word stands.
    early = np.where(np.isnan(pac), old == "S", pac >= PRESENT)
    ventricular = np.where(np.isnan(pvc), old == "V", pvc >= PRESENT)
    new = np.select([ventricular, early], ["V", "S"], "N")
    changed = (new != old) & (ventricular | ~np.isin(old, ("F", "Q")))
    sureness = np.select([ventricular, early], [pvc, pac], 1 - np.fmax(pac, pvc))
    beats = beats.copy()
    beats.loc[changed, "label"] = new[changed]
    beats.loc[changed, "confidence"] = sureness[changed].astype(beats["confidence"].dtype)
    if "symbol" in beats:
        beats.loc[changed, "symbol"] = new[changed]
    return beats


def _is_paroxysmal(af: FloatArray, duration: float) -> bool:
    """The model judges a strip as a whole, so an episode with a start or an end stays as it is."""
    return bool(duration > 30 and 0 < np.diff(af, axis=1).sum() < 0.7 * duration)


def _normal(conditions: Sequence[Assessment], codes: Sequence[str], label: str) -> Assessment:
    if label == "noisy":
        return Assessment("normal", "not assessed", "Too little can be read")
    scores = [one.score for one in conditions if one.score is not None]
    score = 1 - max(scores) if scores else None
    if label != "normal" or any(one.status == "present" for one in conditions):
        return Assessment("normal", "absent", ", ".join(codes), score and min(score, 0.49))
    if open_codes := [one.code for one in conditions if one.status == "not assessed"]:
        return Assessment("normal", "not assessed", f"{', '.join(open_codes)} not ruled out", score)
    return Assessment("normal", "present", "None of these eight; no others are looked for", score)
