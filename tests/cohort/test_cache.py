import subprocess
import sys
import weakref
from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd

from beatclf import evidence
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
    found = read_evidence(recording, load_models(None), Rules())
    cached(tmp_path, "a", "key", lambda: found)
    assert_same(cached(tmp_path, "a", "key", lambda: None), found)


def test_it_is_made_anew_for_another_key_or_if_damaged(tmp_path):
    assert cached(tmp_path, "a", "key", lambda: 1) == 1
    assert cached(tmp_path, "a", "key", lambda: 2) == 1
    assert cached(tmp_path, "a", "other", lambda: 3) == 3
    assert cached(tmp_path, "a", "other", lambda: 4, redo=True) == 4
    path = tmp_path / FOLDER / "a.npz"
    path.write_bytes(path.read_bytes()[:50])
    assert cached(tmp_path, "a", "other", lambda: 5) == 5


_REOPEN = """
import sys
from pathlib import Path
from beatclf.cohort import cache
from beatclf.review import api
from beatclf.review.library import open_library

cache.MIN_DURATION_S = 10
library = open_library([Path(sys.argv[1])], Path(sys.argv[2]), None)
facts, _ = api.HANDLERS["open"](library, 0, {})
print(sum(facts["counts"]), "numba" in sys.modules)
"""


def test_a_review_opens_from_the_cache_without_starting_numba(tmp_path):
    record = simulate(60, fs=250, pvc=0.1).write(tmp_path / "ecg")
    command = [sys.executable, "-c", _REOPEN, record, tmp_path / "out"]
    first, second = (subprocess.check_output(command, text=True).split() for _ in range(2))
    assert int(first[0]) > 50
    assert (first[1], second) == ("True", [first[0], "False"])


def test_the_first_table_of_beats_is_freed_once_some_are_masked(monkeypatch):
    tables, alive = [], []
    undecoded, examine = evidence.undecoded, evidence.examine

    def noting(*arguments):
        labelled = undecoded(*arguments)
        tables.append(weakref.ref(labelled.beats))
        return labelled

    def checking(*arguments, **options):
        alive.append(tables[-1]() is not None)
        return examine(*arguments, **options)

    monkeypatch.setattr(evidence, "undecoded", noting)
    monkeypatch.setattr(evidence, "examine", checking)
    recording = simulate(90, fs=250, rhythm=[(30, "vf"), (50, "sinus")]).recording
    # Compiling a kernel keeps the frames around it alive, so the second run counts.
    for _ in range(2):
        assert len(read_evidence(recording, load_models(None), Rules()).labelled.vf)
    assert not alive[-1]
