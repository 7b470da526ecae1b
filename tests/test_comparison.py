import shutil
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from beatclf.datasets.simulate import simulate

ROOT = Path(__file__).parents[1]


@pytest.fixture
def page(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks" / "comparison")
    yield import_module("page")
    for name in ("counts", "page", "run", "scoring", "speed", "stored"):
        sys.modules.pop(name, None)


def test_the_page_is_what_the_stored_results_give(page):
    written = (ROOT / "docs" / "comparison.md").read_text(encoding="utf-8")
    due = page.render()
    assert due.replace(page.STALE, "") == written.replace(page.STALE, ""), "run page.py"
    if due != written:
        pytest.skip("the marks of stale results are out of date: run run.py --list, then page.py")


def test_a_result_of_a_recipe_that_has_changed_since_is_not_shown(page, monkeypatch):
    monkeypatch.setattr(page.stored, "recipe_digest", lambda run: "changed")
    assert page.cells("afkhami-2016", "accuracy") == "not run"


def test_a_result_is_marked_once_the_code_behind_it_changes(page, tmp_path, monkeypatch):
    source = tmp_path / "beatclf" / "features" / "rr.py"
    source.parent.mkdir(parents=True)
    shutil.copytree(ROOT / "pipelines", tmp_path / "pipelines")
    monkeypatch.setattr(page.stored, "ROOT", tmp_path)
    result, marks = page.stored.load("afkhami-2016"), []
    monkeypatch.setattr(page.stored, "load", lambda run: result)
    for code in ("x = 1\n", '"""Text."""\n# A comment.\n\nx = 1\n', "x = 2\n"):
        source.write_text(code)
        page.stored.code_digest.cache_clear()
        if not marks:
            result |= page.stored.origin("afkhami-2016", [])
        marks.append(page.STALE in page.cells("afkhami-2016", "accuracy"))
    assert marks == [False, False, True]


def test_a_trial_keeps_a_result_unless_the_code_behaves_otherwise(page, tmp_path, monkeypatch):
    run, stored = import_module("run"), page.stored
    (tmp_path / "results").mkdir()
    for seed in range(3):
        simulate(60, fs=125, seed=seed, pvc=0.2).write(tmp_path / f"r{seed}")
    recipe = tmp_path / "toy.toml"
    recipe.write_text(f"data = ['{tmp_path}']\nfeatures = ['hos']\nestimator = 'logistic'\n")
    monkeypatch.setattr(stored, "HERE", tmp_path)
    monkeypatch.setattr(stored, "recipe_path", lambda name: recipe)
    monkeypatch.setattr(import_module("counts"), "_patient_counts", lambda *_: [])
    run.execute("toy.class", None)

    monkeypatch.setattr(stored, "code_digest", lambda task: "reworded")
    assert stored.is_stale("toy.class")
    assert run.why_to_run("toy.class") is None
    assert not stored.is_stale("toy.class")

    monkeypatch.setattr(stored, "code_digest", lambda task: "changed")
    monkeypatch.setattr("beatclf.features.hos.hos_features.__defaults__", (slice(20, 90),))
    assert "behaved otherwise" in run.why_to_run("toy.class")
    assert stored.is_stale("toy.class")


def test_other_signals_or_annotations_are_other_data(page, tmp_path):
    record, digests = tmp_path / "r", []
    for seed in (0, 0, 1):
        simulate(5, fs=100, seed=seed).write(record)
        digests.append(page.stored.describe_data([record])["digest"])
    record.with_suffix(".atr").write_bytes(b"\0\0")
    digests.append(page.stored.describe_data([record])["digest"])
    assert digests[0] == digests[1]
    assert len(set(digests)) == 3


def test_false_beats_are_counted_per_thousand(page):
    healthy = [[1, 990, 1000, 990, 10, 0, 0, 0, 8, 0, 0, 2], [1, 1000, 1000, 1000, *[0] * 8]]
    assert [page._cell({"healthy": healthy}, name) for name in ("false_s", "false_v")] == ["4", "1"]


def test_the_interval_comes_from_patients_and_not_from_beats(page):
    right, wrong = ([1, n, 1000, *[n, 1000 - n, 0] * 3] for n in (1000, 0))
    accuracy = page.measure([right] * 9 + [wrong], "accuracy")
    assert accuracy[0] == pytest.approx(90)
    assert np.std(accuracy[1:]) == pytest.approx(100 * np.sqrt(0.09 / 10), rel=0.1)


def test_record_counts_give_the_challenge_score(page):
    from beatclf.evaluation.challenge import ChallengeScores

    reference, given = np.random.default_rng(0).choice(["normal", "af", "other", "noisy"], (2, 90))
    rows = [[i // 2, *pair] for i, pair in enumerate(zip(reference, given, strict=True))]
    score = page.measure(import_module("counts")._record_counts(rows), "macro")[0]
    assert score == pytest.approx(100 * ChallengeScores(reference, given).score)
