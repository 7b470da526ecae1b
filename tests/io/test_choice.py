"""Which channels are taken for the ECG."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from beatclf import BeatclfError, BeatclfWarning, read
from beatclf.io.channels.names import is_ecg, standard_name
from tests.io.files import FS, channel, counts, ecg, edf_bytes


@pytest.fixture
def edf(save):
    def write(signals, unit="mV"):
        channels = [channel(name, counts(x), unit=unit) for name, x in signals.items()]
        return save("r.edf", edf_bytes(channels))

    return write


@pytest.fixture
def others():
    t, rng = np.arange(3000) / FS, np.random.default_rng(0)
    return [
        np.sin(1.5 * t),
        np.sin(7.3 * t) + 0.4 * np.sin(14.6 * t + 1),
        rng.normal(0, 0.3, 3000),
        rng.normal(0, 0.3, 3000) * (t % 1 < 0.2),
        np.sin(2 * np.pi * 50.2 * t),
        1.0 * (t % 0.8 < 0.02),
        np.zeros(3000),
    ]


@pytest.mark.parametrize(
    "name",
    ["ECG", "ekg2", "ECG LL-RA", "EcgWaveform", "Lead II", "avf", "MLII", "CM5", "V", "心电图"],
)
def test_the_names_of_an_ecg(name):
    assert is_ecg(name, "mV")


@pytest.mark.parametrize(
    "name",
    ["ECG HR", "ecg_quality", "Lead off", "ECG_R_Peaks", "EEG Fpz-Cz", "C3-A2", "EMG", "Pleth"],
)
def test_the_names_of_other_signals(name):
    assert is_ecg(name, "mV") is False


@pytest.mark.parametrize(
    ("name", "lead"),
    [
        ("MLII", "II"),
        ("ECG avr", "aVR"),
        ("Lead I (Einthoven)", "I"),
        ("MDC_ECG_LEAD_V6", "V6"),
        ("ECG LA-RA", "I"),
        ("V1 (µV)", "V1"),
        ("-aVR", None),
        ("V", None),
        ("ECG1", None),
        ("V4R", None),
    ],
)
def test_a_standard_lead_is_known_under_its_other_names(name, lead):
    assert standard_name(name) == lead


def test_a_name_outweighs_the_look(edf, others):
    assert read(edf({"Aux": ecg()[:, 0], "ECG": others[2]})).leads == ("ECG",)


@pytest.mark.parametrize("sign", [1, -1])
def test_unnamed_channels_are_chosen_by_their_look(edf, others, sign):
    signals = [*others[:3], sign * ecg()[:, 0], *others[3:], ecg()[:, 1] + others[4]]
    assert read(edf({f"ch{n}": x for n, x in enumerate(signals)})).leads == ("ch3", "ch8")


def test_the_pulse_that_follows_each_beat_is_no_lead(edf):
    lead = ecg()[:, 0]
    pressure = np.convolve(np.roll(lead, 70) > 0.6 * lead.max(), np.hanning(80), "same")
    assert read(edf({"a": pressure + 0.1 * np.sin(np.arange(3000) / 99), "b": lead})).leads == (
        "b",
    )


@pytest.mark.parametrize("delay", range(0, 220, 20))
@pytest.mark.parametrize("overflows", [False, True])
def test_a_pulse_is_no_lead_whenever_it_comes_and_even_if_it_overflows(edf, delay, overflows):
    lead, t = ecg()[:, 0], np.arange(200) / FS
    beats = np.diff(np.roll(lead, delay) > 0.6 * lead.max(), prepend=0) > 0
    pulse = np.convolve(beats, t**3 * np.exp(-t / 0.06))[:3000]
    pulse *= 8 / pulse.max()
    noisy = lead + np.random.default_rng(0).normal(0, 0.05, 3000)
    assert read(edf({"a": pulse % 6 if overflows else pulse, "b": noisy})).leads == ("b",)


def test_the_ecg_of_a_second_person_is_told_and_not_mixed_in(edf):
    with pytest.warns(BeatclfWarning, match="not in step"):
        assert len(read(edf({"a": ecg()[:, 0], "b": np.roll(ecg()[:, 0], 90)})).leads) == 1


def test_voltages_that_do_not_look_like_an_ecg_are_used_with_a_warning(edf, others):
    with pytest.warns(BeatclfWarning, match="Using a, c; choose with lead="):
        read(edf({"a": others[2], "b": others[0], "c": others[2][::-1]}))


@pytest.mark.parametrize(("names", "unit"), [(["a", "b"], ""), (["EEG", "Resp"], "uV")])
def test_a_file_without_an_ecg_lists_its_channels(edf, others, names, unit):
    with pytest.raises(BeatclfError, match=f"lead= from: 0 '{names[0]}', 1 '{names[1]}'"):
        read(edf(dict(zip(names, others, strict=False)), unit))


@pytest.mark.parametrize(
    ("lead", "expected"),
    [
        ("ecg v1", ["ECG V1"]),
        ("v1", ["ECG V1"]),
        ("II", ["MLII"]),
        ("resp", ["Resp"]),
        (2, ["ECG V1"]),
        ("1", ["MLII"]),
        (np.int64(0), ["Resp"]),
        (["V1", 1, "mlii"], ["ECG V1", "MLII"]),
        ("v1,ii", ["ECG V1", "MLII"]),
        ([], ["MLII", "ECG V1"]),
    ],
)
def test_a_lead_is_chosen_by_name_in_any_case_or_by_number(edf, others, lead, expected):
    signals = {"Resp": others[0], "MLII": ecg()[:, 0], "ECG V1": ecg()[:, 1]}
    recording = read(edf(signals), lead=lead)
    assert list(recording.leads) == expected
    assert_allclose(recording.signal.T, [signals[name] for name in expected], atol=0.0025)


@pytest.mark.parametrize("lead", ["V5", 1, -1, "", 0.5])
def test_a_lead_that_is_not_there_lists_those_that_are(edf, lead):
    with pytest.raises(BeatclfError, match="lead= one of: 0 'II'"):
        read(edf({"II": ecg()[:, 0]}), lead=lead)
