"""Vectors in a kernel against the same code run as NumPy, and kernels against their bounds."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

import beatclf
from beatclf.detection.adaptive import compiled
from beatclf.detection.adaptive import vector as v


def arithmetic(x, out):
    a, b = v.load(x, 1), v.load(x, 12)
    a += v.zeros()
    v.store(out, 0, (2 - a) * b / (abs(b) + 0.5))
    v.store(out, 8, v.larger(a, b) - v.smaller(a, 0.25))
    v.store(out, 16, v.first(a, 3) + v.first(b, 9) + v.first(b, -1))
    v.store(out, 24, v.load_wide(x, 3) * 3)
    flags = v.above(a, b)
    return v.total(a), v.greatest(a), flags, v.lowest_bit(flags | 256), v.peaks(x, 5, -0.5)


def test_a_kernel_computes_what_numpy_does():
    kernel = numba.njit(arithmetic)
    for x in np.random.default_rng(0).standard_normal((20, 70), np.float32):
        got, expected = np.zeros((2, 88), np.float32)
        assert kernel(x, got) == pytest.approx(arithmetic(x, expected), abs=1e-5)
        np.testing.assert_allclose(got, expected, rtol=1e-5)


@pytest.mark.parametrize("values", [np.zeros(16), np.zeros(32, np.float32)[::2]])
def test_only_a_contiguous_row_of_float32_can_be_loaded(values):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda x: v.total(v.load(x, 0)))(values)


_ODD_SIZES = """
import warnings
import numba, numpy as np, pytest
import beatclf
from beatclf.detection.adaptive import vector

with pytest.raises(IndexError):
    numba.njit(lambda x: vector.total(vector.load(x, 1)))(np.zeros(8, np.float32))
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
for fs in 40, 47.5, 63, 100, 128, 219, 220, 360, 1000:
    for n in [*range(12), *rng.integers(12, 12 * fs, 40), 3 * int(fs), 8 * int(fs)]:
        signal = rng.standard_normal((n, rng.integers(1, 3))) * rng.choice([0.02, 0.3])
        signal[:: int(0.7 * fs)] += 2
        signal[-1:] += 2
        beatclf.detect(signal, fs)
"""


def test_no_kernel_of_the_detector_reads_past_an_end(tmp_path):
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    run = subprocess.run(
        [sys.executable, "-c", _ODD_SIZES], env=os.environ | checked, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr


_BREAKAGES = {
    "gone on import": "del numba.extending.lower_builtin",
    "fails to compile": "del llvmlite.ir.IRBuilder.cttz",
}
_DETECT = """
import sys, llvmlite.ir, numba.extending, numpy as np, beatclf
numba.njit(lambda: 0)()  # numba loads what it needs itself
{}
for signal in np.load(sys.argv[1]).values():
    print(beatclf.detect(signal, 360).tolist())
"""


@pytest.mark.parametrize("breakage", _BREAKAGES)
def test_plain_numpy_finds_the_same_beats_if_numba_changes(simulated, tmp_path, breakage):
    leads = simulated(40, pvc=0.1, rhythm=((20, "vt"), (25, "sinus")), muscle=0.15).leads
    signals = [leads, leads[:3600, 0]]
    np.savez(tmp_path / "ecg.npz", *signals)
    run = subprocess.run(
        [sys.executable, "-c", _DETECT.format(_BREAKAGES[breakage]), tmp_path / "ecg.npz"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert "this version of numba cannot compile the detector" in run.stderr
    assert run.stdout.splitlines() == [str(beatclf.detect(x, 360).tolist()) for x in signals]


def test_the_installed_numba_compiles_the_vectors():
    assert compiled._failure() is None
