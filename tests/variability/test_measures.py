import warnings

import numpy as np
import pytest

import beatclf
from beatclf.variability.correction import corrected, find_artefacts
from beatclf.variability.nonlinear import capacities, dfa_exponent, sample_entropy
from beatclf.variability.spectrum import smooth_trend
from beatclf.variability.turbulence import turbulence


@pytest.fixture
def neurokit():
    with warnings.catch_warnings(action="ignore"):
        yield pytest.importorskip("neurokit2", reason="needs the neurokit extra")


def intervals_s(swings, seconds=600, noise_s=0.003):
    """Return intervals about 0.8 s that swing by each amplitude in seconds at its frequency."""
    rng, time = np.random.default_rng(0), [0.0]
    while time[-1] < seconds:
        swing = sum(size * np.sin(2 * np.pi * hz * time[-1]) for hz, size in swings.items())
        time.append(time[-1] + 0.8 + swing + rng.normal(0, noise_s))
    return np.diff(time)


RR = intervals_s({0.1: 0.03, 0.25: 0.02}, noise_s=0.01)


def whole(rr, **settings):
    return beatclf.hrv(1000 * rr, window_s=None, correction="none", **settings).iloc[0]


@pytest.mark.parametrize("spectrum", ["welch", "lomb", "ar"])
def test_each_spectrum_puts_half_a_sines_square_in_its_band(spectrum):
    row = whole(intervals_s({0.1: 0.04, 0.25: 0.02}), spectrum=spectrum)
    assert row[["lf_ms2", "hf_ms2", "lf_nu"]].tolist() == pytest.approx([800, 200, 80], rel=0.08)
    assert row[["lf_peak_hz", "hf_peak_hz"]].tolist() == pytest.approx([0.1, 0.25], abs=0.005)
    assert row["spectrum"] == spectrum


def test_a_wider_band_takes_in_faster_breathing():
    rr = intervals_s({0.45: 0.02})
    wide = whole(rr, bands={"HF": (0.15, 0.6)}, spectrum="lomb")
    assert whole(rr)["hf_ms2"] < 10
    assert wide["hf_ms2"] == pytest.approx(200, rel=0.1)
    assert wide["bands"].endswith("hf=0.15-0.6")


def test_detrending_removes_slow_swings_and_keeps_the_mean():
    rr = intervals_s({0.01: 0.08, 0.25: 0.02})
    plain, flat = whole(rr), whole(rr, detrend="smoothness-priors")
    assert flat["sdnn_ms"] == pytest.approx(20 / 2**0.5, rel=0.06)
    assert flat["vlf_ms2"] < plain["vlf_ms2"] / 1000
    assert flat["hf_ms2"] == pytest.approx(plain["hf_ms2"], rel=0.02)
    assert (flat["mean_nn_ms"], flat["smoothing"]) == pytest.approx((plain["mean_nn_ms"], 500))


def test_smoothness_priors_solve_the_papers_equation():
    second = np.diff(np.eye(len(RR)), 2, axis=0)
    expected = np.linalg.solve(np.eye(len(RR)) + 500**2 * second.T @ second, RR)
    np.testing.assert_allclose(smooth_trend(RR, 500), expected, atol=1e-7)


def test_dfa_and_sample_entropy_agree_with_neurokit2(neurokit):
    for low, high in ((4, 12), (13, 64)):
        theirs, _ = neurokit.fractal_dfa(1000 * RR, scale=np.arange(low, high + 1))
        assert dfa_exponent(RR, low, high) == pytest.approx(theirs, abs=0.01)
    theirs, _ = neurokit.entropy_sample(RR, delay=1, dimension=2, tolerance=0.2 * RR.std(ddof=1))
    assert sample_entropy(RR) == pytest.approx(theirs, abs=0.005)


def test_dfa_gives_a_half_for_noise_and_one_and_a_half_for_its_sum():
    noise = np.random.default_rng(0).normal(size=20_000)
    exponents = [dfa_exponent(series, 13, 64) for series in (noise, noise.cumsum())]
    assert exponents == pytest.approx([0.5, 1.5], abs=0.03)


def test_capacities_follow_the_papers_formula():
    # Around the anchors 810 and 830: (810 + 830 - 800 - 900) / 4 and (830 + 900 - 810 - 800) / 4.
    # The steps up to 900 and down from it are over 5%, and no anchors.
    found = capacities(np.tile([0.8, 0.81, 0.83, 0.9], 30)[2:])
    assert found["deceleration_capacity_ms"] == pytest.approx((-15 + 30) / 2)
    assert np.isnan(found["acceleration_capacity_ms"])


def test_turbulence_follows_the_papers_definitions():
    after = [970, 950, 960, 975, 990, 1005, 1020, 1025, 1020, 1010, *[1000] * 5]
    typical = [*[1000] * 6, 600, 1400, *after]
    interpolated = [*[1000] * 6, 500, 520, *[1000] * 15]
    rr = np.array(5 * typical + interpolated + [1000]) / 1000
    ventricular = np.arange(len(rr)) % len(typical) == 6
    normal = ~(ventricular | np.roll(ventricular, 1))
    assert list(turbulence(rr, normal, ventricular).values()) == pytest.approx([-4, 15, 5])
    ventricular[6] = False
    assert np.isnan(turbulence(rr, normal, ventricular)["turbulence_slope_ms"])


@pytest.fixture
def damaged():
    """Give the beat times with one beat missed, one false and one early."""
    time = np.cumsum(intervals_s({0.1: 0.03, 0.25: 0.02}))
    time[500] -= 0.25
    return np.delete(np.insert(time, 300, time[300] - 0.5), 100)


def test_correction_finds_the_artefacts_that_neurokit2_finds(neurokit, damaged):
    theirs, _ = neurokit.signal_fixpeaks(
        np.round(1000 * damaged).astype(int), 1000, iterative=False, method="kubios"
    )
    ours = find_artefacts(np.diff(damaged, prepend=np.nan))
    for kind in ("missed", "extra", "ectopic"):
        assert np.flatnonzero(ours[kind]).tolist() == list(theirs[kind]) != []


def test_correction_restores_the_beats_and_marks_what_it_guessed(damaged):
    truth = intervals_s({0.1: 0.03, 0.25: 0.02})[1:]
    time, rr, bad = corrected(damaged[1:], np.diff(damaged))
    assert np.flatnonzero(bad).tolist() == [99, 100, 499, 500]
    np.testing.assert_allclose(rr[~bad], truth[~bad])
    np.testing.assert_allclose(np.diff(time), rr[1:])


@pytest.mark.parametrize(("ectopic", "counts"), [("leave-out", [4, 0]), ("interpolate", [0, 4])])
def test_artefacts_are_left_out_or_interpolated(damaged, ectopic, counts):
    clean = whole(intervals_s({0.1: 0.03, 0.25: 0.02}))
    row = beatclf.hrv(1000 * np.diff(damaged), window_s=None, ectopic=ectopic).iloc[0]
    assert row["rmssd_ms"] == pytest.approx(clean["rmssd_ms"], rel=0.01)
    assert row[["excluded_count", "interpolated_count"]].tolist() == counts
    assert whole(np.diff(damaged))["rmssd_ms"] > 2 * clean["rmssd_ms"]


def test_a_series_that_never_varies_gives_no_warning():
    for spectrum in ("welch", "lomb", "ar"):
        row = beatclf.hrv([800] * 400, spectrum=spectrum, detrend="smoothness-priors").iloc[0]
        assert row[["rmssd_ms", "hf_ms2", "excluded_count"]].tolist() == pytest.approx(
            [0] * 3, abs=1e-3
        )
