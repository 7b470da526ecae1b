from collections import Counter

import numpy as np
import pytest

from beatclf.datasets.databases import records
from beatclf.evaluation.beat_scores import BeatScores
from beatclf.evaluation.beats import LEARNING_S, NO_BEAT, Beats, compare, compare_beats
from beatclf.io.annotations import Annotations, read_annotations


def marks(samples, symbols):
    n = len(samples)
    return Annotations(np.array(samples), np.array([*symbols]), np.zeros(n), np.full(n, ""), 100)


def test_missed_and_extra_beats_are_counted_and_other_marks_are_not():
    found = compare(marks([100, 150, 200, 300], "L~Vx"), [101, 250], ["N", "S"])
    assert found == {("N", "N"): 1, ("V", NO_BEAT): 1, (NO_BEAT, "S"): 1}


@pytest.mark.parametrize(("mapping", "label"), [("de-chazal", "N"), ("bxb", "S"), (None, "j")])
def test_the_mapping_decides_what_an_escape_beat_is(mapping, label):
    assert compare(marks([100], "j"), [100], ["j"], mapping=mapping) == {(label, label): 1}


def test_nothing_is_scored_within_reference_vf():
    reference = marks([100, 200, 250, 300, 400, 500], "N[!V]N")
    assert compare(reference, [100, 250, 300, 500], list("NVVN")) == {("N", "N"): 2}


def test_reference_beats_within_test_vf_are_missed():
    reference, test = marks([100, 200], "NV"), marks([100, 150, 200, 250], "N[V]")
    found = compare_beats(*(Beats.annotated(side, "bxb") for side in (reference, test)), 100)
    assert found == {("N", "N"): 1, ("V", NO_BEAT): 1}


def test_a_test_beat_just_before_the_start_matches_the_first_scored_beat():
    found = compare(marks([100, 305, 400], "NVN"), [200, 295, 400], list("SVN"), start_s=3)
    assert found == {("V", "V"): 1, ("N", "N"): 1}


def test_a_test_beat_just_after_the_start_that_matches_an_unscored_beat_is_not_extra():
    assert compare(marks([295, 400], "VN"), [305, 400], list("VN"), start_s=3) == {("N", "N"): 1}


def against_itself(folder, split, mapping, start_s):
    """Score a perfect labelling in de Chazal's classes."""
    tallies = {}
    for record in records(folder, split=split):
        reference = read_annotations(record)
        test = Beats.annotated(reference, "de-chazal")
        tallies[record.name] = compare(
            reference, test.samples, test.labels, mapping=mapping, start_s=start_s
        )
    return BeatScores(tallies, mapping=mapping)


@pytest.mark.parametrize(
    ("split", "start_s", "expected"),
    [
        ("unpaced", LEARNING_S, (83978, 5900, 2745)),
        ("DS2", LEARNING_S, (41515, 2686, 1821)),
        ("DS2", 0, (49712, 3221, 2050)),
        (None, 0, (109494, 7236, 3026)),
    ],
)
def test_mitdb_counts_are_those_of_bxb(database, split, start_s, expected):
    gross = against_itself(database("mitdb"), split, "bxb", start_s).gross
    assert (gross["beats"], *(gross["classes"][c]["beats"] for c in "VS")) == expected


@pytest.mark.parametrize(
    ("split", "expected"),
    [("DS1", [45866, 944, 3788, 415, 8]), ("DS2", [44259, 1837, 3221, 388, 7])],
)
def test_mitdb_counts_are_those_of_de_chazal(database, split, expected):
    scores = against_itself(database("mitdb"), split, "de-chazal", 0)
    assert scores.pooled == Counter({(c, c): n for c, n in zip("NSVFQ", expected, strict=True)})


def test_de_chazals_classes_lose_the_escape_beats_under_bxb(database):
    scores = against_itself(database("mitdb"), "DS2", "bxb", LEARNING_S)
    assert scores.gross["classes"]["S"]["se"] == pytest.approx(0.8830, abs=5e-5)
