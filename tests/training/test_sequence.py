import numpy as np
import pytest

from beatclf.datasets.diagnoses import diagnosis
from beatclf.datasets.simulate import simulate
from beatclf.features.beat import BlockFeatures, LeadFeatures
from beatclf.models.beat.sequence import SequenceNetwork
from beatclf.training.beat import strips
from beatclf.training.beat.examples import examples_of
from beatclf.training.beat.fitting import fit
from beatclf.training.beat.gradients import Batch, gradients
from beatclf.training.beat.sequence import initial_weights
from beatclf.training.beat.settings import Settings


def test_the_gradients_are_those_of_the_network_that_labels_beats():
    rng, n = np.random.default_rng(0), 30
    weights = {name: 2.0 * w.astype(float) for name, w in initial_weights(5, 3, 4, rng).items()}
    values, trust = rng.normal(size=(n, 2, 5)), rng.uniform(1, 9, (n, 2))
    shown = np.column_stack([np.ones(n, bool), rng.random(n) < 0.7])
    targets, emphasis = rng.integers(3, size=n), rng.random(n)
    leads = [
        LeadFeatures(np.flatnonzero(rows), values[rows, i], trust[rows, i])
        for i, rows in enumerate(shown.T)
    ]

    def loss(name, change):
        network = SequenceNetwork([weights | {name: weights[name] + change}])
        probabilities = network(BlockFeatures((), n, tuple(leads)))
        return -np.mean(emphasis * np.log(probabilities[np.arange(n), targets]))

    slots = np.where(shown, np.cumsum(shown).reshape(n, 2) - 1, -1)
    batch = Batch(values[shown], trust[shown], slots, np.zeros(n, int), targets, emphasis)
    slopes = gradients(weights, batch)
    assert slopes.keys() == weights.keys()
    for name, slope in slopes.items():
        step = 1e-4 * rng.normal(size=slope.shape)
        measured = (loss(name, step) - loss(name, -step)) / 2
        assert np.vdot(slope, step) == pytest.approx(measured, rel=0.05, abs=1e-7), name


def test_a_seed_gives_one_network_on_any_number_of_cores(tmp_path):
    simulate(60, fs=200, pac=0.1, pvc=0.1).write(tmp_path / "p")
    settings = Settings(estimator="sequence", options={"steps": 5, "width": 4}, rhythms=1)
    examples = examples_of(tmp_path / "p", settings)
    one, two = (fit(examples, settings, jobs=jobs).classifier.dump() for jobs in (1, 2))
    assert one == two


def test_only_strips_without_ectopy_or_pacing_are_taken_as_normal(database):
    chosen = strips.plain_strips([str(database("ludb"))])
    assert len(chosen) > 150
    assert not {"8", "34", "95", "104"} & {path.name for path in chosen}  # paced
    labels = [diagnosis(path.with_suffix(".hea")) for path in chosen]
    assert all(each["PVC"] == each["PAC"] == 0 for each in labels)
