"""`beatclf evaluate` on annotation files and tables of answers, where no model runs."""

import json
from dataclasses import replace

import numpy as np
import pytest

from beatclf.datasets.simulate import simulate
from beatclf.evaluation.tasks import TASKS
from beatclf.io.annotations import read_annotations, write_annotations

SCRIPT = [(10, "af"), (30, "sinus"), (40, "vt"), (44, "sinus"), (50, "vf"), (55, "sinus")]


@pytest.fixture(scope="module")
def simulations():
    return {
        name: simulate(60, fs=200, seed=seed, pvc=0.1, rhythm=SCRIPT)
        for seed, name in enumerate(("a", "b.v2"))
    }


@pytest.fixture
def data(simulations, tmp_path):
    """A folder of records whose .tst files are right in everything."""
    for name, simulation in simulations.items():
        simulation.write(tmp_path / "data" / name)
        write_annotations(tmp_path / "data" / f"{name}.tst", simulation.annotations)
    return tmp_path / "data"


@pytest.fixture
def evaluate(cli, tmp_path):
    def run(*arguments):
        result = cli("evaluate", *arguments, "--jobs", 1, "-o", tmp_path / "scores")
        if (saved := tmp_path / "scores" / "scores.json").exists():
            result.saved = json.loads(saved.read_text())
            result.gross = {name: one.get("gross") for name, one in result.saved["scores"].items()}
        return result

    return run


def test_a_perfect_file_is_perfect_in_every_score_and_all_forms_are_saved(evaluate, data):
    result = evaluate(data, "--test", "tst")
    gross = result.gross
    assert (result.status, list(gross)) == (
        0,
        ["beats", "runs", "shutdown", "af", "vf", "findings"],
    )
    assert gross["beats"]["accuracy"] == gross["runs"]["V long"]["se"] == 1
    assert gross["af"]["duration_se"] == gross["vf"]["duration_ppv"] == 1
    for kind in ("vf", "vt"):
        assert (
            gross["findings"][kind]["patient_se"],
            gross["findings"][kind]["false_per_24h"],
        ) == (1, 0)
    assert "2 records from 0 s, de-chazal mapping" in result.out
    saved = {path.name for path in (data.parent / "scores").iterdir()}
    assert saved == {"scores.json", "scores.txt", "beats.png"}


def test_files_elsewhere_and_at_another_rate_are_scored(evaluate, data, simulations, tmp_path):
    marks = simulations["a"].annotations
    marks = replace(marks, symbol=np.where(marks.symbol == "V", "N", marks.symbol))
    write_annotations(tmp_path / "theirs" / "a.qrs", marks.at_rate(1000))
    options = "--test", ".qrs", "--test-dir", tmp_path / "theirs", "--score", "beats"
    beats = evaluate(data / "a", *options).gross["beats"]
    assert (beats["qrs"]["f1"], beats["classes"]["V"]["se"]) == (1, 0)


def test_records_need_no_signal_to_be_scored(evaluate, data):
    for signal in data.glob("*.dat"):
        signal.unlink()
    gross = evaluate(data, "--test", "tst", "--score", "af").gross
    assert gross["af"]["reference_s"] == pytest.approx(40, abs=1)


def test_the_learning_period_leaves_out_five_minutes(evaluate, tmp_path):
    simulation = simulate(320, fs=100)
    record = simulation.write(tmp_path / "long")
    gross = evaluate(record, "--test", "atr", "--learning-period", "--score", "beats").gross
    assert gross["beats"]["beats"] == np.sum(simulation.samples >= 30000)


def test_a_record_without_its_test_file_fails_alone_and_the_scores_say_so(evaluate, data):
    (data / "a.tst").unlink()
    result = evaluate(data, "--test", "tst", "--score", "af")
    assert (result.status, list(result.saved["failed"])) == (1, ["a"])
    assert "a.tst: no such annotation file" in result.err
    assert "INCOMPLETE" in result.out
    assert list(result.saved["scores"]["af"]["records"]) == ["b.v2"]


def test_a_record_without_a_reference_is_named(evaluate, data):
    (data / "a.atr").unlink()
    result = evaluate(data, "--test", "tst", "--score", "af")
    assert result.status == 0
    assert "for want of a reference: a." in result.err


def test_a_file_without_marks_misses_everything(evaluate, data):
    write_annotations(data / "a.tst", read_annotations(data / "a").where(np.array([], int)))
    gross = evaluate(data / "a.hea", "--test", "tst").gross
    assert gross["beats"]["qrs"]["se"] == gross["af"]["duration_se"] == 0
    assert gross["beats"]["qrs"]["ppv"] is None


def test_answers_get_the_challenge_score_for_a_folder_or_one_record(evaluate, data, tmp_path):
    (data / "REFERENCE.csv").write_text("a,A\nb.v2,N\n")
    answers = tmp_path / "answers.csv"
    answers.write_text("record,label\na,af\nb.v2,af\n")
    assert "Score 0.333" in evaluate(data, "--answers", answers).out
    assert "Score 1.000" in evaluate(data / "a", "--answers", answers).out
    answers.write_text("a,A\n")
    result = evaluate(data, "--answers", answers)
    assert result.status == 1
    assert "has no label for b.v2" in result.err


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--mapping", "aami"], 2, "unknown mapping"),
        (["--score", "beat"], 2, "Did you mean 'beats'"),
        (["--split", "DS2"], 2, "DS2 is a split of mitdb"),
        (["--answers", "answers.csv"], 2, "give one of"),
        (["--score", "reference-beats"], 1, "It needs a model"),
        (["--reference", "ref"], 1, "holds no reference"),
        (["--test-dir", "absent"], 1, "absent: no such folder"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(evaluate, data, options, status, message):
    result = evaluate(data, "--test", "tst", *options)
    assert (result.status, result.out) == (status, "")
    assert message in result.err


def test_the_help_names_every_score(cli):
    text = "".join(cli("evaluate", "--help").out.split())
    assert all(name in text for name in TASKS)


def test_a_missing_database_and_an_empty_folder_say_what_to_do(evaluate, tmp_path, monkeypatch):
    monkeypatch.setenv("BEATCLF_DATA", str(tmp_path))
    assert "beatclf fetch svdb" in evaluate("svdb", "--test", "qrs").err
    assert "holds no recording" in evaluate(tmp_path, "--test", "qrs").err


def test_the_ec57_set_of_mitdb_has_the_beats_that_bxb_counts(evaluate, database):
    options = "--split", "unpaced", "--learning-period", "--mapping", "bxb", "--score", "beats"
    beats = evaluate(database("mitdb"), "--test", "atr", *options).gross["beats"]
    assert (beats["beats"], beats["classes"]["S"]["beats"]) == (83978, 2745)


@pytest.mark.parametrize("name", ["scores.json", "scores.txt", "beats.png"])
def test_a_file_of_the_users_is_not_replaced_but_earlier_scores_are(cli, data, tmp_path, name):
    arguments = "evaluate", data, "--test", "tst", "--score", "af", "--jobs", 1, "-o", tmp_path
    (tmp_path / name).write_text("mine")
    refused = cli(*arguments)
    assert (refused.status, refused.out, (tmp_path / name).read_text()) == (2, "", "mine")
    (tmp_path / name).unlink()
    assert cli(*arguments).status == cli(*arguments).status == 0


def test_answers_may_be_of_the_users_own_classes(evaluate, data, tmp_path):
    (data / "labels.csv").write_text("Record;Age;Class\na;50;A\nb.v2;60;B\n", encoding="utf-16")
    (tmp_path / "answers.csv").write_text("a,a\nb.v2,A\n")
    scores = evaluate(data, "--answers", tmp_path / "answers.csv").saved["scores"]["records"]
    assert scores["confusion"]["reference"] == ["A", "B"]
    assert scores["score"] == pytest.approx(1 / 3)


def test_the_alarm_in_a_header_is_scored(evaluate, tmp_path):
    simulation = simulate(300, fs=100, rhythm=[(292, "vt")])
    simulation.write(tmp_path / "icu" / "bed")
    (tmp_path / "icu" / "bed.atr").rename(tmp_path / "icu" / "bed.tst")
    with (tmp_path / "icu" / "bed.hea").open("a") as header:
        header.write("#Ventricular_Tachycardia\n#True alarm\n")
    gross = evaluate(tmp_path / "icu", "--test", "tst").gross
    assert (list(gross), gross["alarms"]["vt"]["se"]) == (["alarms"], 1)
