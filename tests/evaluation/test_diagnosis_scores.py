import numpy as np
import pytest

from beatclf.evaluation.diagnoses import DiagnosisScores
from beatclf.labels import DIAGNOSES


def score(*records):
    """Each record is its reference, then its status and score for AF; the rest is absent."""
    pairs = []
    for reference, status, value in records:
        found = [{"code": code, "status": "absent", "score": None} for code in DIAGNOSES]
        found[1] |= {"status": status, "score": value}
        pairs.append((dict.fromkeys(DIAGNOSES, 0.0) | reference, found))
    return DiagnosisScores.of_assessments(pairs)


def test_a_record_with_two_labels_counts_half_in_the_challenge_scores():
    af = score(
        ({"AF": 1}, "present", 0.9),
        ({"AF": 1, "PVC": 1}, "absent", 0.4),
        ({"normal": 1}, "present", 0.6),
        ({"normal": 1}, "absent", 0.1),
    ).as_dict()["classes"]["AF"]
    assert (af["positives"], af["f1"], af["auroc"]) == (2, 0.5, 0.75)
    assert af["f_beta"] == pytest.approx(5 / (5 + 1 + 4 * 0.5))
    assert af["g_beta"] == pytest.approx(1 / (1 + 1 + 2 * 0.5))


def test_not_assessed_is_a_miss_and_an_open_reference_is_left_out():
    af = score(({"AF": 1}, "not assessed", None), ({"AF": np.nan}, "present", 1.0))
    counts = af.as_dict()["classes"]["AF"]
    assert (counts["fn"], counts["fp"], counts["not_assessed"]) == (1, 0, 1)


def test_the_mean_is_over_the_labels_that_occur():
    scores = score(({"AF": 1}, "present", 0.9), ({"PVC": 1}, "absent", 0.1))
    assert scores.as_dict()["mean"]["f_beta"] == 0.5
    assert "positives" in scores.text()
