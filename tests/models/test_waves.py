import numpy as np
import pandas as pd
import pytest

import beatclf
from beatclf.beats.delineation import MARKS
from beatclf.datasets.simulate import TWELVE_LEADS, simulate
from beatclf.errors import BeatclfError, BeatclfWarning
from beatclf.models import waves
from beatclf.models.file import ModelFile, shipped


def marks_ms(table, fs):
    return table[list(MARKS)].to_numpy(float, na_value=np.nan)[1:-1] * 1000 / fs


@pytest.fixture(scope="module")
def sinus():
    return simulate(12, fs=500, leads=TWELVE_LEADS)


@pytest.mark.parametrize("fs", [100, 360, 1000])
def test_boundaries_are_near_the_truth_at_any_rate(fs):
    truth = simulate(12, fs=fs, leads=TWELVE_LEADS)
    found = beatclf.delineate(truth.recording.signal, fs)
    assert list(found) == ["sample", *MARKS]
    for mark, limit_ms in {"p_on": 25, "qrs_on": 15, "qrs_off": 15, "t_off": 30}.items():
        errors = (found[mark] - truth.waves[mark])[1:-1].astype(float) * 1000 / fs
        assert np.abs(errors).median() < limit_ms, mark


def test_marks_come_in_order(sinus):
    marks = marks_ms(beatclf.delineate(sinus.recording.signal[:, 1], 500), 500)
    assert np.all(np.diff(marks, axis=1) >= 0)


def test_scale_offset_and_polarity_change_nothing(sinus):
    lead = sinus.recording.signal[:, 1]
    plain, changed = (
        beatclf.delineate(x, 500, peaks=sinus.samples) for x in (lead, 2048 - 200 * lead)
    )
    assert np.abs(marks_ms(plain, 500) - marks_ms(changed, 500)).max() <= 2


def test_fibrillation_has_no_p_wave():
    recording = simulate(30, fs=250, leads=TWELVE_LEADS, rhythm="af").recording
    found = beatclf.delineate(recording.signal, 250)
    assert found["p_on"].isna().mean() > 0.85
    assert found["qrs_on"][1:-1].notna().all()


def test_a_wave_in_a_gap_is_absent(sinus):
    lead, peak = sinus.recording.signal[:, 1].copy(), sinus.samples[5]
    lead[peak + 80 : peak + 200] = np.nan
    found = beatclf.delineate(lead, 500, peaks=sinus.samples)
    assert found["t_off"].isna().tolist()[4:7] == [False, True, False]
    assert found["qrs_on"].notna()[5]


def test_where_a_span_ends_does_not_show(monkeypatch):
    truth = simulate(60, fs=250)
    whole = beatclf.delineate(truth.recording.signal, 250, peaks=truth.samples)
    monkeypatch.setattr(waves, "_SPAN_S", 13.0)
    pieces = beatclf.delineate(truth.recording.signal, 250, peaks=truth.samples)
    assert np.abs(marks_ms(whole, 250) - marks_ms(pieces, 250)).max() <= 4


@pytest.mark.parametrize("signal", [np.zeros(2000), np.full(2000, np.nan), np.empty(0)])
def test_no_beats_give_an_empty_table(signal):
    with pytest.warns(BeatclfWarning, match="has no"):
        found = beatclf.delineate(signal, 250)
    assert found.shape == (0, 1 + len(MARKS))


@pytest.mark.parametrize("peaks", [[0.5, 1.5], [200, 100], [-1], [10**6], [[1, 2]]])
def test_peaks_must_be_rising_sample_numbers(peaks):
    with pytest.raises(BeatclfError, match="peaks must be"):
        beatclf.delineate(np.zeros(2000), 250, peaks=peaks)


def test_a_model_without_one_of_its_layers_is_refused(tmp_path):
    file = ModelFile.load(shipped("waves"))
    del file.parts["stem.npy"]
    file.save(tmp_path / "cut.model")
    with pytest.raises(BeatclfError, match="layer stem"):
        waves.WaveModel.load(tmp_path / "cut.model")


def test_of_a_table_only_the_ecg_is_marked(sinus):
    ecg = sinus.recording.signal[:, 1]
    time = np.arange(len(ecg)) / 500
    table = pd.DataFrame({"time": time, "ECG": ecg, "ABP": 90 + 20 * np.sin(7 * time)})
    assert beatclf.delineate(table, 500).equals(beatclf.delineate(ecg, 500))
