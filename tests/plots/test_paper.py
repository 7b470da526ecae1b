from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from beatclf import Recording
from beatclf.plots import paper
from beatclf.plots.clock import Clock
from beatclf.plots.traces import Marks, excerpt, gain, rhythm_leads, thinned
from beatclf.plots.twelve_lead import three_by_four

FS = 500
TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
NO_MARKS = Marks.of(
    pd.DataFrame(columns=["time_s", "label", "rr_s"]),
    pd.DataFrame(columns=["start_s", "end_s", "kind"]),
)


def spikes(height):
    """Return ten seconds with a one-sample spike at 0.5 s, 1.5 s and so on."""
    signal = np.zeros(10 * FS)
    signal[FS // 2 :: FS] = height
    return signal


def draw(signal, *, calibrated=True, leads=None):
    recording = Recording.from_array(signal, FS, calibrated=calibrated, leads=leads)
    shown = excerpt(recording, 0, 10)
    lanes = paper.Lanes.fit(shown.signal, recording)
    return paper.strip(shown, lanes, NO_MARKS, Clock(recording), 0), lanes.scale


def lines(picture):
    """Return the points of each unbroken line of ECG, in mm."""
    found = []
    for path in ElementTree.fromstring(picture).iterfind(".//path[@class='curve']"):
        scale = float(path.get("transform").removeprefix("scale(").removesuffix(")"))
        for piece in path.get("d").split("M")[1:]:
            steps = np.array(piece.replace("l", " ").replace("-", " -").split(), float)
            found.append(steps.reshape(-1, 2).cumsum(axis=0) * scale)
    return [points for points in found if points[-1, 0] > paper.GUTTER_MM]


def test_a_second_is_25_mm_and_a_millivolt_is_10_mm():
    picture, scale = draw(spikes(1.5))
    [(x, y)] = [points.T for points in lines(picture)]
    assert scale == "25 mm/s, 10 mm/mV"
    assert np.diff(x[y < np.median(y) - 5]) == pytest.approx([25] * 9, abs=0.05)
    assert np.median(y) - y.min() == pytest.approx(15, abs=0.1)


def test_waves_too_tall_for_the_paper_are_halved_and_the_scale_says_so():
    picture, scale = draw(spikes(6))
    assert scale == "25 mm/s, 5 mm/mV"
    assert np.ptp(lines(picture)[0][:, 1]) == pytest.approx(30, abs=0.2)


def test_a_signal_without_a_unit_claims_no_millivolts():
    picture, scale = draw(spikes(800), calibrated=False)
    assert "mV" not in picture + scale
    assert "pulse" not in picture


def test_missing_samples_leave_a_gap():
    signal = spikes(1)
    signal[4 * FS : 6 * FS] = np.nan
    before, after = lines(draw(signal)[0])
    assert after[0, 0] - before[-1, 0] == pytest.approx(50, abs=0.3)


def test_a_lead_name_is_text():
    picture, _ = draw(spikes(1), leads=["<b>&"])
    assert "<b>&" in [text.text for text in ElementTree.fromstring(picture).iter("text")]


def test_wander_is_taken_out_and_an_st_shift_is_not():
    time = np.arange(30 * FS) / FS
    shift = 0.2 * (time % 0.8 < 0.2)
    recording = Recording.from_array(shift + 3 + np.sin(2 * np.pi * 0.03 * time), FS)
    shown = excerpt(recording, 10, 20)
    assert np.ptp(shown.signal[:, 0] - shift[10 * FS : 20 * FS + 1]) < 0.03


def test_thinning_keeps_every_peak():
    values = np.random.default_rng(0).normal(size=50_000)
    values[1234::5000] = 20
    kept = thinned(values, 500)
    assert len(kept) <= 502
    assert np.sum(values[kept] == 20) == 10


def test_a_flat_signal_has_a_finite_gain():
    assert gain(0, calibrated=True) == 10
    assert gain(0, calibrated=False) == 0


def test_rhythm_is_drawn_on_the_customary_leads():
    assert [TWELVE[lead] for lead in rhythm_leads(TWELVE)] == ["II", "V1", "V5"]


def test_the_three_by_four_page_puts_each_lead_in_its_place_whatever_the_files_order():
    signal = np.column_stack([spikes(0.1 * (1 + lead)) for lead in range(12)])
    recording = Recording.from_array(signal[:, ::-1], FS, leads=TWELVE[::-1], calibrated=True)
    *panels, rhythm = lines(three_by_four(recording, NO_MARKS, 0)[0])
    assert [np.ptp(panel[:, 1]) for panel in panels] == pytest.approx(range(1, 13), abs=0.1)
    columns = [(panel[0, 0] - paper.GUTTER_MM) / 62.5 for panel in panels]
    assert columns == pytest.approx(np.repeat(range(4), 3), abs=0.01)
    assert np.ptp(rhythm, axis=0) == pytest.approx([250, 2], abs=0.15)


def test_tall_chest_leads_are_halved_without_the_limb_leads():
    signal = np.column_stack([spikes(1)] * 6 + [spikes(5)] * 6)
    recording = Recording.from_array(signal, FS, leads=TWELVE, calibrated=True)
    picture, scale = three_by_four(recording, NO_MARKS, 0)
    heights = [np.ptp(panel[:, 1]) for panel in lines(picture)]
    assert (heights[1], heights[7]) == pytest.approx((10, 25), abs=0.2)
    assert scale == "25 mm/s, 10 mm/mV, chest leads 5 mm/mV"


def test_a_short_record_without_a_unit_still_fills_every_column():
    recording = Recording.from_array(np.tile(spikes(900)[: 4 * FS, None], 12), FS, leads=TWELVE)
    picture, scale = three_by_four(recording, NO_MARKS, 0)
    assert [np.ptp(p[:, 0]) for p in lines(picture)] == pytest.approx([62.5] * 12 + [100], abs=0.3)
    assert scale == "25 mm/s, amplitude not calibrated; the columns are simultaneous"
