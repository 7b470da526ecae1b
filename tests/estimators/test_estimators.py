import sys

import numpy as np
import pytest

from beatclf import estimators
from beatclf.errors import BeatclfError, UsageError
from beatclf.estimators.balancing import BALANCES
from beatclf.estimators.neighbours import warped_distances
from beatclf.estimators.network_design import Design, hold_out
from beatclf.estimators.networks import Network
from beatclf.estimators.portable import pack, scaling_of, standardise
from tests.models.toy import NAMES, fit_toy, needs, toy


@pytest.mark.parametrize("name", estimators.ESTIMATORS)
@pytest.mark.parametrize("numbers", [(1, 3), (0, 2, 3)])
def test_every_estimator_keeps_the_contract(name, numbers):
    fitted = fit_toy(name, numbers)
    rows, classes = toy(numbers, seed=1)
    loaded = estimators.load(fitted.content)
    shares = estimators.probabilities(loaded, rows, 5)
    assert np.mean(shares.argmax(axis=1) == classes) > 0.9
    np.testing.assert_allclose(shares.sum(axis=1), 1, atol=1e-4)
    assert not np.delete(shares, numbers, axis=1).any()
    np.testing.assert_allclose(estimators.probabilities(loaded, rows[:1], 5), shares[:1], atol=1e-5)
    assert estimators.probabilities(loaded, rows[:0], 5).shape == (0, 5)
    assert fit_toy.__wrapped__(name, numbers).content == fitted.content
    with pytest.raises(ValueError, match="takes 18 features"):
        loaded.predict_proba(rows[:, 1:])


@pytest.mark.parametrize("name", ["random-forest", "adaboost", "xgboost", "logistic", "svm"])
@pytest.mark.parametrize("numbers", [(0, 1), (0, 1, 2, 3)])
def test_stored_arrays_predict_as_the_library_does(name, numbers):
    needs(name)
    (rows, classes), (new, _) = (toy(numbers, seed=seed, noise=2.0) for seed in (0, 1))
    options = {"break_ties": True} if name == "svm" else {}
    ours = estimators.fit(name, rows, classes, options=options).predict_proba(new)
    if estimators.ESTIMATORS[name].standardised:
        rows, new = (standardise(side, scaling_of(rows)) for side in (rows, new))
    library = estimators.build(name, seed=0, options=options).fit(rows, classes)
    np.testing.assert_array_equal(ours.argmax(axis=1), library.predict(new))
    if name != "svm":
        np.testing.assert_allclose(ours, library.predict_proba(new), atol=1e-4)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((3, 6, 6), {"channels": (4, 5), "kernel": 3}),
        ((1, 1, 37), {"channels": (4, 5), "kernel": 4, "stride": 3, "pool": True}),
        ((1, 1, 20), {"channels": (3,), "units": 4, "bidirectional": True}),
    ],
)
def test_numpy_runs_a_network_as_pytorch_does(shape, options):
    needs("cnn")
    from beatclf.estimators.network_fitting import Chain

    shaped = 2 + np.arange(np.prod(shape)).reshape(shape)
    rows = np.random.default_rng(0).normal(1, 2, (9, shaped.size + 2)).astype(np.float32)
    chain = Chain(Design(0, **options), shaped, rows.shape[1], 3)
    chain.train()(rows)  # moves the normalisation off its start
    expected = chain.eval()(rows).softmax(1).detach().numpy()
    np.testing.assert_allclose(Network(chain.arrays(), rows.shape[1], 3)(rows), expected, atol=1e-5)


def test_a_network_stops_once_the_held_out_patients_gain_nothing():
    needs("mlp")
    rows, classes = toy((0, 1))
    shuffled = np.random.default_rng(0).permutation(classes)
    fitted = estimators.fit("mlp", rows, shuffled, options={"epochs": 200, "patience": 3})
    best, run = estimators.load(fitted.content).arrays["epochs"]
    assert run == best + 3 < 200


def test_without_patience_a_network_trains_every_epoch_and_holds_no_patient_out():
    needs("mlp")
    rows, classes = toy((0, 1))
    options = {"epochs": 7, "patience": 0, "warmup": 0.2, "batch": 16}
    fitted = estimators.fit("mlp", rows, classes, patients=0 * classes, options=options)
    assert estimators.load(fitted.content).arrays["epochs"].tolist() == [7, 7]
    assert np.mean(fitted.predict_proba(rows).argmax(axis=1) == classes) > 0.9


def test_the_learning_rate_rises_through_the_warmup_and_then_falls_to_zero():
    needs("mlp")
    from beatclf.estimators.network_fitting import rate_factor

    factors = [rate_factor(done, 0.2) for done in (0, 0.1, 0.2, 0.6, 1)]
    assert factors == pytest.approx([0, 0.5, 1, 0.5, 0])
    assert rate_factor(0, 0) == 1


def test_shifted_training_finds_a_wave_where_no_example_had_it():
    needs("cnn")
    classes, names = np.arange(400) % 2, [f"window_{i}" for i in range(16)]
    rows, new = np.zeros((400, 16)), np.zeros((2, 16))
    rows[:, 3], new[:, 11] = 2 * classes - 1, (-1, 1)
    options = {"channels": [8], "stride": 1, "patience": 0, "shift": True, "batch": 32}
    fitted = estimators.fit("cnn", rows, classes, names=names, options=options)
    probabilities = fitted.predict_proba(new)
    assert probabilities.diagonal().min() > 0.9


def test_whole_patients_are_held_out_and_never_the_one_who_has_most_of_a_class():
    patients = np.repeat(np.arange(20), 10)
    classes = (patients == 7).astype(int)
    for seed in range(10):
        held = hold_out(classes, patients, seed)
        assert held.sum() == 30
        assert not set(patients[held]) & {7, *patients[~held]}
    with pytest.raises(BeatclfError, match="only one"):
        hold_out(classes, 0 * patients, 0)


@pytest.mark.parametrize("reach", [0, 2, 30])
def test_warped_distances_match_the_textbook_recursion(reach):
    rng = np.random.default_rng(0)
    queries, references = (rng.normal(size=(n, 11)).astype(np.float32) for n in (2, 70))
    cost = np.full((12, 12, 2, 70), np.inf)
    cost[0, 0] = 0
    for i, j in np.ndindex(11, 11):
        if abs(i - j) <= reach:
            before = np.min([cost[i, j], cost[i + 1, j], cost[i, j + 1]], axis=0)
            cost[i + 1, j + 1] = before + (queries[:, i, None] - references[:, j]) ** 2
    found = warped_distances(queries, references.T.copy(), reach)
    np.testing.assert_allclose(found, cost[-1, -1], rtol=1e-5)


@pytest.mark.parametrize(("balance", "sizes"), [("smote", [400, 100]), ("smote+under", [300, 100])])
def test_smote_grows_the_rare_class_between_its_own_members(balance, sizes):
    classes = np.repeat([0, 1], [400, 20])
    rows = np.random.default_rng(0).random((420, 2), np.float32) + 100 * np.float32(
        classes[:, None]
    )
    rows[0, 0] = np.nan
    grown, labels, _ = BALANCES[balance](rows, classes, 0)
    assert np.bincount(labels).tolist() == sizes
    assert (np.abs(grown[labels == 1] - 100.5) <= 0.501).all()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lightgbm", {"learning_rat": 1}, "Did you mean 'learning_rate'"),
        ("knn-dtw", {"neighbors": 1}, "Did you mean 'neighbours'"),
        ("knn-dtw", {"neighbours": 0}, "options of knn-dtw"),
        ("svm", {"kernel": "poly"}, "only the 'rbf' kernel"),
        ("random-forest", {"n_estimators": "many"}, "options of random-forest"),
        ("mlp", {"hidden": 5}, "options of mlp"),
    ],
)
def test_a_wrong_option_is_a_usage_error(name, options, message):
    needs(name)
    with pytest.raises(UsageError, match=message):
        estimators.fit(name, *toy((0, 1)), names=NAMES, options=options)


def test_an_estimator_of_the_signal_names_the_family_that_it_lacks():
    with pytest.raises(UsageError, match="Add the feature family 'window'"):
        estimators.fit("knn-dtw", *toy((0, 1)), names=["rr"] * len(NAMES))


@pytest.mark.parametrize(("name", "extra"), [("lstm", "torch"), ("xgboost", "xgboost")])
def test_an_extra_is_needed_to_train_but_not_to_predict(name, extra, monkeypatch):
    content = fit_toy(name, (1, 3)).content
    monkeypatch.setitem(sys.modules, extra, None)
    with pytest.raises(BeatclfError, match=rf"^[^\n]*pip install '.\[{extra}\]'$"):
        estimators.build(name, seed=0)
    assert estimators.load(content).predict_proba(toy((1, 3))[0]).shape[1] == 2


@pytest.mark.parametrize("name", ["random-forest", "svm", "knn-dtw", "bilstm"])
def test_damaged_arrays_are_refused_or_harmless(name):
    loaded = estimators.load(fit_toy(name, (1, 3)).content)
    with pytest.raises(ValueError, match="cannot be read"):
        estimators.load(fit_toy(name, (1, 3)).content[:-9])
    refused = 0
    for key, values in loaded.arrays.items():
        for changed in (values[:-1], values[None], np.full(values.shape, 10**6), 0 * values):
            content = pack(loaded.form, loaded.arrays | {key: changed}, [1, 3], len(NAMES))
            try:
                with np.errstate(all="ignore"):
                    assert len(estimators.load(content).predict_proba(toy((1, 3))[0][:4])) == 4
            except ValueError:
                refused += 1
    assert refused > 3
