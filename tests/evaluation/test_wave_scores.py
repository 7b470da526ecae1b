import json

import numpy as np
import pytest

from beatclf.datasets import databases
from beatclf.evaluation.waves import WaveScores, parse_marks
from beatclf.models.waves import WaveModel


def test_brackets_belong_to_the_peak_beside_them():
    waves = parse_marks([10, 20, 30, 50, 60, 100, 120], list("(p)N)(t"))
    np.testing.assert_array_equal(waves["p"], [[10, 20, 30]])
    np.testing.assert_array_equal(waves["qrs"], [[np.nan, 50, 60]])
    np.testing.assert_array_equal(waves["t"], [[100, 120, np.nan]])


def test_errors_misses_and_extras_are_counted_between_the_first_and_last_mark():
    samples = np.add.outer([1000, 2000, 3000], [-20, 0, 20]).ravel()
    marks = np.full((4, 9), np.nan)
    marks[:, 3] = [100, 990, 1500, 1970]
    scores = WaveScores()
    scores.add(parse_marks(samples, list("(N)" * 3)), marks, 1000)
    onset = WaveScores.pooled("twice", [scores, scores]).as_dict()["marks"]["qrs_on"]
    assert (onset["tp"], onset["fn"], onset["fp"]) == (4, 2, 2)
    assert (onset["mean_ms"], onset["sd_ms"]) == pytest.approx((0, 10))


def test_accuracy_floor_on_unseen_ludb_patients(database, cli, tmp_path):
    seen = WaveModel.load().manifest["training_patients"]
    unseen = [r for r in databases.records(database("ludb")) if databases.patient(r) not in seen]
    done = cli("evaluate", *unseen[:8], "--score", "waves", "--jobs", 1, "-o", tmp_path)
    assert done.status == 0
    scores = json.loads((tmp_path / "scores.json").read_text())["scores"]["waves"]
    assert not scores["trained_on"]
    for mark, sd_ms in {"p_on": 16, "qrs_on": 12, "qrs_off": 12, "t_off": 25}.items():
        assert scores["alone"]["marks"][mark]["sd_ms"] < sd_ms
        assert scores["alone"]["marks"][mark]["se"] > 0.98
