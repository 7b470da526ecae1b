from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd

from beatclf.cohort.cache import FOLDER, cached
from beatclf.datasets.simulate import TWELVE_LEADS, simulate
from beatclf.evidence import load_models, read_evidence
from beatclf.rhythm.rules import Rules


def assert_same(first, second):
    assert type(first) is type(second)
    if is_dataclass(first):
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, pd.DataFrame):
        pd.testing.assert_frame_equal(first, second, check_exact=True)
    else:
        np.testing.assert_equal(first, second)


def test_evidence_comes_back_as_it_was(tmp_path):
    recording = simulate(10, fs=250, leads=TWELVE_LEADS, pvc=0.1).recording
    evidence = read_evidence(recording, load_models(None), Rules())
    cached(tmp_path, "a", "key", lambda: evidence)
    assert_same(cached(tmp_path, "a", "key", lambda: None), evidence)


def test_it_is_made_anew_for_another_key_or_if_damaged(tmp_path):
    assert cached(tmp_path, "a", "key", lambda: 1) == 1
    assert cached(tmp_path, "a", "key", lambda: 2) == 1
    assert cached(tmp_path, "a", "other", lambda: 3) == 3
    assert cached(tmp_path, "a", "other", lambda: 4, redo=True) == 4
    path = tmp_path / FOLDER / "a.npz"
    path.write_bytes(path.read_bytes()[:50])
    assert cached(tmp_path, "a", "other", lambda: 5) == 5
