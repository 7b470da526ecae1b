"""What a reference says of each second: the set of classes that it may be.

Few references name the one class. Most only rule some out, and a set teaches just that much.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, StrArray, runs, within
from beatclf._utils.intervals import NONE, at_least, covered, union
from beatclf._utils.moving import window_mean
from beatclf.datasets.strips import ALARM_S, Alarm
from beatclf.evaluation.episodes import rhythm_spans
from beatclf.evaluation.matching import WINDOW_S
from beatclf.evaluation.rhythm_reference import RhythmReference, marked_findings
from beatclf.io.annotations import Annotations
from beatclf.labels import DEFAULT_MAPPING, MAPPINGS
from beatclf.models import rhythm
from beatclf.rhythm.decoding.path import MIN_STANDSTILL_S
from beatclf.rhythm.rate import labels_of


def one_of(*classes: str) -> int:
    """Return a set of classes, as one bit for each."""
    return sum(1 << rhythm.CLASSES.index(name) for name in classes)


ANY, BEATING, AV_BLOCK = (one_of(*x) for x in (rhythm.CLASSES, rhythm.BEATING, rhythm.AV_BLOCKS))
SINUS, VT, VF, STANDSTILL, NOISE = map(one_of, ("sinus", "vt", "vf", "standstill", "noise"))
AF, NOT_ECG = one_of("af", "flutter"), one_of(*rhythm.NOT_ECG)
_ORDINARY = one_of("sinus", "af", "flutter", "svt", "paced")

SHORTEST_STANDSTILL_S = 1.9
_ALARM_WINDOW = (round(ALARM_S) - 14, round(ALARM_S))
# Mean change between normal intervals, as a share of them, above which unmarked AF is possible.
_IRREGULAR = 0.07
_FASTEST_PLAIN_VT_S = 0.34


class Somewhere(NamedTuple):
    """Whether any second from `start` to `stop` is of these `classes`."""

    start: int
    stop: int
    classes: int
    is_present: bool


class Beats(NamedTuple):
    """Reference beats: their seconds and their AAMI classes."""

    time: FloatArray
    labels: StrArray


def reference_beats(annotations: Annotations) -> Beats:
    beats, mapping = annotations.beats(), MAPPINGS[DEFAULT_MAPPING]
    labels = np.array([mapping[symbol] for symbol in beats.symbol.tolist()], "U1")
    return Beats(beats.sample / annotations.fs, labels)


def paint(targets: IntArray, stretches: FloatArray, classes: int, *, least: float = 0.55) -> None:
    """Give `classes` to the seconds that are mostly in `stretches`, and allow them at the edges."""
    seconds = np.arange(len(targets), dtype=float)
    share = covered(union(stretches), seconds, seconds + 1)
    targets[share > 1e-6] |= classes
    targets[share >= least] = classes


def paint_standstill(targets: IntArray, time: FloatArray) -> None:
    """Mark the whole seconds within each long gap between the beats at `time`."""
    empty = _in_gaps(time, len(targets), SHORTEST_STANDSTILL_S)
    targets[empty & (targets & AV_BLOCK == 0) & (targets & BEATING > 0)] = STANDSTILL


def _in_gaps(time: FloatArray, n_seconds: int, least_s: float) -> BoolArray:
    edges, seconds = np.r_[0, time, n_seconds], np.arange(n_seconds, dtype=float)
    gaps = at_least(np.column_stack([edges[:-1], edges[1:]]), least_s)
    return covered(gaps + np.array([0.02, -0.02]), seconds, seconds + 1) > 0.999


def wrong_seconds(reference: Beats, beats: pd.DataFrame, n_seconds: int) -> BoolArray:
    """Return the seconds with a missed beat, a false one, or one that is wrongly called V."""
    time = beats["time_s"].to_numpy(float)
    ectopic = reference.time[np.isin(reference.labels, ("V", "F", "Q"))]
    errors = [
        time[~_near(time, reference.time)],
        reference.time[~_near(reference.time, time)],
        time[(labels_of(beats) == "V") & ~_near(time, ectopic)],
    ]
    return np.histogram(np.concatenate(errors), np.arange(n_seconds + 1))[0] > 0


def allow_vf_in_fast_vt(targets: IntArray, beats: pd.DataFrame) -> None:
    """Fast VT shades into flutter, and annotators draw that line in different places."""
    time, rr = (beats[name].to_numpy(float) for name in ("time_s", "rr_s"))
    is_plain = np.zeros(len(targets), bool)
    if len(time):
        change = window_mean(np.abs(np.diff(rr, prepend=np.nan)) / rr, 4, 4)
        plain = (window_mean(rr, 4, 4) > _FASTEST_PLAIN_VT_S) & (change < _IRREGULAR)
        is_plain = np.interp(np.arange(len(targets)) + 0.5, time, plain) > 0.99
    targets[(targets & VT > 0) & (targets & SINUS == 0) & ~is_plain] |= VF


def blame_missed_beats(targets: IntArray, beats: pd.DataFrame) -> None:
    """A long gap between detections is no ordinary rhythm. If the heart did beat, it is noise."""
    in_gap = _in_gaps(beats["time_s"].to_numpy(float), len(targets), MIN_STANDSTILL_S)
    is_open = in_gap & (targets & _ORDINARY > 0)
    targets[is_open] = targets[is_open] & ~_ORDINARY | NOISE


def of_annotations(annotations: Annotations, duration: float, database: str) -> IntArray:
    """Return the targets of a record with annotated beats, rhythms, or both."""
    marked, beats = marked_findings(annotations, duration), reference_beats(annotations)
    targets = np.full(int(np.ceil(duration)), BEATING)
    if not len(beats.time):
        _paint_rhythm_labels(targets, annotations, marked)
    elif database == "cudb":
        # It calls every beat N, and leaves noise and standstill alike without marks.
        beaten = union(beats.time[:, None] + [-1.2, 1.2])
        targets[~within(np.arange(len(targets)) + 0.5, beaten)] = ANY & ~VF & ~NOT_ECG
    else:
        reference = RhythmReference.of_annotations(annotations, duration, database=database)
        _paint_findings(targets, reference, marked, beats)
    paint(targets, marked["unreadable"], ANY & ~VF & ~VT & ~STANDSTILL)
    paint(targets, marked["vf"], VF)
    return targets


def _paint_rhythm_labels(
    targets: IntArray, annotations: Annotations, marked: Mapping[str, FloatArray]
) -> None:
    def spans(*names: str) -> FloatArray:
        return rhythm_spans(annotations, names) / annotations.fs

    targets |= STANDSTILL
    paint(targets, spans("(N", "(NSR", "(BI", "(SBR"), (BEATING | STANDSTILL) & ~AF)
    paint(targets, spans("(NOISE"), ANY & ~VF & ~VT)
    paint(targets, marked["pause"], STANDSTILL | one_of("lead_off"))
    paint(targets, marked["svt"], one_of("svt", "flutter", "sinus", "af"))
    paint(targets, marked["vt"], VT)


def _paint_findings(
    targets: IntArray, reference: RhythmReference, marked: Mapping[str, FloatArray], beats: Beats
) -> None:
    targets[:] = SINUS
    if "af" not in reference.complete:
        targets[_irregular(beats, len(targets))] |= AF
    paint(targets, reference.present["paced"], one_of("paced"))
    paint(targets, marked["af"], one_of("af"))
    paint(targets, marked["flutter"], AF)
    paint(targets, marked["av_block"], AV_BLOCK)
    for kind in ("svt", "vt"):
        paint(targets, reference.excused[kind], one_of(kind), least=np.inf)
        paint(targets, reference.present[kind], one_of(kind), least=0.45)
    gaps = np.r_[reference.present["pause"], NONE]
    still = targets.copy()
    paint_standstill(still, beats.time)
    in_pause = within(np.arange(len(targets)) + 0.5, union(gaps))
    targets[in_pause] = still[in_pause]
    # Annotators leave unmarked what they cannot read, such as a recorder's calibration wave.
    targets[(still == STANDSTILL) & ~in_pause] = SINUS | NOISE | NOT_ECG


def _irregular(beats: Beats, n_seconds: int) -> BoolArray:
    normal = beats.labels == "N"
    rr = np.where(normal & np.roll(normal, 1), np.diff(beats.time, prepend=np.nan), np.nan)
    change = window_mean(np.abs(np.diff(rr, prepend=np.nan)) / rr, 10, 10)
    return np.interp(np.arange(n_seconds), beats.time, np.nan_to_num(change)) > _IRREGULAR


def of_strip(
    rhythms: Mapping[str, float], n_seconds: int, *, throughout: bool
) -> tuple[IntArray, Somewhere | None]:
    """Return the targets of a strip whose `rhythms` are 1, 0, or NaN where they are open.

    AF and flutter fill the strip if `throughout`. Any other rhythm is somewhere in it.
    """
    # The first that is present counts. Readers also code AV block for the ratio at which flutter
    # is conducted, and for the block that a pacemaker hides.
    sets = {"vf": VF, "vt": VT, "paced": one_of("paced"), "flutter": one_of("flutter")}
    sets |= {"af": AF, "svt": one_of("svt"), "av_block": AV_BLOCK}
    allowed = BEATING | VF
    for name, classes in sets.items():
        allowed &= ~classes if rhythms.get(name) == 0 else ANY
    present = next((name for name in sets if rhythms.get(name) == 1), None)
    if throughout and present in ("flutter", "af"):
        return np.full(n_seconds, one_of(present)), None
    somewhere = Somewhere(0, n_seconds, sets[present], True) if present else None
    return np.full(n_seconds, allowed), somewhere


def of_alarm(
    alarm: Alarm, beats: pd.DataFrame, n_seconds: int
) -> tuple[IntArray, Somewhere | None]:
    """Return the targets of a monitor's record. Only the seconds before its alarm were reviewed."""
    time, seconds = beats["time_s"].to_numpy(float), np.arange(n_seconds)
    is_ventricular = alarm.kind in ("vt", "vf")
    targets = np.full(n_seconds, ANY & ~one_of("pulse", "calibration"))
    if not (alarm.is_true and alarm.kind in ("vt", "vf", "asystole")):
        targets &= ~VF
    plain = (beats["similarity"] > 0.95) & (beats["noise"] < 0.3) & (beats["rr_s"] < 1.5)
    steady = runs(plain.to_numpy(bool)) - [0, 1]
    targets[within(seconds + 0.5, at_least(time[steady], 4) + np.array([0.5, -0.5]))] = BEATING
    window = targets[slice(*_ALARM_WINDOW)]
    if alarm.is_true and alarm.kind in ("asystole", "bradycardia"):
        is_empty = _in_gaps(time, n_seconds, MIN_STANDSTILL_S)[slice(*_ALARM_WINDOW)]
        window[is_empty] = STANDSTILL | AV_BLOCK * (alarm.kind == "bradycardia")
    if not is_ventricular and alarm.kind != "asystole":
        if alarm.is_true:
            window &= BEATING | STANDSTILL
        return targets, None
    classes = VT | VF if is_ventricular else STANDSTILL
    if not alarm.is_true:
        window &= ~classes
    elif alarm.kind == "vf":
        window[-4:] = classes
    elif is_ventricular:
        fast = runs((labels_of(beats) == "V") & (beats["rr_s"].to_numpy(float) < 0.6)) - [0, 1]
        in_run = within(seconds + 0.5, time[fast[fast[:, 1] - fast[:, 0] >= 3]])
        window[in_run[slice(*_ALARM_WINDOW)]] = classes
    return targets, Somewhere(*_ALARM_WINDOW, classes, alarm.is_true)


def _near(time: FloatArray, others: FloatArray) -> BoolArray:
    return within(time, union(others[:, None] + [-WINDOW_S, WINDOW_S]))
