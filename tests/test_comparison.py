import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def page(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks" / "comparison")
    yield import_module("page")
    del sys.modules["page"], sys.modules["run"]


def test_the_page_is_what_the_stored_results_give(page):
    written = (ROOT / "docs" / "comparison.md").read_text(encoding="utf-8")
    assert page.render() == written, "run benchmarks/comparison/page.py"


def test_a_result_of_a_recipe_that_has_changed_since_is_not_shown(page, monkeypatch):
    monkeypatch.setattr(sys.modules["run"], "fingerprint", lambda run: "changed")
    assert page.cells("afkhami-2016", "accuracy") == "not run"


def test_the_interval_comes_from_patients_and_not_from_beats(page):
    right, wrong = ([1, n, 1000, *[n, 1000 - n, 0] * 3] for n in (1000, 0))
    accuracy = page.measure([right] * 9 + [wrong], "accuracy")
    assert accuracy[0] == pytest.approx(90)
    assert np.std(accuracy[1:]) == pytest.approx(100 * np.sqrt(0.09 / 10), rel=0.1)


def test_record_counts_give_the_challenge_score(page):
    from beatclf.evaluation.challenge import ChallengeScores

    reference, given = np.random.default_rng(0).choice(["normal", "af", "other", "noisy"], (2, 90))
    rows = [[i // 2, *pair] for i, pair in enumerate(zip(reference, given, strict=True))]
    score = page.measure(sys.modules["run"]._record_counts(rows), "macro")[0]
    assert score == pytest.approx(100 * ChallengeScores(reference, given).score)
