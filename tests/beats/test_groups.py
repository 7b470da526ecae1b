import numpy as np
import pandas as pd
import pytest

from beatclf.beats.groups import MAX_GROUPS, group_beats
from beatclf.beats.similar import similar_beats
from beatclf.beats.traits import traits


def table(n_beats):
    """Beats that the model calls N, of which every 50th is a missed S and every 70th a sure V."""
    rng, rows = np.random.default_rng(0), np.arange(n_beats)
    is_s, is_v = rows % 50 == 26, rows % 70 == 35

    def noisy(values, spread):
        return values + rng.normal(0, spread, n_beats)

    p_s, p_v = np.where(is_s, 0.2, 0.001), np.where(is_v, 0.99, 0.001)
    beats = pd.DataFrame(
        {
            "label": np.where(is_v, "V", "N"),
            "time_s": 0.8 * rows,
            "rr_s": noisy(np.where(is_s | is_v, 0.55, 0.8), 0.02),
            "similarity": noisy(np.where(is_v, 0.3, 0.98), 0.003),
            "qrs_width_s": np.where(is_v, 0.12, 0.05),
            "p_match": noisy(np.where(is_s | is_v, 0, 0.9), 0.05),
            **{"p_N": 1 - p_s - p_v, "p_S": p_s, "p_V": p_v, "p_F": 0.0, "p_Q": 0.0},
            "revised_by": "",
        }
    )
    return beats, is_s


@pytest.mark.parametrize("n_beats", [1000, 30_000])
def test_missed_s_beats_of_the_usual_shape_come_first_and_apart(n_beats):
    beats, is_s = table(n_beats)
    group = group_beats(beats)
    assert is_s[group == 0].all()
    assert not set(group[is_s]) & set(group[~is_s])
    assert (beats.groupby(group)["label"].nunique() == 1).all()
    assert sorted(set(group)) == list(range(group.max() + 1))
    assert group.max() < MAX_GROUPS


def test_doubt_between_n_and_s_does_not_come_first_within_af():
    beats, is_s = table(1000)
    group = group_beats(beats, af=np.array([[0.0, 800.0]]))
    assert not is_s[group == 0].all()


def test_a_few_like_beats_stay_one_group():
    assert group_beats(table(12)[0]).tolist() == [0] * 12


@pytest.mark.parametrize("n_beats", [0, 1, 2, 100])
def test_beats_with_nothing_measured_still_get_groups(n_beats):
    beats = table(n_beats)[0].assign(rr_s=np.nan, similarity=np.nan, p_match=np.nan)
    assert (group_beats(beats) >= 0).sum() == n_beats


def test_one_correction_offers_the_other_beats_of_its_kind():
    beats, is_s = table(1000)
    candidates = (beats["label"] == "N").to_numpy() & (np.arange(1000) != 26)
    offered = similar_beats(traits(beats), np.array([26]), candidates)
    assert is_s[offered].all()
    # An S beat beside a V beat has another timing.
    beside_v = np.convolve(beats["label"] == "V", [1, 1, 1], "same") > 0
    assert set(np.flatnonzero(is_s & candidates & ~beside_v)) <= set(offered)
