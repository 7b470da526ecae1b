import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatclf.io.writers.tables import write_rows, write_table


def cells(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_a_long_table_reads_back_as_pandas_would_write_it(tmp_path):
    rng = np.random.default_rng(0)
    n = 45_000
    table = pd.DataFrame(
        {
            "sample": np.arange(n) * 100_003 - 7,
            "value": rng.normal(size=n) * 10.0 ** rng.integers(-4, 7, n),
            "single": rng.random(n).astype(np.float32),
            "label": rng.choice(list("NSV"), n),
            "kind": pd.Categorical(rng.choice(["af", "a, b", 'say "é"'], n)),
        }
    )
    table.loc[::7, "value"] = np.nan
    write_table(tmp_path / "ours.csv", table)
    table.to_csv(tmp_path / "theirs.csv", index=False, float_format="%.3f")
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "ours.csv"), pd.read_csv(tmp_path / "theirs.csv"), atol=1e-9, rtol=0
    )


@given(st.lists(st.floats(), min_size=1, max_size=5))
def test_any_float_is_written_to_three_places_or_left_empty(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    write_table(path, pd.DataFrame({"row": range(len(values)), "value": values}))
    for (_, cell), value in zip(cells(path)[1:], values, strict=True):
        if np.isfinite(value):
            assert float(cell) == pytest.approx(value, abs=0.00051, rel=1e-12)
        else:
            assert cell == ""


def test_an_empty_table_keeps_its_header(tmp_path):
    write_table(tmp_path / "t.csv", pd.DataFrame({"start_s": [], "kind": []}))
    assert cells(tmp_path / "t.csv") == [["start_s", "kind"]]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-cmd|x", "@SUM(A1)", "\t=1", "\r=1", "  =1"])
def test_text_that_a_spreadsheet_would_run_is_marked_as_text(tmp_path, text):
    write_rows(tmp_path / "rows.csv", ["name", "st"], [{"name": text, "st": -0.25}])
    write_table(tmp_path / "table.csv", pd.DataFrame({"name": [text], "st": [-0.25]}))
    assert cells(tmp_path / "rows.csv")[1] == [f"'{text}", "-0.25"]
    assert cells(tmp_path / "table.csv")[1] == [f"'{text}", "-0.250"]


def test_a_file_name_that_is_not_utf8_is_still_written(tmp_path):
    write_rows(tmp_path / "rows.csv", ["name", "absent"], [{"name": "caf\udce9"}])
    assert cells(tmp_path / "rows.csv")[1] == ["caf\\udce9", ""]
