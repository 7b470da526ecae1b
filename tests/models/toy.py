"""A small problem that every estimator can learn: a bump's place in a series, and two numbers."""

from functools import cache

import numpy as np
import pytest

from beatclf import estimators

NAMES = ["level", "gappy", *(f"window_{i}" for i in range(16))]
NETWORKS = ("mlp", "cnn", "lstm", "bilstm")


def toy(numbers, *, seed=0, noise=0.3):
    rng = np.random.default_rng(seed)
    classes = rng.choice(numbers, 240)
    bumps = 3 * np.exp(-((np.arange(16) - 4 * classes[:, None] - 1) ** 2) / 2)
    rows = np.column_stack([2 * classes, classes, bumps]) + rng.normal(0, noise, (240, 18))
    rows[::7, 1] = np.nan
    return rows.astype(np.float32), classes


def needs(name):
    if extra := "torch" if name in NETWORKS else name == "xgboost" and name:
        pytest.importorskip(extra, reason=f"needs the {extra} extra")


@cache
def fit_toy(name, numbers):
    needs(name)
    options = {"batch": 32, "epochs": 6, "learning_rate": 0.01} if name in NETWORKS else {}
    patients = np.arange(240) // 10
    return estimators.fit(
        name, *toy(numbers), names=NAMES, patients=patients, balance="weights", options=options
    )
