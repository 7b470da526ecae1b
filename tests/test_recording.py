import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from beatclf import BeatclfError, Recording
from beatclf.io import as_recording

SIGNAL = np.arange(2000.0).reshape(-1, 2)


def test_spans_answer_for_every_sample_once_and_carry_their_margins():
    spans = list(Recording.from_array(SIGNAL, 100).spans(length_s=3, margin_s=0.5))
    owned = [span.own(np.arange(len(span.signal))) for span in spans]
    assert_array_equal(np.concatenate(owned), np.arange(1000))
    assert_array_equal(spans[1].signal, SIGNAL[250:650])


def test_a_span_stops_at_the_ends():
    recording = Recording.from_array(SIGNAL, 100)
    assert_array_equal(recording.span(-5, 2000), SIGNAL)
    assert recording.span(1000, 1010).shape == (0, 2)


def test_leads_are_selected_in_the_order_given():
    recording = Recording.from_array(SIGNAL, 100, leads=["I", "II"]).select([1, 0])
    assert recording.leads == ("II", "I")
    assert_array_equal(recording.select([0]).signal, SIGNAL[:, 1:])


def test_masked_samples_and_none_are_missing():
    for signal in (np.ma.masked_equal([1, 9, 3], 9), [1, None, 3]):
        assert_array_equal(Recording.from_array(signal, 100).signal[:, 0], [1, np.nan, 3])


def test_the_columns_of_a_data_frame_name_its_leads():
    recording = as_recording(pd.DataFrame(SIGNAL, columns=["I", "II"]), fs=100, lead="ii")
    assert_array_equal(recording.signal, SIGNAL[:, 1:])


@pytest.mark.parametrize(
    ("signal", "fs", "cause"),
    [
        (SIGNAL, None, "no sampling rate"),
        (SIGNAL, 0, "above 0"),
        (SIGNAL, np.nan, "above 0"),
        (SIGNAL.T, 100, "Transpose"),
        (SIGNAL[None], 100, "1-D or"),
        (SIGNAL + 1j, 100, "real numbers"),
        ([[1, 2], [3]], 100, "array of numbers"),
    ],
)
def test_a_bad_array_is_refused_with_its_cause(signal, fs, cause):
    with pytest.raises(BeatclfError, match=cause):
        as_recording(signal, fs=fs)
