import numpy as np
import pandas as pd
import pytest

from beatclf.datasets.strips import Alarm
from beatclf.evaluation.alarms import AlarmScores, confirms
from beatclf.evaluation.findings import FindingScores, compare_findings
from beatclf.evaluation.rhythm_reference import RhythmReference, annotated_findings
from beatclf.io.annotations import Annotations

HOUR = 3600


def episodes(*rows):
    """Each row is a kind, a start, an end and perhaps a detail."""
    rows = [(*row, "")[:4] for row in rows]
    return pd.DataFrame(rows, columns=["kind", "start_s", "end_s", "detail"])


def marks(*rows):
    """Each row is a second and either a symbol or a rhythm label."""
    time, text = map(np.array, zip(*sorted(rows), strict=True))
    is_label = np.char.startswith(text, "(")
    symbol, aux = np.where(is_label, "+", text), np.where(is_label, text, "")
    return Annotations(np.round(100 * time).astype(int), symbol, np.zeros(len(rows), int), aux, 100)


def beats(symbols, rr=0.8, start=1):
    return [(start + rr * i, symbol) for i, symbol in enumerate(symbols)]


def counted(rows, *test, duration_s=HOUR, **options):
    """Give (reference, found, false) episodes for each finding that has any."""
    reference = RhythmReference.of_annotations(marks(*rows), duration_s, **options)
    findings = compare_findings(reference, episodes(*test)).findings
    keys = ("reference_episodes", "found_episodes", "false_episodes")
    counts = {kind: tuple(row[key] for key in keys) for kind, row in findings.items()}
    return {kind: row for kind, row in counts.items() if any(row)}


@pytest.mark.parametrize(
    ("symbols", "rr", "kind"),
    [
        ("NVFVN", 0.5, "vt"),
        ("NVVVN", 0.8, "ivr"),
        ("NAAAN", 0.5, "svt"),
        ("NVVNN", 0.8, "couplet"),
        ("NVNVNVN", 0.8, "bigeminy"),
        ("VNNVNNV", 0.8, "trigeminy"),
        ("N//f/N", 0.8, "paced"),
        ("NN", 2.5, "pause"),
        ("N" * 20, 1.5, "bradycardia"),
        ("N" * 50, 0.5, "tachycardia"),
    ],
)
def test_findings_follow_from_the_reference_beats(symbols, rr, kind):
    assert counted(beats(symbols, rr)) == {kind: (1, 0, 0)}
    assert counted(beats(symbols, rr), (kind, 1, 4), (kind, 99, 101)) == {kind: (1, 1, 1)}


def test_a_run_just_under_the_limit_is_neither_required_nor_false():
    assert "vt" not in counted(beats("NVVVN", 0.63), ("vt", 1.5, 3))
    assert counted(beats("NVVVN", 0.8), ("vt", 1.5, 3))["vt"] == (0, 0, 1)


def test_a_gap_full_of_artefact_is_no_pause():
    assert counted([(1, "N"), (3, "|"), (6, "N")], ("pause", 1, 6)) == {"pause": (0, 0, 1)}


def test_af_is_false_only_where_rhythms_are_labelled_or_the_subjects_healthy():
    rows, false_af = beats("NNNN"), ("af", 0, 60)
    assert counted(rows, false_af) == {}
    assert counted([(0, "(N"), *rows], false_af) == {"af": (0, 0, 1)}
    assert counted(rows, false_af, database="nsrdb") == {"af": (0, 0, 1)}


def test_flutter_is_found_by_any_af_and_false_only_if_named():
    rows = [(0, "(N"), (100, "(AFL"), (200, "(N")]
    test = ("af", 110, 150), ("af", 300, 340), ("af", 400, 440, "flutter")
    assert counted(rows, *test) == {"af": (1, 1, 2), "flutter": (1, 1, 1)}


def test_af_shorter_than_an_episode_is_not_required():
    assert counted([(0, "(N"), (100, "(AFIB"), (110, "(N")]) == {}


def test_without_beat_classes_a_run_can_be_found_but_not_false():
    rows = [(0, "(N"), (100, "(VT"), (120, "(N")]
    test = ("vt", 10, 12), ("vt", 105, 110), ("vf", 110, 120), ("vf", 200, 210)
    assert counted(rows, *test) == {"vt": (1, 1, 0), "vf": (0, 0, 1)}
    assert counted(beats("NNNN"), ("vt", 1, 3), database="cudb") == {}


def test_a_patient_counts_once_and_false_episodes_by_the_day():
    def strip(label, *test):
        reference = RhythmReference.of_strip({"af": label, "vt": np.nan}, HOUR)
        return compare_findings(reference, episodes(*test))

    records = {
        "a1": strip(1, ("af", 0, 9)),
        "a2": strip(1),
        "b": strip(1, ("unreadable", 0, HOUR)),
        "c": strip(0, ("af", 0, 9), ("af", 20, 29), ("vt", 40, 42)),
    }
    scores = FindingScores(records, {"a1": "a", "a2": "a"})
    assert list(scores.gross) == ["af"]
    af = scores.gross["af"]
    assert (af["patients"], af["patient_se"], af["false_per_24h"]) == (2, 0.5, 12)
    assert (af["flagged_negative_patients"], af["negative_patients"]) == (1, 1)
    assert scores.unreadable == 0.25
    assert "c: false af at 0, 20 s" in scores.text(per_record=True)


def test_the_learning_period_is_not_scored():
    reference = RhythmReference.of_strip({"vt": 0}, HOUR)
    vt = compare_findings(reference, episodes(("vt", 5, 9)), start_s=300).findings["vt"]
    assert (vt["false_episodes"], vt["scored_s"]) == (0, HOUR - 300)


@pytest.mark.parametrize(
    ("kind", "test", "confirmed"),
    [
        ("asystole", [("pause", 297, 305)], True),
        ("asystole", [("pause", 290, 293), ("pause", 293, 296)], False),
        ("asystole", [("vt", 290, 296)], False),
        ("vt", [("vf", 280, 285)], True),
        ("vf", [("vt", 299, 320)], True),
        ("vt", [("vt", 270, 284), ("vt", 300, 310)], False),
    ],
)
def test_an_alarm_is_confirmed_by_its_rhythm_in_the_16_s_before(kind, test, confirmed):
    assert confirms(Alarm(kind, is_true=True), episodes(*test)) is confirmed


def test_two_pauses_in_an_annotation_file_are_no_asystole():
    test = annotated_findings(marks(*beats("NNN", 3, start=290)), 300)
    assert test["pause"].tolist() == [[290, 293], [293, 296]]


def test_alarms_are_pooled_by_kind():
    outcomes = [("vt", True, True), ("vt", True, False), ("vf", False, True), ("vf", True, True)]
    scores = AlarmScores({str(i): (Alarm(*row[:2]), row[2]) for i, row in enumerate(outcomes)})
    assert (scores.gross["vt"]["se"], scores.gross["all"]["se"]) == (0.5, 2 / 3)
    assert scores.gross["all"]["fpr"] == 1
    assert "1: missed a true vt alarm" in scores.text(per_record=True)
