import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatclf import Recording
from beatclf._utils.arrays import runs
from beatclf.datasets.simulate import simulate
from beatclf.signal.quality import dead_in_lead, dead_stretches

FS = 250
TWO_LEADS = simulate(60, fs=FS, leads=["II", "V1"]).recording.signal
stretches = st.lists(st.tuples(st.integers(0, 60 * FS), st.integers(1, 8 * FS)), max_size=6)


def dead(signal, **options):
    return dead_stretches(Recording.from_array(signal, FS), **options).tolist()


@given(stretches, stretches)
def test_a_stretch_is_dead_where_every_lead_is_missing(first, second):
    signal = TWO_LEADS.copy()
    for lead, gaps in enumerate([first, second]):
        for start, length in gaps:
            signal[start : start + length, lead] = np.nan
    assert dead(signal) == runs(np.isnan(signal).all(axis=1)).tolist()


@given(stretches, st.sampled_from([np.nan, 0.0, 5.0]), st.floats(1, 30))
def test_where_a_span_ends_does_not_show(gaps, value, span_s):
    signal = TWO_LEADS[:, 0].copy()
    for start, length in gaps:
        signal[start : start + length] = value
    assert dead(signal, span_s=span_s) == dead(signal)


@pytest.mark.parametrize("value", [0.0, 5.0, -5.0])
@pytest.mark.parametrize("stretch", [[0, 1000], [7000, 7100], [14000, 15000]])
def test_flat_and_clipped_stretches_are_found_to_the_sample(value, stretch):
    signal = TWO_LEADS[:, 0].copy()
    signal[slice(*stretch)] = value
    assert dead(signal) == [stretch]


def test_clipped_tips_of_r_waves_are_not_dead():
    assert dead(TWO_LEADS[:, 0].clip(max=0.5)) == []


def test_a_coarsely_rounded_baseline_at_a_slow_rate_is_not_dead():
    signal = simulate(60, fs=FS, rate=30, wander=0, muscle=0).recording.signal
    assert dead(np.rint(signal / 0.04)) == []


def test_an_empty_lead_has_no_stretches():
    assert dead_in_lead(np.empty(0), FS).shape == (0, 2)
    assert dead(np.empty(0)) == []
