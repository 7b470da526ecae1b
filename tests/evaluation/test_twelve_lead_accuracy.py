import json


def test_accuracy_floor_on_a_database_that_the_model_never_saw(database, cli, tmp_path):
    done = cli("evaluate", database("cpsc2018"), "--score", "diagnoses", "-j", 1, "-o", tmp_path)
    assert done.status == 0
    scores = json.loads((tmp_path / "scores.json").read_text())["scores"]["diagnoses"]
    assert not scores["trained_on"]
    assert scores["mean"]["f_beta"] > 0.72
    for code in ("AF", "LBBB", "RBBB", "PVC"):
        assert scores["classes"][code]["f_beta"] > 0.8, code
