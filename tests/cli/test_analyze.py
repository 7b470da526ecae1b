import csv
import io
import json
import shutil
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest

from beatclf import analysis
from beatclf.cli.main import main
from beatclf.cohort.job import process
from beatclf.cohort.outputs import SUFFIXES, read_summary
from beatclf.cohort.run import claimed_task
from beatclf.cohort.task import Options, earlier_options
from beatclf.datasets.simulate import simulate
from beatclf.io.annotations import read_annotations
from beatclf.labels import AAMI


@pytest.fixture(scope="module")
def truth():
    return simulate(30, fs=250, pvc=0.1, seed=2)


@pytest.fixture
def record(truth, tmp_path):
    return truth.write(tmp_path / "in" / "one")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def analyze(cli, out):
    return lambda *arguments: cli("analyze", *arguments, "-o", out, "--jobs", 1)


def table(out):
    with (out / "summary.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_record_gets_five_files_that_agree(analyze, record, truth, out):
    done = analyze(record)
    assert done.status == 0
    assert {path.name for path in out.iterdir()} == {"summary.csv", *(f"one{s}" for s in SUFFIXES)}
    beats, summary = pd.read_csv(out / "one.beats.csv"), json.loads((out / "one.json").read_text())
    assert beats["sample"].to_numpy() == pytest.approx(truth.samples, abs=0.15 * 250)
    marks = read_annotations(out / "one", "bcl")
    is_beat = np.isin(marks.symbol, AAMI)
    assert marks.sample[is_beat].tolist() == beats["sample"].tolist()
    assert marks.symbol[is_beat].tolist() == beats["label"].tolist()
    assert list(pd.read_csv(out / "one.episodes.csv"))[:3] == ["start_s", "end_s", "kind"]
    [row] = table(out)
    assert int(row["beats"]) == summary["beats"]["total"] == len(beats)
    assert done.out.startswith(f"one: {summary['label']}")
    assert summary["format_version"] == int(row["format_version"]) == 1


def test_a_bad_file_fails_alone_with_its_cause_in_the_table(analyze, record, out):
    (record.parent / "broken.edf").write_bytes(b"0       not much of a header")
    done = analyze(record.parent, record.parent / "absent.edf")
    assert done.status == 1
    rows = {row["name"]: row for row in table(out)}
    assert [row["status"] for row in rows.values()] == ["failed", "ok", "failed"]
    assert "no such file" in rows["absent"]["error"]
    assert rows["broken"]["error"] in done.err
    assert not list(out.glob("broken*"))


def test_a_fault_in_one_record_spares_the_others(analyze, record, truth, out, monkeypatch):
    from beatclf.report import page

    monkeypatch.setattr(
        page, "render", lambda result, notes: {"two": "page"}[result.recording.name]
    )
    truth.write(record.parent / "two")
    done = analyze(record.parent)
    assert [row["status"] for row in table(out)] == ["failed", "ok"]
    assert "unexpected KeyError" in done.err
    assert "Traceback" not in done.err


def test_files_of_one_name_keep_their_own_results(analyze, tmp_path, out):
    for folder, rate in (("slow", 55), ("fast", 95)):
        simulate(15, fs=200, rate=rate).write(tmp_path / "in" / folder / "ecg")
    analyze(tmp_path / "in" / "slow")
    analyze(tmp_path / "in" / "fast")
    analyze(tmp_path / "in")
    rates = {row["name"]: float(row["mean_bpm"]) for row in table(out)}
    assert rates == pytest.approx({"ecg": 55, "fast_ecg": 95}, abs=5)


def test_only_what_has_changed_is_analysed_again(analyze, record, truth, out):
    def redone(*arguments):
        before = (out / "one.html").stat().st_ino if (out / "one.html").exists() else None
        assert analyze(record, *arguments).status == 0
        return (out / "one.html").stat().st_ino != before

    assert redone()
    first = table(out)
    assert not redone()
    assert table(out) == first
    assert redone("--redo")
    (out / "one.bcl").unlink()
    assert redone()
    simulate(20, fs=250).write(record)
    assert redone()
    assert redone("--lead", "II")


def test_results_in_the_input_folder_are_not_taken_for_recordings(cli, record):
    for _ in range(2):
        assert cli("analyze", record.parent, "-o", record.parent).status == 0
    assert [row["name"] for row in table(record.parent)] == ["one"]


def test_a_failed_write_leaves_the_earlier_results_whole(analyze, record, out, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    analyze(record)
    before = {path: path.read_bytes() for path in out.glob("one.*")}
    monkeypatch.setattr("beatclf.io.annotations.write_annotations", full)
    done = analyze(record, "--redo")
    assert done.status == 1
    assert "No space left" in done.err
    assert "still those of an earlier run" in done.err
    assert {p: p.read_bytes() for p in out.iterdir() if p.name != "summary.csv"} == before


def test_other_files_in_the_output_folder_are_not_overwritten(analyze, record, out):
    out.mkdir()
    (out / "one.json").write_text('{"patient": 7}')
    assert analyze(record).status == 0
    assert (out / "one.json").read_text() == '{"patient": 7}'
    (out / "summary.csv").write_text("my,own\n")
    assert analyze(record).status == 2
    assert (out / "summary.csv").read_text() == "my,own\n"


def test_a_name_is_no_formula_in_the_table_and_no_control_on_the_terminal(
    analyze, truth, tmp_path, out
):
    path = tmp_path / "=1+1\x1b[2J.csv"
    np.savetxt(path, truth.recording.signal)
    done = analyze(path, "--fs", 250)
    assert done.status == 0
    assert table(out)[0]["name"] == "'=1+1_[2J"
    assert "\x1b" not in done.out + done.err


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        (("--fs", 0), "sampling rate"),
        (("--detector", "defalt"), "Did you mean 'default'"),
        (("--rules", "absent.toml"), "absent.toml"),
    ],
)
def test_a_wrong_option_is_refused_before_anything_is_written(analyze, record, out, option, cause):
    done = analyze(record, *option)
    assert done.status == 2
    assert cause in done.err
    assert not out.exists()


def test_a_file_that_is_no_model_is_refused_once(analyze, record, truth, out):
    truth.write(record.parent / "two")
    done = analyze(record.parent, "--model", shutil.copy(f"{record}.hea", f"{record}.model"))
    assert done.status != 0
    assert done.err.count("error:") == 1


def test_rules_change_the_episodes(analyze, record, tmp_path, out):
    (tmp_path / "rules.toml").write_text("bradycardia_bpm = 95")
    analyze(record, "--rules", tmp_path / "rules.toml")
    assert "bradycardia" in pd.read_csv(out / "one.episodes.csv")["kind"].tolist()


def test_the_demo_says_that_it_is_simulated_and_finds_what_was_put_in(cli, out):
    done = cli("demo", "-o", out)
    assert done.status == 0
    assert "is simulated" in done.out
    assert "is simulated" in (out / "simulated.html").read_text(encoding="utf-8")
    assert {"AF", "VT", "PAUSE", "PVC", "PAC"} <= set(table(out)[0]["findings"].split())


def test_the_main_job_imports_none_of_the_slow_libraries(record, out):
    command = [sys.executable, "-X", "importtime", "-m", "beatclf", "analyze", record, "-o", out]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "numba" in imported
    slow = {"lightgbm", "matplotlib", "scipy.signal", "scipy.stats", "sklearn", "torch", "wfdb"}
    assert not imported & slow


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_users_file_of_any_output_name_is_kept(analyze, record, out, suffix):
    out.mkdir()
    (out / f"one{suffix}").write_text("sample,time_s,label\n1,0.1,N\n")
    assert analyze(record).status == 0
    assert (out / f"one{suffix}").read_text() == "sample,time_s,label\n1,0.1,N\n"
    assert table(out)[0]["name"] == "in_one"


def test_a_report_that_the_user_replaced_is_kept(analyze, record, out):
    analyze(record)
    (out / "one.html").write_text("mine")
    done = analyze(record, "--redo")
    assert (done.status, "one.html: is in the way" in done.err) == (1, True)
    assert (out / "one.html").read_text() == "mine"


def test_the_demo_keeps_a_record_of_its_name(cli, out):
    out.mkdir()
    (out / "simulated.dat").write_text("mine")
    assert cli("demo", "-o", out).status == 2
    assert [path.read_text() for path in out.iterdir()] == ["mine"]


def test_a_run_takes_no_name_that_a_running_one_holds(analyze, record, truth, tmp_path, out):
    with claimed_task(truth.write(tmp_path / "other" / "one"), out, Options()) as task:
        assert analyze(record).status == 0
        assert not process(task).error
    assert sorted(path.name for path in out.glob("*.json")) == ["in_one.json", "one.json"]


def test_a_second_run_of_one_record_waits_for_the_first(analyze, record, out, monkeypatch):
    with ExitStack() as first:
        process(first.enter_context(claimed_task(record, out, Options())))
        monkeypatch.setattr("beatclf.cohort.names.time.sleep", lambda _: first.close())
        done = analyze(record)
    assert "Waiting" in done.err
    assert "Already finished" in done.err


def test_records_of_earlier_runs_are_listed_in_a_table_of_their_own(analyze, record, truth, out):
    analyze(record)
    assert "all-records.csv" in analyze(truth.write(record.parent / "two")).err
    assert [row["name"] for row in table(out)] == ["two"]
    assert pd.read_csv(out / "all-records.csv")["name"].tolist() == ["one", "two"]


def test_edits_beside_the_results_are_applied_and_kept(analyze, record, out):
    def labels():
        return set(pd.read_csv(out / "one.beats.csv")["label"])

    analyze(record)
    for label in "QF":
        text = f"action,start_s,end_s,value\nlabel,0,30,{label}\n"
        (out / "one.edits.csv").write_text(text)
        analyze(record)
        assert labels() == {label}
    assert "Already finished" in analyze(record).err
    analyze(record, "--redo")
    assert (labels(), table(out)[0]["reviewed"]) == ({"F"}, "yes")
    assert (out / "one.edits.csv").read_text() == text

    moved = record.parent.rename(record.parent.with_name("moved"))
    analyze(moved)
    assert (labels(), table(out)[0]["name"]) == ({"F"}, "one")


def test_edits_or_peaks_of_one_record_are_not_given_to_many(analyze, record, truth, tmp_path):
    truth.write(record.parent / "two")
    (edits := tmp_path / "my.csv").write_text("action,start_s,end_s,value\n")
    assert analyze(record.parent, "--edits", edits).status == 2
    assert analyze(record.parent, "--peaks", f"{record}.atr").status == 2
    assert analyze(record.parent, "--peaks", "atr").status == 0


def test_a_part_keeps_the_times_of_the_whole_in_every_file(analyze, record, truth, out):
    assert analyze(record, "--start", 10, "--end", 25, "--peaks", "atr").status == 0
    wanted = [sample for sample in truth.samples if 2500 <= sample < 6250]
    assert pd.read_csv(out / "one.beats.csv")["sample"].tolist() == wanted
    marks = read_annotations(out / "one", "bcl")
    assert (marks.sample[0], marks.beats().sample.tolist()) == (2500, wanted)
    assert float(table(out)[0]["duration_s"]) == 15
    assert earlier_options(read_summary(out / "one.json")) == Options(
        start_s=10, end_s=25, peaks="atr"
    )


def test_a_long_records_signal_is_not_analysed_again_for_an_edit(analyze, record, out, monkeypatch):
    monkeypatch.setattr("beatclf.cohort.cache.MIN_DURATION_S", 10)
    analyze(record)
    (out / "one.edits.csv").write_text("action,start_s,end_s,value\nlabel,0,30,Q\n")
    monkeypatch.setattr("beatclf.analysis.read_evidence", None)
    assert analyze(record).status == 0
    assert table(out)[0]["Q"] == table(out)[0]["beats"]
    assert analyze(record, "--redo").status == 1


def test_a_file_that_changes_while_it_is_read_is_an_error(analyze, record, monkeypatch):
    read_evidence = analysis.read_evidence

    def grow(*arguments, **options):
        with record.with_suffix(".dat").open("ab") as file:
            file.write(bytes(400))
        return read_evidence(*arguments, **options)

    monkeypatch.setattr(analysis, "read_evidence", grow)
    done = analyze(record)
    assert (done.status, "changed" in done.err) == (1, True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs file names of any bytes")
@pytest.mark.parametrize("command", ["analyze", "segment", "info"])
def test_no_name_and_no_code_page_stops_a_command(truth, tmp_path, out, command, monkeypatch):
    for name in ("caf\udce9", "\N{GREEK SMALL LETTER ALPHA}"):
        np.save(tmp_path / f"{name}.npy", truth.recording.signal[:2500])
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", terminal)
    more = [] if command == "info" else ["-o", str(out), "--jobs", "1"]
    with pytest.raises(SystemExit) as stopped:
        main([command, *map(str, tmp_path.glob("*.npy")), "--fs", "250", *more])
    terminal.flush()
    assert not stopped.value.code
    assert b"250 Hz" in terminal.buffer.getvalue() or rb"\u03b1" in terminal.buffer.getvalue()
