"""What must not change the beats: sign, unit, offset, rate, hum, and where a span ends."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample

from beatclf import Recording, detect
from beatclf.detection import adaptive
from beatclf.evaluation.matching import match

people = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10_000),
        "rate": st.integers(40, 110),
        "pvc": st.sampled_from([0, 0.1]),
        "pac": st.sampled_from([0, 0.1]),
        "conduction": st.sampled_from(["normal", "lbbb", "rbbb"]),
        "leads": st.sampled_from([("II",), ("V2",), ("II", "V1")]),
    }
)


def assert_same(peaks, fs, expected, expected_fs, within_s, duration_s, allowed=0):
    times, expected = peaks / fs, expected / expected_fs
    for these, those in ((times, expected), (expected, times)):
        inner = these[(these > 0.15) & (these < duration_s - 0.15)]
        assert len(inner) > duration_s / 4
        distances = np.abs(inner[:, None] - those).min(axis=1)
        assert len(inner[distances > within_s]) <= allowed
        assert distances.max() < 0.1


def resampled(signal, fs, new_fs):
    """Return `signal` at any rate, through a much finer copy with nothing above `new_fs` / 2."""
    mirrored = np.r_[signal, signal[::-1]]
    spectrum = np.fft.rfft(mirrored)
    spectrum[np.fft.rfftfreq(len(mirrored), 1 / fs) > 0.48 * new_fs] = 0
    fine = resample(np.fft.irfft(spectrum), 16 * len(mirrored))
    times = np.arange(int(len(signal) / fs * new_fs)) / new_fs
    return np.interp(times * 16 * fs, np.arange(len(fine)), fine)


@pytest.mark.parametrize(
    ("gain", "offset"), [(-1, 0), (1e-3, 0), (1e3, 0), (1, 300), (-1e-3, 1.65), (2e5, 8e6)]
)
def test_sign_unit_and_offset_leave_the_marks_where_they_are(ecg, gain, offset):
    for signal in (ecg.lead, ecg.leads):
        np.testing.assert_array_equal(
            detect(gain * signal + offset, ecg.fs), detect(signal, ecg.fs)
        )


def test_raw_counts_give_the_same_beats(ecg):
    counts = np.rint(200 * ecg.lead + 1024).astype(np.int16)
    assert_same(detect(counts, ecg.fs), ecg.fs, detect(ecg.lead, ecg.fs), ecg.fs, 0.008, 120)


@pytest.mark.parametrize("fs", [100, 130.16, 200, 219, 250, 512.5, 1000, 2000])
def test_any_rate_gives_the_same_beats_within_20_ms(ecg, fs):
    peaks = detect(resampled(ecg.lead, ecg.fs, fs), fs)
    # At 100 Hz a lone beat with two deflections of one height may be marked on the other.
    assert_same(peaks, fs, detect(ecg.lead, ecg.fs), ecg.fs, 0.02, 120, allowed=2 * (fs < 128))


@pytest.mark.parametrize("hz", [49.9, 50, 60, 60.1])
def test_hum_larger_than_the_qrs_gives_the_same_beats(ecg, hz):
    hum = 2 * np.ptp(ecg.lead) * np.sin(2 * np.pi * hz * np.arange(len(ecg.lead)) / ecg.fs + 1)
    peaks, expected = detect(ecg.lead + hum, ecg.fs), detect(ecg.lead, ecg.fs)
    assert len(peaks) == len(expected)
    assert_same(peaks, ecg.fs, expected, ecg.fs, 0.01, 120)


@given(people, st.floats(-6, 6), st.booleans(), st.floats(-1000, 1000))
def test_any_gain_and_offset_give_the_same_marks(simulated, person, decades, inverted, offset):
    case = simulated(30, 250, **person)
    changed = (case.leads + offset) * 10**decades * (-1 if inverted else 1)
    assert_same(detect(changed, 250), 250, detect(case.leads, 250), 250, 0.0041, 30)


def draw_person(rng):
    return {
        "seed": int(rng.integers(10_000)),
        "rate": int(rng.choice([40, 110, rng.integers(40, 110)])),
        "pvc": rng.choice([0, 0.1]),
        "pac": rng.choice([0, 0.1]),
        "conduction": str(rng.choice(["normal", "lbbb", "rbbb"])),
        "leads": [("II",), ("V2",), ("II", "V1")][rng.integers(3)],
    }


def test_any_rate_and_hum_give_the_true_beats(simulated):
    """A few strips in a hundred have an error, beside a PVC."""
    rng, wrong = np.random.default_rng(0), []
    for _ in range(150):
        fs = float(rng.choice([100, 100 * 20 ** rng.random()]))
        hum = {"hum": rng.choice([0, 3]), "hum_hz": rng.choice([50, 60])}
        case = simulated(30, fs, **hum, **draw_person(rng))
        missed, extra = case.errors(detect(case.leads, fs))
        wrong += missed + extra
    assert len(wrong) <= 5  # of 5,870 beats


@pytest.mark.parametrize("fs", [128, 300, 512.5])
def test_where_a_span_ends_does_not_show(simulated, fs):
    """Templates are a span's own, so a rare beat that is searched for can go either way."""
    rng, n_different, n_beats = np.random.default_rng(0), 0, 0
    for _ in range(20):
        person = draw_person(rng)
        recording = Recording.from_array(simulated(100, fs, **person).leads, fs)
        cut, whole = adaptive.find(recording, span_s=rng.uniform(7, 70)), adaptive.find(recording)
        if not person["pvc"]:
            np.testing.assert_array_equal(cut[cut < 99.85 * fs], whole[whole < 99.85 * fs])
        n_different, n_beats = n_different + len(np.setxor1d(cut, whole)), n_beats + len(whole)
    assert n_different < 0.003 * n_beats


def test_a_span_may_end_on_any_sample_of_a_beat(ecg):
    recording = Recording.from_array(ecg.lead, ecg.fs)
    whole = adaptive.find(recording)
    for end in whole[len(whole) // 2] + np.arange(-3, 4):
        np.testing.assert_array_equal(adaptive.find(recording, span_s=end / ecg.fs), whole)


@given(people, st.integers(1, 2500))
def test_a_later_start_gives_the_same_beats(simulated, person, skipped):
    case = simulated(40, 250, **person)
    peaks, whole = detect(case.leads[skipped:], 250), detect(case.leads, 250) - skipped
    peaks, whole = peaks[peaks > 125], whole[whole > 125]
    # Blocks and templates differ, so one beat that was in doubt may go the other way.
    assert len(peaks) + len(whole) - 2 * len(match(peaks, whole, 250)[0]) <= 1


def test_a_long_recording_is_read_a_bounded_span_at_a_time(simulated):
    case = simulated(60, 128, ("II",))
    asked = []

    def load(start, stop, leads):
        asked.append(stop - start)
        return case.leads[np.arange(start, stop) % len(case.leads)]

    peaks = adaptive.find(Recording(load, 128, 12 * 3600 * 128, ("II",)))
    assert max(asked) < 2100 * 128
    assert np.diff(peaks).min() > 0.17 * 128
    assert abs(len(peaks) / 720 - len(case.truth)) <= 1
