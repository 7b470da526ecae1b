"""Each kernel against plain NumPy or SciPy."""

from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from scipy.ndimage import rank_filter

from beatclf.detection import filters, levels, marks, route, templates
from beatclf.signal.quality import as_kernel_input


@pytest.fixture
def noise():
    return np.random.default_rng(0).standard_normal(3000).astype(np.float32)


@pytest.mark.parametrize("factor", [1, 2, 3, 4, 9])
def test_slope_is_the_difference_of_sums(noise, factor):
    out = np.empty(len(noise) // factor, np.float32)
    filters.slope(as_kernel_input(noise), factor, np.empty((0, 2), np.int64), out)
    sums = noise[: len(out) * factor].reshape(-1, factor).sum(axis=1)
    np.testing.assert_allclose(out, np.diff(sums, prepend=sums[0]), atol=1e-5)


@pytest.mark.parametrize("n_taps", [1, 6, 8, 33])
def test_correlate_is_numpys(noise, n_taps):
    out = np.empty(len(noise) - n_taps + 1, np.float32)
    filters.correlate(noise, noise[:n_taps], out)
    np.testing.assert_allclose(out, np.correlate(noise, noise[:n_taps]), atol=1e-4)


def test_a_spike_is_flattened_and_a_very_narrow_r_wave_is_not():
    r_wave = np.maximum(1 - np.abs(np.arange(2400) - 799.5) / 9, 0)
    spiked = as_kernel_input(r_wave + 5 * (np.arange(2400) // 2 == 600))
    slopes, expected = (np.diff(x.reshape(-1, 8).sum(axis=1), prepend=0) for x in (spiked, r_wave))
    slopes = slopes.astype(np.float32)
    filters.flatten_spikes(slopes, spiked, 0, 8, 3)
    np.testing.assert_allclose(slopes, expected, atol=1e-6)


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
    out = np.empty(20, np.float32)
    norm = marks.cut(np.sin(np.arange(100, dtype=np.float32) / 4), 50.3, out)
    np.testing.assert_allclose(out, np.sin((np.arange(40, 60) + 0.3) / 4), atol=1e-3)
    assert norm == pytest.approx(np.linalg.norm(out))


def test_the_whitener_solves_the_yule_walker_equations(noise):
    coloured = np.convolve(noise, [1, 2, 1.5, 0.5]).astype(np.float32)
    lags = np.correlate(coloured, coloured, "full")[len(coloured) - 1 :][:6].astype(float)
    expected = solve_toeplitz(np.r_[lags[0] * (1 + templates._RIDGE), lags[1:5]], lags[1:])
    np.testing.assert_allclose(templates.whitener(coloured, 5), np.r_[1, -expected], atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_best_route_is_the_best_of_all_subsets(seed):
    rng = np.random.default_rng(seed)
    places = np.sort(rng.choice(250, 9, replace=False))
    scores = np.r_[route.CERTAIN, rng.normal(0, 3, 8)]
    densities = rng.uniform(0, 4, (1, route.BINS)).astype(np.float32)

    def total(kept):
        intervals = np.diff(places[list(kept)]) / 100
        if (intervals < 0.2).any():
            return -np.inf
        before = np.r_[0, intervals][:-1]
        change = 2 * (intervals - before) / (intervals + before) / route._STEADY_WIDTH
        density = densities[0, (np.log(intervals / 0.2) / route.BIN).astype(int)]
        density = density + route._ANY * np.minimum(intervals / route._SHORT_S, 1) ** 3
        return (
            scores[list(kept)].sum() + np.log(density + route._STEADY / (1 + change**2) ** 2).sum()
        )

    best = max(((0, *rest) for n in range(9) for rest in combinations(range(1, 9), n)), key=total)
    zeros, rows = np.zeros(9), np.zeros(9, np.int64)
    candidates = route.Candidates(
        places, scores, zeros, zeros, zeros, rows, densities, np.array([9.0])
    )
    assert tuple(route.best_route(candidates, 100.0)) == best
