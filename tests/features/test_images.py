import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from beatclf.features.images import encode, shrink

PYTS = """
import sys, numpy as np
from pyts.image import GramianAngularField, MarkovTransitionField, RecurrencePlot
encoders = GramianAngularField(), MarkovTransitionField(n_bins=8), RecurrencePlot()
np.save(sys.argv[1], np.stack([one.transform(np.load(sys.argv[1])) for one in encoders], -1))
"""


@pytest.mark.skipif(not find_spec("pyts"), reason="needs pyts")
def test_the_images_are_those_of_pyts(tmp_path):
    rows = np.random.default_rng(0).normal(size=(6, 49)).cumsum(axis=1)
    np.save(tmp_path / "rows.npy", shrink(rows))
    # Uncompiled, pyts imports in seconds.
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", PYTS, tmp_path / "rows.npy"], env=plain, check=True)
    np.testing.assert_allclose(encode(rows), np.load(tmp_path / "rows.npy"), atol=1e-5)


def test_shrinking_averages_equal_stretches_whatever_the_unit_and_offset():
    rows = np.random.default_rng(0).normal(size=(3, 96))
    means = rows.reshape(3, 32, 3).mean(axis=2)
    expected = 2 * (means - means.min(1, keepdims=True)) / np.ptp(means, 1, keepdims=True) - 1
    np.testing.assert_allclose(shrink(1000 * rows + 5e4), expected, atol=1e-5)


def test_a_flat_window_has_images_and_one_with_a_gap_has_none():
    rows = np.ones((2, 10), np.float32)
    rows[1, 4] = np.nan
    images = encode(rows)
    assert np.isfinite(images[0]).all()
    assert np.isnan(images[1]).all()
