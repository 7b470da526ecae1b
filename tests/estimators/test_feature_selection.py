import numpy as np
import pytest

from beatclf.estimators.feature_selection import select


@pytest.fixture(scope="module")
def table():
    """Column 0 is noise, 1 and 2 are twins that tell much, 3 tells a little, and 4 is empty."""
    rng = np.random.default_rng(0)
    noise, strong, weak, jitter = rng.normal(size=(4, 600))
    features = np.column_stack([noise, strong, strong + 0.05 * jitter, weak, noise * np.nan])
    return features, (strong + 0.6 * weak > 0).astype(int)


def test_the_forest_drops_what_tells_nothing(table):
    assert set(select(*table, ["forest"], keep=3, seed=0)) == {1, 2, 3}


@pytest.mark.parametrize(("methods", "keep"), [(["forest", "correlation"], 3), (["mrmr"], 2)])
def test_only_one_of_two_twins_is_kept(table, methods, keep):
    assert set(select(*table, methods, keep=keep, seed=0)) in ({1, 3}, {2, 3})
