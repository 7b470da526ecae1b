import re

import numpy as np
import pytest

from beatclf import estimators
from beatclf.estimators.forests import Forest
from tests.models.toy import toy


@pytest.mark.parametrize("numbers", [(0, 1), (0, 1, 3)])
def test_the_kernel_and_the_plain_arrays_predict_as_lightgbm_does(numbers):
    (rows, classes), (new, _) = (toy(numbers, seed=seed, noise=2.0) for seed in (0, 1))
    new[::5, 0] = np.nan  # a feature that was never missing in training
    options = {"min_child_samples": 5}
    library = estimators.build("lightgbm", seed=0, options=options)
    expected = library.fit(rows, classes).booster_.predict(new).reshape(len(new), -1)
    trees = estimators.load(estimators.fit("lightgbm", rows, classes, options=options).content)
    for shares in (trees.predict_proba(new), Forest(trees.nodes(), 18, len(numbers))(new)):
        np.testing.assert_allclose(shares[:, -expected.shape[1] :], expected, atol=1e-5)


@pytest.mark.parametrize("field", [b"left_child=", b"split_feature="])
def test_trees_that_point_out_of_bounds_are_refused(field):
    content = estimators.fit("lightgbm", *toy((0, 1))).content
    with pytest.raises(ValueError, match="trees"):
        estimators.load(re.sub(field + rb"-?\d+", field + b"99", content))


@pytest.mark.parametrize("prefix", [b"9" * 30, b"-"])
def test_an_absurd_class_number_is_refused(prefix):
    with pytest.raises(ValueError, match="class numbers"):
        estimators.load(prefix + estimators.fit("lightgbm", *toy((0, 1))).content)
