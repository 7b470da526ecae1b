import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatclf.datasets.databases import records
from beatclf.evaluation.runs import SIZES, RunScores, compare_runs
from beatclf.io.annotations import Annotations, read_annotations

NOTES = {"{": "(AFIB", "}": "(N"}


def marks(text):
    """One mark a second. Braces bound AF, "~" starts a shutdown, and a blank is no mark."""
    at = [i for i, mark in enumerate(text) if mark != " "]
    symbol = np.array(["+" if text[i] in NOTES else text[i] for i in at], str)
    aux = np.array([NOTES.get(text[i], "") for i in at], str)
    return Annotations(100 * np.array(at, int), symbol, -1 * (symbol == "~"), aux, 100)


def scored(reference, test, **options):
    """Give (reference, found, test, true) for each size of run that occurs."""
    counts = compare_runs(marks(reference), marks(test), mapping="bxb", **options)
    gross = RunScores({"r": counts}).as_dict()["gross"]
    rows = {run: tuple(one.values())[:4] for run, one in gross.items()}
    return {run: row for run, row in rows.items() if any(row)}


@given(st.text("NVVFS", max_size=60))
def test_runs_are_counted_as_by_a_regular_expression(text):
    expected = {}
    for kind, member in (("V", "[VF]+"), ("S", "S+")):
        lengths = [len(run) for run in re.findall(member, text)]
        for size, fewest, most in (("couplet", 2, 2), ("short", 3, 5), ("long", 6, 99)):
            if n := sum(fewest <= length <= most for length in lengths):
                expected[f"{kind} {size}"] = (n, n, n, n)
    assert scored(text, text) == expected


@pytest.mark.parametrize(
    ("reference", "test", "expected"),
    [
        ("NVVNN", "NVVVN", {"V couplet": (1, 1, 0, 0), "V short": (0, 0, 1, 0)}),
        ("NVVVVVN", "NVVVNVN", {"V short": (1, 1, 1, 1)}),
        ("NVVVVVVN", "NVVVVVNN", {"V short": (0, 0, 1, 1), "V long": (1, 0, 0, 0)}),
        ("NVVNN", "NNVVN", {"V couplet": (1, 0, 1, 0)}),
        ("NV~VN", "NV VN", {"V couplet": (0, 0, 1, 0)}),
    ],
)
def test_the_other_side_must_reach_the_size_within_the_window(reference, test, expected):
    assert scored(reference, test) == expected


def test_vf_is_a_long_ventricular_run_and_af_a_long_supraventricular_one():
    assert scored("N[    ]N", "NVVVVVVN") == {"V long": (1, 1, 1, 1)}
    assert scored("N{NNNN}N", "NSSSSSSN") == {"S long": (1, 1, 1, 1)}


def test_in_af_each_ventricular_beat_ends_a_run_that_af_on_the_other_side_confirms():
    counts = scored("N{NVNNVNNNFN}N", "N{NNNNNNNNNN}N")
    assert counts == {"S couplet": (1, 1, 0, 0), "S short": (1, 1, 0, 0), "S long": (1, 1, 1, 1)}


def test_beats_that_lead_into_vf_give_the_run_its_size():
    assert scored("NVV[ ]N", "NNNNNNN") == {"V couplet": (1, 0, 0, 0)}
    assert scored("N[ ]VVN", "NNNNNNN") == {"V long": (1, 0, 0, 0)}


def test_a_run_or_vf_that_ends_the_record_counts():
    assert scored("NVV", "NVV") == {"V couplet": (1, 1, 1, 1)}
    assert scored("N[", "NNN[") == {"V long": (1, 1, 1, 1)}


def test_the_supraventricular_runs_of_mitdb_are_those_that_rxr_counts(database):
    counts = Counter()
    for record in records(database("mitdb"), split="unpaced"):
        reference = read_annotations(record)
        counts += compare_runs(reference, reference, mapping="bxb", start_s=300)
    assert [counts[f"S {size}", "reference"] for size in SIZES] == [215, 339, 513]


def test_af_that_began_in_the_learning_period_still_counts():
    assert scored("VV{NNNNN", "NN{NNNNN", start_s=4) == {"S long": (1, 1, 1, 1)}


def test_the_text_gives_each_records_runs_on_request():
    counts = compare_runs(marks("NVVN"), marks("NNNN"), mapping="bxb")
    assert "one V couplet" in RunScores({"one": counts}).text(per_record=True)
