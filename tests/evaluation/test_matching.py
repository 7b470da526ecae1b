import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from beatclf.evaluation.matching import match


def pairs(reference, test, fs=360):
    return list(zip(*(side.tolist() for side in match(reference, test, fs)), strict=True))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_window_is_150_ms_inclusive(sign):
    assert pairs([1000], [1000 + sign * 54]) == [(0, 0)]
    assert pairs([1000], [1000 + sign * 55]) == []


def test_the_nearer_of_two_candidates_is_matched():
    assert pairs([1000], [960, 1010]) == [(0, 1)]
    assert pairs([960, 1010], [1000]) == [(1, 0)]


def test_a_tie_goes_to_the_later_candidate():
    assert pairs([1000], [980, 1020]) == [(0, 1)]


def test_a_nearer_candidate_is_left_to_the_beat_that_it_matches_better():
    assert pairs([1000, 1040], [960, 1030]) == [(0, 0), (1, 1)]


def test_indices_refer_to_unsorted_input_as_given():
    assert sorted(pairs([900, 300], [305, 600, 905])) == [(0, 2), (1, 0)]


def test_an_empty_side_matches_nothing():
    assert pairs([], [5]) == pairs([5], []) == pairs([], []) == []


spaced = st.lists(st.integers(109, 400), max_size=40).map(np.cumsum)


@given(spaced, spaced)
def test_beats_over_two_windows_apart_are_paired_as_by_optimal_assignment(reference, test):
    near = np.abs(reference[:, None] - test) <= 54
    best = zip(*linear_sum_assignment(near, maximize=True), strict=True)
    assert pairs(reference, test) == [pair for pair in best if near[pair]]
