import numpy as np

from beatclf.training.cache import cached


def test_arrays_are_computed_again_only_when_a_record_or_the_detail_changes_or_the_file_is_damaged(
    tmp_path,
):
    record, calls = tmp_path / "a.csv", []

    def count(detail):
        def compute():
            calls.append(detail)
            return {"n": np.array(len(calls))}

        return cached(tmp_path / "cache", [record], detail, compute)["n"]

    record.write_text("1")
    assert [count("x"), count("x"), count("y"), count("x")] == [1, 1, 2, 1]
    record.write_text("22")
    assert [count("x"), count("x")] == [3, 3]
    for file in (tmp_path / "cache").iterdir():
        file.write_bytes(file.read_bytes()[:40])
    assert [count("x"), count("x")] == [4, 4]
