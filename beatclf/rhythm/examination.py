"""Measuring the waves of any recording, and asking the 12-lead model as far as its leads allow."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf._utils.intervals import lengths
from beatclf.beats.measurements import Measurements
from beatclf.models.twelve_lead import TwelveLeadModel
from beatclf.models.twelve_lead.criteria import MAX_MISSING_LEADS
from beatclf.models.twelve_lead.features import extract_features
from beatclf.models.waves.measuring import WHOLE_S, measure, stack_record
from beatclf.recording import Recording
from beatclf.rhythm.rate import labels_of
from beatclf.signal.denoise import denoised
from beatclf.signal.leads import STANDARD_LEADS, standard_name

_CHEST = frozenset(STANDARD_LEADS[6:])
_LIMBS = frozenset(STANDARD_LEADS[:6])
# The 12-lead model scores a strip as a whole, so it leaves alone AF that starts or ends in one.
MIN_PAROXYSMAL_S, MAX_PAROXYSMAL_SHARE = 30.0, 0.7
# The share of the power of III, aVR, aVL and aVF that I and II may leave unexplained.
MAX_LIMB_MISFIT = 0.05


@dataclass(frozen=True, eq=False)
class Examination:
    """The median beat's measurements, and the 12-lead model's scores for what it can tell here.

    `beat_scores` has each beat's PAC and PVC scores, for a resting 12-lead strip.
    """

    measurements: Measurements | None = None
    scores: dict[str, float] = field(default_factory=dict)
    beat_scores: pd.DataFrame | None = None


def is_resting(recording: Recording) -> bool:
    """Say whether this is a strip with leads enough for the 12-lead model to tell its rhythm."""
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
    usual = np.sum(misfit**2) < MAX_LIMB_MISFIT * np.sum(limbs[:, 2:] ** 2)
    return replace(recording, leads=STANDARD_LEADS) if usual else recording


def examine(
    recording: Recording, beats: pd.DataFrame, af: FloatArray, *, model: Path | None = None
) -> Examination:
    """Measure and score a recording. `af` has the start and end of each AF episode, in seconds."""
    recording = with_standard_names(recording)
    resting, classifier = is_resting(recording), None
    if len(set(map(standard_name, recording.leads)) - {None}) >= 3:
        classifier = TwelveLeadModel.load(model)
        recording = denoised(recording, classifier.manifest["denoise"] if resting else ())
    stack = stack_record(recording, beats, af)
    measured = stack and measure(recording, stack)
    if not stack or not measured:
        return Examination()
    if not classifier:
        return Examination(measured)

    resting &= not is_paced(beats) and len(measured.median.missing) <= MAX_MISSING_LEADS
    family = classifier.manifest["family"]
    features = extract_features(recording, beats, stack, measured, whole=resting, family=family)
    record_scores, beat_scores = classifier.score(features)
    scores = record_scores.iloc[0].dropna()
    if not resting:
        scores = scores.drop(["AF", "I-AVB", "PAC", "PVC"], errors="ignore")
    elif "AF" not in scores or _is_paroxysmal(af, recording.duration):
        scores = scores.drop(["AF", "I-AVB"], errors="ignore")
    return Examination(measured, scores.to_dict(), beat_scores if resting else None)


def is_paced(beats: pd.DataFrame) -> bool:
    """Say whether most beats are paced, so that the median beat says nothing of conduction."""
    return bool(2 * np.sum(labels_of(beats) == "Q") > len(beats))


def _is_paroxysmal(af: FloatArray, duration: float) -> bool:
    return bool(
        duration > MIN_PAROXYSMAL_S and 0 < lengths(af).sum() < MAX_PAROXYSMAL_SHARE * duration
    )
