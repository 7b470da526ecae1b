from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatclf.cohort.names import assign_names


def names(*paths, kept=None, taken=()):
    return list(assign_names(list(map(Path, paths)), kept=kept or {}, taken=taken).values())


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        (["/d/100.hea", "/d/visit.2.edf"], ["100", "visit.2"]),
        (["/d/a/ecg.csv", "/d/b/ecg.csv", "/d/b/x.csv"], ["a_ecg", "b_ecg", "x"]),
        (["/d/a/v1/ecg.csv", "/d/b/v1/ecg.csv", "/d/ecg.csv"], ["a_v1_ecg", "b_v1_ecg", "ecg"]),
        (["/data/old/a/ecg.csv", "/home/me/b/ecg.csv"], ["a_ecg", "b_ecg"]),
        (["/d/ecg.csv", "/d/ecg.edf"], ["ecg_csv", "ecg_edf"]),
        (["/d/a/ECG.csv", "/d/b/ecg.csv"], ["a_ECG", "b_ecg"]),
    ],
)
def test_a_name_has_as_much_of_the_path_as_tells_it_apart(paths, expected):
    assert names(*paths) == expected


def test_a_record_keeps_its_name_when_a_namesake_joins_it():
    kept = {Path("/d/a/ecg.csv"): "ecg"}
    assert names("/d/a/ecg.csv", "/d/b/ecg.csv", kept=kept) == ["ecg", "b_ecg"]


def test_a_name_in_use_in_the_output_folder_is_not_given_again():
    assert names("/d/b/ecg.csv", taken=["ECG"]) == ["b_ecg"]


part = st.sampled_from(["a", "A", "a_a", "b", ".a", "a\n", "\udce9", "é" * 120])


@given(st.sets(st.lists(part, min_size=1, max_size=3).map(tuple), max_size=30))
def test_names_are_distinct_in_any_case_and_fit_a_file_system(paths):
    given_names = names(*("/" + "/".join(parts) + ".edf" for parts in paths))
    assert len({name.casefold() for name in given_names}) == len(paths)
    assert all(len(name.encode()) < 220 and name.isprintable() for name in given_names)
    assert not any(name.startswith(".") for name in given_names)
