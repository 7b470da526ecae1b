"""Edits and HRV tables as each version of their format was written. Never change the files."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import beatclf
from beatclf._utils.intervals import of_kind
from beatclf.review.journal import Journal

STORED = Path(__file__).parent
RECORD = STORED / "0.1.0" / "ecg.hea"
RELABELLED_S, DELETED_S, ADDED_S = 6.768, 9.128, 9.328


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("edits/*/ecg.edits.csv")), ids=lambda p: p.parent.name
)
def test_stored_edits_apply_and_their_review_goes_on(path, tmp_path):
    # With the reference's own peaks, nothing here depends on a detector or a model.
    result = beatclf.analyze(RECORD, peaks="atr", edits=path)
    review, beats = result.summary["review"], result.beats.set_index("time_s")["label"]
    assert (review["edits"], review["unfit_edits"], review["finished"]) == (6, 0, False)
    assert set(beats.loc[1:4]) == {"Q"}
    assert (beats[RELABELLED_S], beats[ADDED_S], DELETED_S in beats) == ("F", "V", False)
    assert [14, 17] in of_kind(result.episodes, "unreadable").tolist()
    assert "AF" not in result.findings

    journal = Journal(shutil.copy(path, tmp_path / path.name))
    assert len(journal.steps) == 5
    journal.set_finished(True)
    expected = pd.read_csv(path).assign(finished="yes")
    pd.testing.assert_frame_equal(pd.read_csv(journal.path), expected)


@pytest.mark.parametrize("path", sorted(STORED.glob("hrv/*/hrv.csv")), ids=lambda p: p.parent.name)
def test_a_stored_hrv_table_keeps_its_rows_and_columns(path, cli, tmp_path):
    shutil.copy(path, tmp_path)
    np.savetxt(tmp_path / "rr.txt", [790, 810] * 50, "%d")
    assert cli("hrv", tmp_path / "rr.txt", "-o", tmp_path).status == 0
    then, now = (pd.read_csv(file, dtype=str) for file in (path, tmp_path / "hrv.csv"))
    pd.testing.assert_frame_equal(now[list(then)][: len(then)], then)
    assert set(then) - {"source", "format_version"} <= set(beatclf.hrv(RECORD))
