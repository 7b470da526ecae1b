import json
import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import beatclf
from beatclf.labels import AAMI
from beatclf.review import writer
from beatclf.review.routes import STATIC
from beatclf.rhythm.edits.log import read_edits
from tests.review.conftest import Client


@pytest.fixture
def client(serve, records):
    return serve(records / "holter.hea")


def summary(out):
    return json.loads((out / "holter.json").read_text())


def test_only_the_page_with_the_token_is_answered(client, out):
    assert client.address.hostname == "127.0.0.1"
    assert client.request("")[0] == 200
    assert client.request("records", origin=f"http://{client.address.netloc}")[0] == 200
    assert client.request("/")[0] == 403
    assert client.request("/wrong/records")[0] == 403
    assert client.request("records", host="example.org")[0] == 403
    for origin in ("http://example.org", "http://127.0.0.1:1", "null"):
        assert client.request("records/0/finish", {}, origin=origin)[0] == 403
    assert not (out / "holter.edits.csv").exists()


def test_nothing_but_the_page_and_the_given_records_is_served(client):
    assert client.request("static/main.js")[0] == 200
    for path in (
        "static/../server.py",
        "static/%2e%2e/server.py",
        "holter.json",
        "records/1/report",
    ):
        assert client.request(path)[0] == 404


def test_the_page_names_no_other_host_and_writes_no_markup():
    for path in STATIC.rglob("*.*"):
        text = path.read_text(encoding="utf-8").replace("http://www.w3.org/2000/svg", "")
        assert not re.search(r"https?:|innerHTML|outerHTML|insertAdjacentHTML", text), path


@pytest.mark.parametrize(
    "edit",
    [
        {"action": "label", "value": "X", "beats": [1]},
        {"action": "label", "value": "V", "beats": [10**6]},
        {"action": "label", "value": "V", "beats": []},
        {"action": "mark", "value": "af", "spans": [[5, 1]]},
        {"action": "add", "value": "N", "spans": [[1, 5]]},
        {"value": "N"},
    ],
)
def test_a_malformed_edit_is_refused_and_not_saved(client, out, edit):
    body = {"revision": client.ask("open")["revision"], "edits": [edit]}
    assert client.request("records/0/edit", body)[0] == 400
    assert not (out / "holter.edits.csv").exists()


def test_the_screen_and_a_new_analysis_agree_after_every_kind_of_edit(client, records, out):
    state = client.ask("open")
    gap = float(state["time"][20:22].mean())
    state = client.edit(state, "label", "S", beats=[3, 7, 8, 9, 30])
    state = client.edit(state, "delete", beats=[12])
    state = client.edit(state, "add", "V", spans=[[gap, gap]])
    state = client.edit(state, "reject", "af", spans=[[50, 100]])
    state = client.edit(state, "mark", "unreadable", spans=[[160, 170]])
    result = beatclf.analyze(records / "holter.hea", edits=out / "holter.edits.csv")
    assert [AAMI[code] for code in state["labels"]] == result.beats["label"].tolist()
    np.testing.assert_array_equal(state["time"], result.beats["time_s"])
    assert [finding["code"] for finding in state["findings"]] == result.findings
    assert result.summary["review"]["edits"] == 7


def test_a_second_tab_cannot_overwrite_the_first(client, out):
    first, second = client.ask("open"), client.ask("open")
    client.edit(first, "label", "Q", beats=[3])
    refused = client.edit(second, "label", "F", beats=[3])
    assert refused["conflict"]
    assert AAMI[refused["labels"][3]] == "Q"
    assert [edit.value for edit in read_edits(out / "holter.edits.csv")] == ["Q"]


def test_rows_written_by_hand_during_a_review_are_kept(client, out):
    state = client.ask("open")
    path = out / "holter.edits.csv"
    path.write_text('action,start_s,end_s,value,note\nlabel,0,3,Q,"paced, I think"\n')
    state = client.edit(state, "label", "F", beats=[9])
    assert state["conflict"]
    assert AAMI[state["labels"][0]] == "Q"
    assert not client.edit(state, "label", "F", beats=[9])["conflict"]
    table = pd.read_csv(path)
    assert table["value"].tolist() == ["Q", "F"]
    assert (table["note"][0], table["format_version"][1]) == ("paced, I think", 1)


def test_a_step_is_undone_whole_even_in_a_later_review(client, serve, records, out):
    start = state = client.ask("open")
    for beat in range(6):
        state = client.edit(state, "label", "Q", beats=[beat, beat + 20])
    later = serve(records / "holter.hea")
    state = later.ask("open")
    for steps in range(5, -1, -1):
        state = later.change("undo", state)
        assert (state["steps"], state["counts"][4]) == (steps, start["counts"][4] + 2 * steps)
    state = later.change("redo", state)
    assert len(pd.read_csv(out / "holter.edits.csv")) == 2


def test_a_record_counts_as_reviewed_only_once_it_is_done(client, serve, records, out):
    def reviewed():
        client.library.writer.flush()
        return pd.read_csv(out / "summary.csv")["reviewed"].item()

    state = client.edit(client.ask("open"), "label", "Q", beats=[3])
    assert reviewed() == "partly"
    assert not serve(records / "holter.hea").ask("open")["finished"]
    state = client.edit(client.change("finish", state), "label", "Q", beats=[4])
    assert (state["finished"], reviewed()) == (True, "yes")
    state = client.change("finish", state, finished=False)
    assert (state["steps"], reviewed()) == (2, "partly")
    state = client.change("undo", client.change("undo", state))
    assert reviewed() == "no"
    client.change("finish", state)
    assert (reviewed(), summary(out)["review"]["edits"]) == ("yes", 0)


def test_an_edit_that_cannot_be_saved_does_not_happen(client, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    state = client.ask("open")
    monkeypatch.setattr("beatclf.review.journal.os.fsync", full)
    body = {"revision": state["revision"], "edits": [{"action": "delete", "beats": [1]}]}
    status, message = client.request("records/0/edit", body)
    assert (status, b"No space left" in message) == (400, True)
    assert client.ask("state")["counts"] == state["counts"]


def test_a_long_record_is_written_by_another_process(client, out, monkeypatch):
    monkeypatch.setattr(writer, "MAX_IN_PROCESS_S", 0)
    client.edit(client.ask("open"), "label", "Q", beats=[3])
    assert b"1 beat relabelled" in client.request("records/0/report")[1]


def test_a_record_keeps_the_options_that_it_was_analysed_with(cli, serve, records, out):
    cli("analyze", records / "holter.hea", "-o", out, "--lead", "V1", "--start", 100)
    client = serve(records / "holter.hea")
    state = client.ask("open")
    assert state["leads"] == ["V1"]
    client.edit(state, "label", "Q", beats=[3])
    client.library.writer.flush()
    beats = pd.read_csv(out / "holter.beats.csv")
    assert beats["label"][3] == "Q"
    assert read_edits(out / "holter.edits.csv")[0].spans[0, 0] == beats["time_s"][3] > 100


def test_a_long_strip_keeps_its_peaks_in_few_points(client):
    whole = client.ask("strip", start=0, end=240, leads=[0], points=10**6)["samples"]
    thinned = client.ask("strip", start=0, end=240, leads=[0], points=2000)["samples"]
    assert len(thinned) < 2100
    assert (thinned.min(), thinned.max()) == (whole.min(), whole.max())


@pytest.mark.parametrize("given", ["", "strip.json"])
def test_results_stand_for_their_recordings(cli, records, out, given, monkeypatch):
    monkeypatch.setattr("beatclf.cli.review._serve", lambda server, browser: server._socket.close())
    assert cli("review", records / "strip.hea").status == 2
    cli("analyze", records / "strip.hea", "-o", out)
    (out / "strip.edits.csv").write_text("action,start_s,end_s,value\nlabel,0,30,Q\n")
    assert cli("review", out / given).status == 0
    assert set(pd.read_csv(out / "strip.beats.csv")["label"]) == {"Q"}


def test_an_unreadable_file_ends_the_command_with_its_cause(cli, tmp_path, out):
    (tmp_path / "bad.edf").write_bytes(b"not an ECG")
    done = cli("review", tmp_path / "bad.edf", "-o", out, "--no-browser")
    assert done.status == 1
    assert "bad.edf" in done.err


def test_the_command_writes_the_results_when_it_is_interrupted(records, out):
    command = [sys.executable, "-m", "beatclf", "review", records / "holter.hea", "-o", out]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--no-browser"], **pipes) as process:
        try:
            url = next(line for line in process.stdout if "http" in line).split()[-1]
            client = Client(url, None)
            client.edit(client.ask("open"), "label", "Q", beats=[3])
        finally:
            process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 0
    assert summary(out)["review"]["beats_relabelled"] == 1
