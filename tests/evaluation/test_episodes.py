import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatclf.datasets.databases import records
from beatclf.evaluation.episodes import (
    AF,
    EpisodeScores,
    compare_af,
    compare_episodes,
    compare_vf,
    rhythm_spans,
    vf_spans,
)
from beatclf.io.annotations import Annotations, read_annotations


def marks(*rows):
    """Each row is a sample and either a symbol or a rhythm label."""
    sample, text = map(np.array, zip(*rows, strict=True))
    rhythm = np.char.startswith(text, "(")
    symbol, aux = np.where(rhythm, "+", text), np.where(rhythm, text, "")
    return Annotations(sample, symbol, np.zeros(len(rows), int), aux, 100)


def test_a_rhythm_lasts_to_the_next_other_label_or_to_the_end():
    file = marks((0, "(N"), (10, "(AFIB"), (15, "N"), (20, "(AFIB"), (30, "(AFL"), (50, "(AFIB"))
    assert rhythm_spans(file, AF, 90).tolist() == [[10, 30], [50, 90]]


def test_vf_is_read_from_brackets_or_else_from_rhythm_labels():
    assert vf_spans(marks((5, "["), (9, "]"), (20, "[")), 30).tolist() == [[5, 9], [20, 30]]
    labelled = marks((5, "(VFL"), (9, "(VF"), (12, "(VT"), (20, "(VFIB"), (25, "(N"))
    assert vf_spans(labelled).tolist() == [[5, 12], [20, 25]]


def test_any_overlap_finds_an_episode_but_touching_does_not():
    counts = compare_episodes([(10, 20), (30, 40)], [(19, 25), (40, 45)])
    gross = EpisodeScores({"r": counts}).gross
    assert (gross["episode_se"], gross["episode_ppv"]) == (0.5, 0.5)
    assert (gross["duration_se"], gross["duration_ppv"]) == (1 / 20, 1 / 11)


def test_the_learning_period_cuts_episodes_short():
    counts = compare_episodes([(0, 100), (250, 400)], [(200, 350)], start_s=300)
    assert (counts["reference_episodes"], counts["reference_s"], counts["test_s"]) == (1, 100, 50)


def test_excused_time_is_neither_right_nor_wrong():
    counts = compare_episodes([(0, 10)], [(0, 15), (22, 28), (50, 60)], excused=[(10, 30)])
    assert (counts["test_episodes"], counts["true_episodes"], counts["test_s"]) == (2, 1, 20)


def test_an_episode_that_only_touches_excused_time_is_false():
    counts = compare_episodes([], [(0, 280)], excused=[(100, 102)])
    assert (counts["test_episodes"], counts["test_s"]) == (1, 278)


@pytest.mark.parametrize(
    ("compare", "wanted", "other"), [(compare_af, "(AFIB", "(AFL"), (compare_vf, "(VF", "(VT")]
)
def test_the_kindred_rhythm_is_left_out_unless_the_rule_is_strict(compare, wanted, other):
    reference = marks((0, wanted), (1000, other), (3000, "(N"))
    assert compare(reference, [(0, 40)], 5000)["test_s"] == 20
    assert compare(reference, [(0, 40)], 5000, strict=True)["test_s"] == 40


spans = st.lists(st.tuples(st.integers(0, 60), st.integers(0, 60)), max_size=6)


@given(spans, spans)
def test_durations_are_those_of_masks(reference, test):
    wanted, called = (
        {second for start, stop in side for second in range(start, stop)}
        for side in (reference, test)
    )
    counts = compare_episodes(reference, test)
    found = [counts[key] for key in ("reference_s", "test_s", "overlap_s")]
    assert found == pytest.approx([len(wanted), len(called), len(wanted & called)])


def test_gross_pools_time_and_average_weighs_records_alike():
    scores = EpisodeScores(
        {
            "long": compare_episodes([(0, 90)], [(0, 90)]),
            "short": compare_episodes([(0, 10)], []),
            "sinus": compare_episodes([], []),
        }
    )
    assert scores.gross["duration_se"] == 0.9
    assert scores.as_dict()["average"]["duration_se"] == 0.5
    assert "short" in scores.text(per_record=True)
    assert "sinus" not in scores.text(per_record=True)


def test_only_record_207_of_mitdb_has_ventricular_flutter(database):
    found = {r.name: len(vf_spans(read_annotations(r))) for r in records(database("mitdb"))}
    assert {name: n for name, n in found.items() if n} == {"207": 6}
