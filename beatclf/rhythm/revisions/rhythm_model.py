"""Bringing runs of beats into line with the rhythm model, which sees them in their context."""

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, within
from beatclf._utils.intervals import union
from beatclf.beats.register import NO_FAMILY
from beatclf.features.columns import shifted
from beatclf.rhythm.decoding.path import likely
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.onset import MAX_REGULAR_STEP, is_abrupt
from beatclf.rhythm.patterns import SUSTAINED_SHARE, BeatSeries
from beatclf.rhythm.rate import interval_changes, labels_of
from beatclf.rhythm.rules import Rules

REVISER = "rhythm-model"
# The model knows the default definitions, so it has no word on a run that only others make one.
_TAUGHT = Rules()

# A run stands if its likeliest second has this probability of being such a tachycardia.
MIN_VT_PROBABILITY, MIN_SVT_PROBABILITY = 0.4, 0.4
# The fast beats of a stretch join a run at this probability, and this cost of a change.
SURE_VT, SURE_SVT = (0.7, 1.0), (0.7, 2.0)
MIN_USUAL_SIMILARITY = 0.98
# A doubtful ventricular beat or run is taken for an artefact at this probability of noise.
MIN_ARTEFACT_PROBABILITY, MAX_DOUBTFUL_CONFIDENCE = 0.15, 0.9
# A beat is on time if the intervals around it differ by less than this share.
MAX_TIMING_ERROR, MIN_FAMILY_BEATS = 0.12, 3
ARTEFACT_S = (-0.15, 0.15)
# A beat keeps the pace of a run if its interval is no longer than this many of the next one.
MAX_PACE_RATIO = 1.25


def mask_artefacts(labelled: LabelledBeats, evidence: Evidence, rules: Rules) -> LabelledBeats:
    """Make a moment unreadable where a doubtful V or F beat is likely to be the work of noise.

    That is so where the rhythm model suspects noise, and for a one-off shape that comes on time.
    """
    if evidence.is_resting:  # the 12-lead model judges each beat, and sees more leads
        return labelled
    return _as_noise(labelled, _artefact_times(labelled, rules)[:, None])


def _artefact_times(labelled: LabelledBeats, rules: Rules) -> FloatArray:
    series, beats = BeatSeries(labelled, rules), labelled.beats
    is_ventricular = np.isin(series.label, ("V", "F"))
    family = beats["family"].to_numpy() - NO_FAMILY
    is_one_off = np.bincount(family, is_ventricular)[family] < MIN_FAMILY_BEATS
    changes = interval_changes(series.rr)
    is_artefact = is_one_off & (series.label == "V") & (np.maximum(*changes) < MAX_TIMING_ERROR)
    is_artefact |= _at(labelled.noise_probability, series.time) > MIN_ARTEFACT_PROBABILITY
    is_artefact &= is_ventricular & (beats["confidence"].to_numpy() < MAX_DOUBTFUL_CONFIDENCE)
    return series.time[is_artefact]


def label_sure_vt(labelled: LabelledBeats, evidence: Evidence, rules: Rules) -> LabelledBeats:
    """Label the beats of a sure VT as V."""
    if labelled.rhythm is None:
        return labelled
    probability = labelled.probability("vt", "vf")
    joining = _fast_within(labelled, likely(labelled, probability, *SURE_VT))
    # The usual beat is ventricular only in a recording that is VT nearly throughout.
    is_usual = labelled.beats["similarity"].to_numpy(float) > MIN_USUAL_SIMILARITY
    if np.sum(joining & is_usual) < SUSTAINED_SHARE * is_usual.sum():
        joining &= ~is_usual
    return labelled.relabel(joining & (labels_of(labelled.beats) != "F"), "V", by=REVISER)


def relabel_false_vt(labelled: LabelledBeats, evidence: Evidence, rules: Rules) -> LabelledBeats:
    """Label as N a run of V that is no VT, unless it is noise."""
    series = BeatSeries(labelled, _TAUGHT)
    return labelled.relabel(series.members(_false_vt(series, is_noise=False)), "N", by=REVISER)


def mask_false_vt(labelled: LabelledBeats, evidence: Evidence, rules: Rules) -> LabelledBeats:
    """Make a run of V unreadable if it is no VT, but noise."""
    pairs = _false_vt(BeatSeries(labelled, _TAUGHT), is_noise=True)
    return _as_noise(labelled, labelled.beats["time_s"].to_numpy(float)[pairs])


def _false_vt(series: BeatSeries, *, is_noise: bool) -> IntArray:
    labelled, pairs = series.labelled, series.vt_runs
    if labelled.rhythm is None:
        return pairs[:0]
    pairs = pairs[
        _highest(labelled.probability("vt", "vf"), series.time, pairs) < MIN_VT_PROBABILITY
    ]
    noise = _highest(labelled.noise_probability, series.time, pairs)
    return pairs[(noise > MIN_ARTEFACT_PROBABILITY) == is_noise]


def label_sure_svt(labelled: LabelledBeats, evidence: Evidence, rules: Rules) -> LabelledBeats:
    """Label the beats of a sure SVT as S."""
    if labelled.rhythm is None:
        return labelled
    joining = _fast_within(labelled, likely(labelled, labelled.probability("svt"), *SURE_SVT))
    series = BeatSeries(labelled, _TAUGHT)
    joining &= (series.label == "N") & ~within(series.time, labelled.af)
    return labelled.relabel(joining, "S", by=REVISER)


def relabel_false_svt(labelled: LabelledBeats, evidence: Evidence, rules: Rules) -> LabelledBeats:
    """Label as N the S beats of a fast rhythm that is no SVT."""
    if labelled.rhythm is None:
        return labelled
    series = BeatSeries(labelled, _TAUGHT)
    pairs = series.svt_runs
    keeps_pace = series.rr < 60 / _TAUGHT.svt_bpm
    keeps_pace &= np.fmax(*interval_changes(series.rr)) < MAX_REGULAR_STEP
    is_false = keeps_pace & (series.label == "S") & ~series.members(pairs)
    if len(pairs):
        # A resting ECG may show neither end of an SVT. Elsewhere, such a rate may be exercise.
        is_svt = _highest(labelled.probability("svt"), series.time, pairs) >= MIN_SVT_PROBABILITY
        is_svt &= evidence.is_resting | is_abrupt(series.rr, pairs)
        is_false |= series.members(pairs[~is_svt])
    return labelled.relabel(is_false, "N", by=REVISER)


def sure_flutter(labelled: LabelledBeats, least: float) -> FloatArray:
    """Return the AF that is flutter. The models of whole strips were not taught to know it."""
    return labelled.af[labelled.mean(labelled.af, "flutter") > least]


def _at(values: FloatArray, time: FloatArray) -> FloatArray:
    return values[np.minimum(time.astype(int), len(values) - 1)]


def _highest(values: FloatArray, time: FloatArray, pairs: IntArray) -> FloatArray:
    """Return the highest of each second's `values` at the beats of each run."""
    of_beats = np.r_[_at(values, time), 0]
    return np.maximum.reduceat(of_beats, (pairs + np.array([0, 1])).ravel())[::2]


def _fast_within(labelled: LabelledBeats, stretches: FloatArray) -> BoolArray:
    """Return the beats that keep a fast pace. At an edge, only those that come early do."""
    time, rr = (labelled.beats[name].to_numpy(float) for name in ("time_s", "rr_s"))
    inner = within(time, stretches + np.array([0.45, -0.45]))
    pace = np.fmin(shifted(rr, 1), shifted(rr, -1))
    return (inner & ~(rr > 60 / _TAUGHT.vt_bpm)) | (
        within(time, stretches) & (rr < 60 / _TAUGHT.vt_bpm) & (rr < MAX_PACE_RATIO * pace)
    )


def _as_noise(labelled: LabelledBeats, times: FloatArray) -> LabelledBeats:
    stretches = union(times + np.array(ARTEFACT_S))
    return labelled.with_noise(np.clip(stretches, 0, labelled.duration))
