"""Each kernel against plain NumPy or SciPy."""

from itertools import combinations

import numba
import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from scipy.ndimage import correlate1d, rank_filter
from scipy.signal import find_peaks

from beatclf._utils.arrays import as_kernel_input
from beatclf.detection.adaptive import (
    fiducials,
    filters,
    levels,
    slopes,
    templates,
    threshold,
    traces,
    viterbi,
)
from beatclf.signal.quality import dead_in_lead


@pytest.fixture
def noise():
    return np.random.default_rng(0).standard_normal(3000).astype(np.float32)


@pytest.mark.parametrize("factor", [1, 2, 3, 4, 9])
def test_slope_is_the_difference_of_sums(noise, factor):
    out = np.empty(len(noise) // factor, np.float32)
    slopes.slope(as_kernel_input(noise), factor, np.empty((0, 2), np.int64), out)
    sums = noise[: len(out) * factor].reshape(-1, factor).sum(axis=1)
    np.testing.assert_allclose(out, np.diff(sums, prepend=sums[0]), atol=1e-5)


@pytest.mark.parametrize("n_taps", [1, 6, 8, 13, 16, 33])
@pytest.mark.parametrize("n", [1, 63, 64, 65, 1000])
def test_correlate_is_numpys(noise, n_taps, n):
    signal, out = noise[: n + n_taps - 1], np.empty(n, np.float32)
    filters.correlate(signal, noise[:n_taps], out)
    np.testing.assert_allclose(out, np.correlate(signal, noise[:n_taps]), atol=1e-4)


@pytest.mark.parametrize("fs", [40, 128, 360, 219])
def test_the_filters_are_centred_convolutions(noise, fs):
    to_shape, to_band, smooth = taps = filters.design(fs).taps
    shape, energy = np.empty((2, len(noise)), np.float32)
    filters.apply(noise, taps, shape, energy)

    def centred(signal, taps):
        return correlate1d(signal, taps, origin=len(taps) % 2 - 1)

    inside = slice(len(to_shape), -len(to_shape))
    np.testing.assert_allclose(shape[inside], centred(noise, to_shape)[inside], atol=1e-5)
    expected = centred(centred(noise, to_band) ** 2, smooth)
    np.testing.assert_allclose(energy[inside], expected[inside], atol=1e-5)


@pytest.mark.parametrize("fs", [50, 72, 128, 360, 1000])
@pytest.mark.parametrize("fault", [np.nan, np.inf, 2e14, "flat"])
def test_the_slope_gives_away_every_dead_stretch(fs, fault):
    bank, n = filters.design(fs), 6 * fs + 2
    length = max(round(0.25 * fs), 4) if fault == "flat" else 1
    for start in [*range(0, n - length, 7), n - length]:
        lead = np.random.default_rng(start).standard_normal(n)
        lead[start : start + length] = 5 if fault == "flat" else fault
        dead, _ = slopes.padded_slope(lead, bank, np.empty(9 * round(bank.rate), np.float32))
        assert dead.tolist() == dead_in_lead(lead, fs).tolist() == [[start, start + length]]


def test_a_spike_is_flattened_and_a_very_narrow_r_wave_is_not():
    r_wave = np.maximum(1 - np.abs(np.arange(2400) - 799.5) / 9, 0)
    spiked = as_kernel_input(r_wave + 5 * (np.arange(2400) // 2 == 600))
    steps, expected = (np.diff(x.reshape(-1, 8).sum(axis=1), prepend=0) for x in (spiked, r_wave))
    steps = steps.astype(np.float32)
    slopes.flatten_spikes(steps, spiked, 0, 8, 3)
    np.testing.assert_allclose(steps, expected, atol=1e-6)


@pytest.mark.parametrize("fs", [40, 128, 360, 219])
def test_the_maxima_are_scipys(noise, fs):
    made = traces.prepare(noise[:, None], fs)[0]
    floor = np.repeat(threshold._FLOOR * made.level, made.block) ** 2
    overhang = int(threshold.OVERHANG_S * made.rate)
    expected = find_peaks(made.energy, np.roll(floor, overhang + 1))[0]
    inside = (expected >= made.block - overhang) & (expected <= len(floor) - made.block + overhang)
    np.testing.assert_array_equal(
        numba.njit(lambda x: threshold._maxima(x))(made), expected[inside]
    )


@pytest.mark.parametrize(("width", "rank"), [(3, 0), (3, 1), (7, 3), (15, 14)])
def test_running_rank_is_scipys(noise, width, rank):
    expected = rank_filter(noise, rank, width, mode="reflect")
    np.testing.assert_array_equal(levels.running_rank(noise, width, rank), expected)


def test_block_levels_are_the_maximum_and_about_the_geometric_mean(noise):
    tops, means = levels.block_levels(noise**2, 120)
    blocks = np.abs(noise).reshape(-1, 120)
    np.testing.assert_allclose(tops, blocks.max(axis=1), rtol=1e-6)
    np.testing.assert_allclose(means, np.exp(np.log(blocks).mean(axis=1)), rtol=0.03)


def test_cut_interpolates_between_samples():
    out = np.empty(24, np.float32)
    norm = fiducials.cut(np.sin(np.arange(100, dtype=np.float32) / 4), 50.3, 20, out)
    np.testing.assert_allclose(out, [*np.sin((np.arange(40, 60) + 0.3) / 4), 0, 0, 0, 0], atol=1e-3)
    assert norm == pytest.approx(np.linalg.norm(out))


def test_the_whitener_solves_the_yule_walker_equations(noise):
    coloured = np.convolve(noise, [1, 2, 1.5, 0.5]).astype(np.float32)
    lags = np.correlate(coloured, coloured, "full")[len(coloured) - 1 :][:6].astype(float)
    expected = solve_toeplitz(np.r_[lags[0] * (1 + templates._RIDGE), lags[1:5]], lags[1:])
    np.testing.assert_allclose(templates.whitener(coloured, 5), np.r_[1, -expected], atol=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_best_route_is_the_best_of_all_subsets(seed):
    rng = np.random.default_rng(seed)
    places = np.sort(rng.choice(250, 9, replace=False))
    scores = np.r_[viterbi.CERTAIN, rng.normal(0, 3, 8)]
    densities = rng.uniform(0, 4, (1, viterbi.BINS)).astype(np.float32)

    def total(kept):
        intervals = np.diff(places[list(kept)]) / 100
        if (intervals < 0.2).any():
            return -np.inf
        before = np.r_[0, intervals][:-1]
        change = 2 * (intervals - before) / (intervals + before) / viterbi._STEADY_WIDTH
        density = densities[0, (np.log(intervals / 0.2) / viterbi.BIN).astype(int)]
        density = (
            viterbi._NEARBY * density
            + viterbi._ANY * np.minimum(intervals / viterbi._SHORT_S, 1) ** 3
        )
        density += viterbi._STEADY / (1 + change**2) ** 2
        excess = ((intervals + before) / 1.6 - 2) / viterbi._COMPENSATORY_WIDTH
        is_premature = (before > 0) & (before < viterbi._PREMATURE * 1.6)
        density += is_premature * viterbi._COMPENSATORY / (1 + excess**2) ** 2
        return scores[list(kept)].sum() + np.log(density).sum()

    best = max(((0, *rest) for n in range(9) for rest in combinations(range(1, 9), n)), key=total)
    rows = np.zeros(9, np.int64)
    candidates = viterbi.Candidates(places, scores, rows, densities, np.array([1.6]))
    assert tuple(viterbi.best_route(candidates, 100.0)) == best
