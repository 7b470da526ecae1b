import numpy as np
import pytest

from beatclf.rhythm.onset import builds_up, is_abrupt
from tests.rhythm.test_decoding import concluded, decoded
from tests.rhythm.test_rule_episodes import SINUS, codes

EXERCISE = np.r_[np.linspace(0.8, 0.4, 150), np.full(300, 0.4), np.linspace(0.4, 0.7, 150)]
PAROXYSM = np.r_[np.full(150, 0.8), np.full(300, 0.4), np.full(150, 0.8)]


def test_a_rate_builds_up_in_exercise_and_jumps_in_a_paroxysm():
    run = np.array([[150, 449]])
    assert builds_up(EXERCISE)[150:450].all()
    assert not builds_up(PAROXYSM).any()
    assert (is_abrupt(EXERCISE, run).item(), is_abrupt(PAROXYSM, run).item()) == (False, True)


def test_one_missed_beat_is_no_onset():
    rr = np.r_[np.full(20, 0.4), 0.8, np.full(20, 0.4)]
    assert not is_abrupt(rr, np.array([[21, 30], [10, 19]])).any()


@pytest.mark.parametrize("name", ["svt", "flutter"])
def test_exercise_is_no_arrhythmia_even_where_the_model_takes_it_for_one(name):
    result = concluded(decoded([("N", rr) for rr in EXERCISE], (110, 190, name, 0.95)))
    assert codes(result) == ["TACHY"]


def test_a_short_svt_stands_within_a_sinus_tachycardia():
    script = [("N", rr) for rr in np.linspace(0.8, 0.5, 100)]
    result = concluded(
        decoded(script + [("S", 0.33)] * 6 + script[::-1] + SINUS, (65, 67, "svt", 0.9))
    )
    assert "SVT" in codes(result)
