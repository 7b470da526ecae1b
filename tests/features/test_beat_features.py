import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.mixture import GaussianMixture

from beatclf.beats.blocks import blocks
from beatclf.datasets.simulate import simulate
from beatclf.features import gmm, hos, rr, run
from beatclf.features.beat import extract
from beatclf.recording import Recording

OWN = ("rr", "hos", "gmm", "shape", "family", "p-wave", "run")
NOTHING = np.zeros((0, 2), int)
levels = st.lists(st.floats(-1, 1, width=32), min_size=1, max_size=50).map(np.float32)


@pytest.fixture(scope="module")
def ecg():
    return simulate(180, fs=360, seed=3, pac=0.1, pvc=0.1)


def block_of(recording, samples):
    (block,) = blocks(recording, samples, NOTHING)
    return block


def columns(recording, samples, families=OWN):
    found = extract(block_of(recording, samples), families)
    return dict(zip(found.names, found.leads[0].values.T, strict=True))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_mixtures_are_those_that_scikit_learn_fits_from_the_same_start(ecg):
    rows = block_of(ecg.recording, ecg.samples).views[0].windows[:20, hos.BEAT].astype(float)
    starts, fitted = (zip(*f(rows), strict=True) for f in (gmm.start_mixtures, gmm.fit_mixtures))
    for row, (weights, means, variances), ours in zip(rows, starts, fitted, strict=True):
        theirs = GaussianMixture(
            2,
            covariance_type="spherical",
            tol=0,
            max_iter=gmm.N_STEPS,
            reg_covar=gmm.VARIANCE_FLOOR,
            weights_init=weights,
            means_init=means[:, None],
            precisions_init=1 / variances,
        ).fit(row[:, None])
        expected = theirs.weights_, theirs.means_[:, 0], theirs.covariances_
        np.testing.assert_allclose(ours, expected, rtol=1e-6, atol=1e-9)


def test_the_higher_order_statistics_agree_with_scipy(ecg):
    view = block_of(ecg.recording, ecg.samples).views[0]
    rows = view.windows[:, hos.BEAT].astype(float)
    fifth = stats.moment(rows, 5, axis=1) / rows.std(axis=1) ** 5
    expected = stats.skew(rows, axis=1), stats.kurtosis(rows, axis=1), fifth
    np.testing.assert_allclose(list(hos.hos_features(view).values()), expected, atol=1e-3)


def test_each_family_shows_the_beats_that_it_is_meant_for(ecg):
    found, labels = columns(ecg.recording, ecg.samples), ecg.labels

    def typical(name, label):
        return np.nanmedian(found[name][labels == label])

    assert typical("rr_over_mid", "S") < -0.25 < typical("rr_over_mid", "N")
    assert typical("shape_dominant", "V") > typical("shape_dominant", "S") + 2
    assert typical("family_width_ratio", "V") > 0.3 > typical("family_width_ratio", "N")
    assert typical("p_match", "S") > typical("p_match", "N") + 1


def test_the_sudden_start_of_a_tachycardia_shows_hundreds_of_beats_into_it():
    steps = {}
    for rhythm in ("svt", "sinus"):
        ecg = simulate(240, fs=250, rhythm=[(0, "sinus"), (40, rhythm, 150)])
        steps[rhythm] = columns(ecg.recording, ecg.samples, ["run"])["run_start_step"][-20]
    assert steps["svt"] > 0.25 > 0.15 > steps["sinus"]


@given(gain=st.sampled_from([-1, 1e-3, -200, 1000]), offset=st.floats(-1e4, 1e4))
def test_neither_the_unit_nor_the_sign_nor_an_offset_shows_in_the_features(ecg, gain, offset):
    altered = Recording.from_array(gain * ecg.recording.signal + offset, 360)
    ours, theirs = (list(columns(r, ecg.samples).values()) for r in (ecg.recording, altered))
    assert np.isclose(ours, theirs, atol=0.02, equal_nan=True).mean() > 0.999


@pytest.mark.parametrize("n_beats", [1, 2, 3, 5, 9])
def test_a_few_beats_give_every_feature_and_none_is_infinite(ecg, n_beats):
    found = columns(ecg.recording, ecg.samples[:n_beats])
    assert list(found) == list(columns(ecg.recording, ecg.samples))
    assert not np.isinf(list(found.values())).any()


@given(levels)
def test_the_interval_kernels_agree_with_plain_python(values):
    for i, value in enumerate(values):
        slower = np.flatnonzero(values[:i].astype(float) > float(value) + run._STEP)
        assert run._last_slower(values)[i] == (slower[-1] if len(slower) else -1)
        slower = np.flatnonzero(values[:i].astype(float) > float(value) + 0.15)
        step = values[slower[-1]] - values[slower[-1] + 1] if len(slower) else 0
        assert rr._drop(values, 99)[i] == step
        others = np.abs(np.delete(values, i) - value).astype(float)
        share = np.mean(others < 0.3) if len(others) else np.nan
        assert rr._repeats(values, 99, 0.3)[i] == pytest.approx(share, nan_ok=True)
