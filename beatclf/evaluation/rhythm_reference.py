"""Where a reference says that each finding is present, and where it says nothing of it."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, runs
from beatclf._utils.intervals import NONE, at_least, covered, subtract, union
from beatclf._utils.moving import window_mean
from beatclf.datasets.catalogue import HEALTHY, VF_ONLY
from beatclf.evaluation.episodes import AF, FLUTTER, VT, rhythm_spans, shutdown_spans, vf_spans
from beatclf.evaluation.matching import WINDOW_S
from beatclf.io.annotations import Annotations
from beatclf.labels import DEFAULT_MAPPING, MAPPINGS
from beatclf.rhythm.rules import Rules

Spans = dict[str, FloatArray]

# A rate or a pause within this fraction of its limit is neither required nor false.
MARGIN = 0.1
# A strip is too short for AF's or a rate's least duration, so this much of it is enough.
STRIP_FRACTION = 0.6

_RULES = Rules()
_RHYTHM_LABELS = {
    "vt": VT,
    "pause": ("(ASYS",),
    "av_block": ("(BII", "(B3"),
    "af": (*AF, *FLUTTER, "(WPWAF"),
    "flutter": FLUTTER,
    "svt": ("(SVTA",),
    "ivr": ("(IVR", "(VER"),
    "paced": ("(P", "(PM"),
    "bigeminy": ("(B",),
    "trigeminy": ("(T",),
}
# Over one letter to a beat: its class, or P if it is paced. A blank is a pause or a gap.
_VENTRICULAR_RUN = "[VF]*V[VF]*"
_PATTERNS = {
    "paced": "P{3,}",
    "bigeminy": "(?<!V)V(?:[^V ]V(?!V)){2,}",
    "trigeminy": "(?<!V)V(?:[^V ]{2}V(?!V)){2,}",
}


@dataclass(frozen=True)
class RhythmReference:
    """One record's findings, as [start, stop) seconds. A finding not in `present` is not scored.

    Only a finding that is `complete`, with every episode marked, can be false. Within its `excused`
    spans an episode is neither required nor false.
    """

    duration_s: float
    present: Mapping[str, FloatArray]
    excused: Mapping[str, FloatArray]
    complete: Collection[str]

    @classmethod
    def of_strip(cls, rhythms: Mapping[str, float], duration_s: float) -> "RhythmReference":
        """Return the reference of a strip whose `rhythms` are 1, 0, or NaN where they are open."""
        whole = np.array([[0, duration_s]], float)
        present = {kind: whole if is_in else NONE for kind, is_in in rhythms.items() if is_in >= 0}
        return cls(duration_s, present, dict.fromkeys(present, NONE), set(present))

    @classmethod
    def of_review(cls, findings: Spans, duration_s: float) -> "RhythmReference":
        """Return the reference that a reviewer's corrected `findings` are."""
        excused = dict.fromkeys(findings, NONE) | {"flutter": findings["af"]}
        excused["vf"] = excused["vt"] = union(findings["vf"], findings["vt"])
        return cls(duration_s, findings, excused, set(findings))

    @classmethod
    def of_annotations(
        cls, annotations: Annotations, duration_s: float, *, database: str = ""
    ) -> "RhythmReference":
        """Return the reference that beats and rhythm labels give, under the default rules.

        Rhythm labels alone do not mark every short run or pause, so none of those is false there.
        """
        marked = marked_findings(annotations, duration_s)
        present = {kind: marked[kind] for kind in ("vf", *_RHYTHM_LABELS)}
        excused = dict(present)
        complete = {"vf"}
        has_beats = len(annotations.beats()) > 0 and database != VF_ONLY
        if has_beats:
            certain, borderline = _from_beats(annotations, duration_s)
            present |= certain
            excused |= {k: union(spans, marked.get(k, NONE)) for k, spans in borderline.items()}
            complete |= certain.keys()
        has_labels = len(rhythm_spans(annotations, None)) > 0 and database != VF_ONLY
        if has_labels or database == HEALTHY:
            complete |= {"af", "flutter", "av_block"} if has_beats else {"af", "flutter"}
        # Where fast VT ends and VF begins, and flutter and AF, readers disagree.
        excused["vf"] = excused["vt"] = union(excused["vt"], marked["vf"])
        excused["flutter"] = marked["af"]
        least_af_s = min(_RULES.af_min_s, STRIP_FRACTION * duration_s)
        least_s = {"vf": _RULES.vf_min_s, "af": least_af_s, "flutter": least_af_s}
        present |= {kind: at_least(present[kind], seconds) for kind, seconds in least_s.items()}
        present = {kind: spans for kind, spans in present.items() if kind in complete or len(spans)}
        return cls(duration_s, present, excused, complete)


def marked_findings(annotations: Annotations, duration_s: float) -> Spans:
    """Return the seconds that a file's rhythm labels and noise marks give to each finding."""
    end = round(duration_s * annotations.fs)
    spans = {kind: rhythm_spans(annotations, names, end) for kind, names in _RHYTHM_LABELS.items()}
    spans |= {"vf": vf_spans(annotations, end), "unreadable": shutdown_spans(annotations, end)}
    return {kind: samples / annotations.fs for kind, samples in spans.items()}


def annotated_findings(annotations: Annotations, duration_s: float) -> Spans:
    """Return the findings of an annotation file under test: its labels, and what its beats give."""
    marked = marked_findings(annotations, duration_s)
    from_beats = _from_beats(annotations, duration_s)[0]
    both = {kind: union(spans, marked.get(kind, NONE)) for kind, spans in from_beats.items()}
    # Two pauses in a row stay two, not one of twice the length.
    pauses = np.concatenate([marked["pause"], subtract(from_beats["pause"], marked["pause"])])
    return marked | both | {"pause": np.sort(pauses, axis=0)}


def _from_beats(annotations: Annotations, duration_s: float) -> tuple[Spans, Spans]:
    """Return the findings that follow from labelled beats, and where they nearly do."""
    beats = annotations.beats()
    time = beats.sample / annotations.fs
    marked = marked_findings(annotations, duration_s)
    rr = _intervals(annotations, time, union(marked["vf"], marked["unreadable"]))
    letters = [MAPPINGS[DEFAULT_MAPPING][symbol] for symbol in beats.symbol.tolist()]
    letters = np.where(np.isin(beats.symbol, ["/", "f"]), "P", letters).tolist()
    breaks = np.flatnonzero(~(rr < _RULES.pause_s))
    text = "".join(np.insert(np.array(letters, str), breaks, " ").tolist())
    beat_at = np.insert(np.arange(len(time)), breaks, -1)

    def matching(pattern: str, fewest: int = 1) -> IntArray:
        """Return the first and last beat of each match."""
        spans = [m.span() for m in re.finditer(pattern, text) if len(m[0]) >= fewest]
        return beat_at[np.array(spans, int).reshape(-1, 2) - (0, 1)]

    def seconds(pairs: IntArray) -> FloatArray:
        return union(time[pairs] + (-WINDOW_S, WINDOW_S))

    def rates(pairs: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return each run's mean rate, and its least and greatest over three beats."""
        local = [120 / (time[a + 2 : b + 1] - time[a : b - 1]).clip(1e-3) for a, b in pairs]
        mean = 60 * np.diff(pairs)[:, 0] / np.diff(time[pairs])[:, 0].clip(1e-3)
        return mean, np.array([r.min() for r in local]), np.array([r.max() for r in local])

    certain = {kind: seconds(matching(pattern)) for kind, pattern in _PATTERNS.items()}
    borderline = dict.fromkeys(certain, NONE)
    ventricular = matching(_VENTRICULAR_RUN, _RULES.run_beats)
    mean, slowest, fastest = rates(ventricular)
    certain["vt"] = seconds(ventricular[mean >= _RULES.vt_bpm])
    borderline["vt"] = seconds(ventricular[fastest >= (1 - MARGIN) * _RULES.vt_bpm])
    certain["ivr"] = seconds(ventricular[mean < _RULES.vt_bpm])
    borderline["ivr"] = seconds(ventricular[slowest < (1 + MARGIN) * _RULES.vt_bpm])
    certain["couplet"] = subtract(seconds(matching(_VENTRICULAR_RUN, 2)), seconds(ventricular))
    borderline["couplet"] = seconds(ventricular)
    atrial = matching("S+", _RULES.run_beats)
    mean, _, fastest = rates(atrial)
    certain["svt"] = seconds(atrial[mean >= _RULES.svt_bpm])
    borderline["svt"] = seconds(atrial[fastest >= (1 - MARGIN) * _RULES.svt_bpm])
    sustained_s = min(_RULES.sustained_s, STRIP_FRACTION * duration_s)
    rate = np.where(np.isnan(rr), np.nan, 60 / window_mean(rr, 3, 3).clip(1e-3))
    slow, fast = _RULES.bradycardia_bpm, _RULES.tachycardia_bpm
    certain["pause"] = time[np.flatnonzero(rr >= _RULES.pause_s)[:, None] - (1, 0)]
    borderline["pause"] = _held(time, rr >= (1 - MARGIN) * _RULES.pause_s)
    certain["bradycardia"] = at_least(_held(time, rate < slow), sustained_s)
    borderline["bradycardia"] = _held(time, rate < (1 + MARGIN) * slow)
    named = union(marked["af"], certain["vt"], certain["svt"])
    certain["tachycardia"] = at_least(subtract(_held(time, rate > fast), named), sustained_s)
    borderline["tachycardia"] = _held(time, rate > (1 - MARGIN) * fast)
    return certain, borderline


def _intervals(annotations: Annotations, time: FloatArray, hidden: FloatArray) -> FloatArray:
    """Return the interval before each beat, or NaN where beats within it may be unmarked."""
    before = np.r_[np.nan, time[:-1]][: len(time)]
    rr = time - before
    artefacts = annotations.sample[annotations.symbol == "|"] / annotations.fs
    has_artefact = np.searchsorted(artefacts, time) > np.searchsorted(artefacts, before)
    is_hidden = covered(hidden, before, time) > 0
    return np.where(is_hidden | (has_artefact & (rr >= (1 - MARGIN) * _RULES.pause_s)), np.nan, rr)


def _held(time: FloatArray, intervals: BoolArray) -> FloatArray:
    """Return the time taken by runs of intervals, each marked on the beat that ends it."""
    return time[runs(intervals) - 1]
