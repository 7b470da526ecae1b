import pytest

import beatclf
from beatclf.datasets.simulate import simulate


@pytest.fixture(scope="module")
def result():
    script = [(40, "af"), (120, "sinus")]
    return beatclf.analyze(
        simulate(700, fs=200, leads=("II", "V1"), rhythm=script, pvc=0.05).recording
    )


def test_a_span_is_drawn_on_every_lead_with_its_beats_labelled(result):
    figure = result.plot(10, 20)
    assert [ax.get_ylabel() for ax in figure.axes[:2]] == ["II, mV", "V1, mV"]
    assert figure.axes[0].get_xlim() == (10, 20)
    labels = result.beats.query("10 <= time_s < 20")["label"].tolist()
    assert [text.get_text() for text in figure.axes[0].texts] == labels
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_long_span_is_thinned_and_its_episodes_are_named(result):
    figure = result.plot(0, 1e6)
    assert figure.axes[0].get_xlim() == (0, 700)
    assert len(figure.axes[1].lines[0].get_xdata()) < 21_000
    assert "Atrial fibrillation or flutter" in [
        t.get_text() for t in figure.axes[2].get_yticklabels()
    ]


@pytest.mark.parametrize(("start", "stop"), [(20, 10), (800, 810), (float("nan"), 5)])
def test_a_span_outside_the_recording_is_refused_with_its_length(result, start, stop):
    with pytest.raises(beatclf.BeatclfError, match="between 0 and 700 s"):
        result.plot(start, stop)
