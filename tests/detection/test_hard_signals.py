"""Hearts and faults that make detectors drop beats or invent them."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from beatclf import Recording, detect
from beatclf._utils.arrays import within
from beatclf.datasets.simulate import TWELVE_LEADS, simulate
from beatclf.detection import DETECTORS, find_peaks
from beatclf.evaluation.matching import match
from beatclf.signal.quality import dead_stretches

NONE = ([], [])


def without_baseline(case):
    return case.lead - gaussian_filter1d(case.lead, case.fs / 2)


def bumps(case, after_s, width_s):
    """Return a Gaussian wave of height 1 and this deviation at a fixed time from every beat."""
    pulses = np.zeros(len(case.leads))
    places = case.truth + case.at(after_s)
    pulses[places[(places >= 0) & (places < len(pulses))]] = 1
    waves = gaussian_filter1d(pulses, width_s * case.fs)
    return waves / waves.max()


def qrs_height(case):
    return np.median(np.abs(without_baseline(case)[case.truth]))


@pytest.mark.parametrize("fs", [128, 500])
@pytest.mark.parametrize("lead", ["II", "V2"])
@pytest.mark.parametrize(
    "heart",
    [
        {"t_scale": 6},
        {"t_scale": 6, "rate": 40},
        {"t_scale": 5, "rate": 120},
        {"p_scale": 6},
        {"p_scale": 4, "pr_s": 0.3},
        {"qrs_scale": 2.4},
        {"conduction": "lbbb", "qrs_scale": 1.4},
        {"conduction": "rbbb", "qrs_scale": 1.4},
        {"rhythm": "paced"},
        {"rhythm": "flutter"},
        {"rhythm": "dropped", "p_scale": 2},
        {"rhythm": "af", "rate": 150},
        {"rhythm": "bigeminy"},
        {"rate": 120, "pvc": 0.1},
    ],
    ids=str,
)
def test_each_beat_gets_one_mark_on_its_qrs(heart, lead, fs):
    simulation = simulate(40, fs=fs, leads=[lead], seed=7, **heart)
    peaks = detect(simulation.recording.signal, fs)
    waves = simulation.waves.dropna(subset=["qrs_on", "qrs_off"])
    waves = waves[(waves.qrs_on > fs / 2) & (waves.qrs_off < 39.5 * fs)]
    peaks = peaks[(peaks > waves.qrs_on.min() - fs / 10) & (peaks < waves.qrs_off.max() + fs / 10)]
    assert len(peaks) == len(waves)
    assert ((waves.qrs_on <= peaks) & (peaks <= waves.qrs_off)).all()


@pytest.mark.parametrize("name", ["101", "112", "122"])
@pytest.mark.parametrize(
    ("after_s", "width_s", "height"),
    [
        (0.28, 0.045, 1.5),
        (0.3, 0.055, -2),
        (-0.17, 0.025, 0.6),
        (-0.06, 0.001, 5),
        (-0.24, 0.001, 5),
    ],
    ids=["tall T", "deep T", "tall P", "ventricular spike", "atrial spike"],
)
def test_tall_waves_and_spikes_added_to_a_real_record_move_no_mark(
    real, name, after_s, width_s, height
):
    case = real(name, 200, 60)
    peaks = detect(case.lead + height * qrs_height(case) * bumps(case, after_s, width_s), case.fs)
    assert case.errors(peaks) == NONE
    assert np.abs(peaks[1:-1, None] - case.truth).min(axis=1).max() <= 0.02 * case.fs


@pytest.mark.parametrize("name", ["107", "109", "124"])
def test_real_paced_and_wide_beats_get_one_mark_each(real, name):
    case = real(name, 60)
    assert case.errors(detect(case.lead, case.fs)) == NONE


def test_like_beats_are_marked_on_the_same_deflection_when_r_and_s_are_level(simulated):
    case = simulated(leads=("II",))
    sway = 1 + 0.15 * np.sin(np.arange(len(case.lead)) / case.fs * 1.5)
    signal = bumps(case, 0, 0.01) - sway * bumps(case, 0.04, 0.01) + 0.01 * case.lead
    peaks = detect(signal, case.fs)
    assert np.ptp(peaks[1:-1] - case.truth[1:-1]) <= 0.01 * case.fs


def test_a_wide_qrs_is_marked_on_the_same_lobe_whichever_has_more_energy(real):
    case = real("107", 60)
    peaks = detect(case.leads, case.fs)
    ours, theirs = match(case.truth, peaks, case.fs)
    offsets = (peaks[theirs] - case.truth[ours]) / case.fs
    assert np.mean(np.abs(offsets - np.median(offsets)) > 0.025) < 0.03


def test_r_waves_one_or_two_samples_wide_at_100_hz_are_not_taken_for_spikes(simulated):
    case = simulated(60, 1000, ("V5",), qrs_scale=0.6)
    peaks = detect((case.lead / 4 + 2 * bumps(case, 0, 0.004))[::10], 100)
    assert case.errors(10 * peaks) == NONE


@pytest.mark.parametrize("sign", [1, -1])
def test_the_mark_is_on_the_main_deflection_whatever_its_sign(real, sign):
    case = real("115", 20)
    peaks = detect(sign * case.lead, case.fs)
    assert np.abs(peaks - case.truth).max() <= 0.01 * case.fs


@pytest.mark.parametrize("rate", [25, 35, 180, 220, 250])
def test_no_beat_is_dropped_or_invented_at_any_heart_rate(simulated, rate):
    case = simulated(60, rate=rate, muscle=0.02)
    assert case.errors(detect(case.lead, case.fs)) == NONE


@pytest.mark.parametrize("rhythm", ["svt", "vt"])
def test_a_sudden_run_at_250_is_followed(simulated, rhythm):
    case = simulated(60, rhythm=((20, rhythm, 250), (35, "sinus")))
    assert case.errors(detect(case.lead, case.fs)) == NONE


@pytest.mark.parametrize("rate", [25, 250])
def test_real_beats_are_found_when_spliced_to_any_heart_rate(real, rate):
    case = real("115", 20)
    length, before = case.at(60 / rate), case.at(0.09)
    signal = np.random.default_rng(0).normal(0, 0.01, (60, length))
    for row, beat in zip(signal, case.truth[1:], strict=False):
        piece = case.lead[beat - before :][: min(length, case.at(0.6))]
        row[: len(piece)] += piece - np.linspace(piece[0], piece[-1], len(piece))
    peaks = detect(signal.ravel(), case.fs)
    np.testing.assert_allclose(peaks, before + length * np.arange(60), atol=0.01 * case.fs)


@pytest.mark.parametrize("pause_s", [3, 10, 45])
def test_nothing_is_invented_in_a_pause(ecg, pause_s):
    cut = (ecg.truth[60] + 2 * ecg.truth[61]) // 3
    for leads in (ecg.leads[:, :1], ecg.leads):
        hush = np.random.default_rng(0).normal(leads[cut], 0.012, (ecg.at(pause_s), leads.shape[1]))
        peaks, expected = detect(np.insert(leads, cut, hush, axis=0), ecg.fs), detect(leads, ecg.fs)
        np.testing.assert_allclose(peaks, expected + len(hush) * (expected > cut), atol=1)


def test_p_waves_that_are_not_conducted_for_10_s_are_not_beats(simulated):
    case, no_p = simulated(60, leads=("II",)), simulated(60, leads=("II",), p_scale=0)
    still = simulated(60, leads=("II",), rhythm="pause").lead + case.lead - no_p.lead
    start, stop = case.truth[[20, 32]] - case.at(0.25)
    signal = np.r_[case.lead[:start], still[start:stop], case.lead[stop:]]
    missed, extra = case.errors(detect(signal, case.fs))
    assert (len(missed), extra) == (12, [])


@pytest.mark.parametrize("offset", [-2, 0, 1, 40])
def test_one_missing_sample_changes_nothing_even_on_a_peak(ecg, offset):
    expected, signal = detect(ecg.lead, ecg.fs), ecg.lead
    signal[expected[50] + offset] = np.nan
    peaks = detect(signal, ecg.fs)
    np.testing.assert_allclose(peaks, expected, atol=1)
    assert np.isfinite(signal[peaks]).all()


@pytest.mark.parametrize("fill", ["missing", "infinite", "zero", "held", "clipped"])
@pytest.mark.parametrize("stretch_s", [(0, 20), (50, 51.5), (30, 90), (105, 120)])
def test_a_dead_stretch_has_no_beats_and_leaves_the_rest_unchanged(ecg, fill, stretch_s):
    expected, signal = detect(ecg.lead, ecg.fs), ecg.lead
    start, stop = map(ecg.at, stretch_s)
    values = {"missing": np.nan, "infinite": np.inf, "zero": 0, "held": signal[start]}
    signal[start:stop] = values.get(fill, 3 * np.abs(signal).max())
    peaks = detect(signal, ecg.fs)
    dead = dead_stretches(Recording.from_array(signal, ecg.fs))
    np.testing.assert_allclose(dead, [[start, stop]], atol=0.03 * ecg.fs)
    assert not within(peaks, dead).any()
    near = np.array([start - ecg.at(0.1), stop + ecg.at(0.1)])
    np.testing.assert_allclose(
        peaks[~within(peaks, near)], expected[~within(expected, near)], atol=1
    )


@pytest.mark.parametrize("detector", ["default", "pan-tompkins"])
def test_every_detector_keeps_out_of_dead_and_unreadable_stretches(ecg, detector):
    signal, stretches = ecg.lead, np.array([[0, ecg.at(10)], [ecg.at(50), ecg.at(60)]])
    signal[: ecg.at(10)] = np.nan
    recording = Recording.from_array(signal, ecg.fs)
    peaks = find_peaks(recording, detector=detector, unreadable=stretches[1:])
    assert detector in DETECTORS
    assert not within(peaks, stretches).any()
    assert len(peaks) == pytest.approx((~within(ecg.truth, stretches)).sum(), abs=3)


@pytest.mark.parametrize("gain", [10, 0.1])
@pytest.mark.parametrize("stretch_s", [(60, 120), (40, 70), (50, 58)])
def test_a_tenfold_jump_in_amplitude_costs_at_most_a_few_beats(ecg, gain, stretch_s):
    signal = without_baseline(ecg)
    signal[slice(*map(ecg.at, stretch_s))] *= gain
    wrong = np.concatenate(ecg.errors(detect(signal, ecg.fs)))
    assert len(wrong) <= 3
    assert all(np.abs(time - np.array(stretch_s)).min() < 2 for time in wrong)


@pytest.mark.parametrize("at_s", [0.5, 60, 119])
def test_one_huge_artefact_costs_only_the_beats_it_covers(ecg, at_s):
    signal = ecg.lead
    signal[ecg.at(at_s) :][: ecg.at(0.2)] += 100 * np.hanning(ecg.at(0.2))
    wrong = np.concatenate(ecg.errors(detect(signal, ecg.fs)))
    assert np.all(np.abs(wrong - at_s) < 0.7)


@pytest.mark.parametrize("bad", [0, 1])
@pytest.mark.parametrize("fault", ["missing", "flat", "off", "noise", "motion"])
@pytest.mark.parametrize("stretch_s", [(0, 120), (30, 80), (50, 56)])
def test_beats_come_from_the_good_lead_while_the_other_is_bad(ecg, bad, fault, stretch_s):
    leads, part = ecg.leads.copy(), slice(*map(ecg.at, stretch_s))
    noise = np.random.default_rng(1).standard_normal(part.stop - part.start)
    swings = gaussian_filter1d(noise, 0.02 * ecg.fs)
    leads[part, bad] = {
        "missing": np.nan,
        "flat": 0,
        "off": leads[part.start, bad] + 0.003 * noise,
        "noise": leads[part, bad] + 2 * noise,
        "motion": leads[part, bad] + 2 * swings / swings.std(),
    }[fault]
    assert ecg.errors(detect(leads, ecg.fs)) == NONE


@pytest.mark.parametrize("fs", [100, 500])
def test_a_ten_second_twelve_lead_record_survives_its_limb_leads_failing(simulated, fs):
    case = simulated(10, fs, TWELVE_LEADS, pvc=0.2, seed=2)
    assert case.errors(detect(case.leads, fs)) == NONE
    leads = case.leads.copy()
    leads[:, :6] += np.random.default_rng(0).normal(0, 1, (len(leads), 1))
    leads[:, 8] = 0
    assert case.errors(detect(leads, fs)) == NONE
