import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_stopped_run_resumes_without_redoing_anything(cli, strips, wait_for, tmp_path, stop):
    def finished():
        return {path.name: path.stat().st_ino for path in tmp_path.glob("s*.json")}

    arguments = ["analyze", strips, "-o", tmp_path]
    command = [sys.executable, "-m", "beatclf", *arguments, "--jobs", "2"]
    # A test run in a shell's background ignores SIGINT, and its children would too.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, preexec_fn=heed) as run:
        wait_for(lambda: len(finished()) >= 4 or run.poll() is not None)
        run.send_signal(getattr(signal, stop))
        # The pipes close only once the workers have ended too.
        _, err = run.communicate(timeout=60)
    if stop == "SIGINT":
        assert run.returncode == 130
        assert err.decode().endswith("Run the same command again to resume.\n")
    before = finished()
    assert 4 <= len(before) < 30
    assert "pending" in pd.read_csv(tmp_path / "summary.csv")["status"].tolist()

    (tmp_path / ".partial-1-s29.html").write_text("<html")
    assert cli(*arguments, "--jobs", 1).status == 0
    assert before.items() < finished().items()
    assert pd.read_csv(tmp_path / "summary.csv")["status"].tolist() == ["ok"] * 30
    assert len(list(tmp_path.iterdir())) == 5 * 30 + 1


@pytest.mark.skipif(sys.platform != "linux", reason="finds the workers in /proc")
@pytest.mark.parametrize("delay_s", [0, 0.2])
def test_ctrl_c_while_workers_start_prints_no_traceback(strips, wait_for, tmp_path, delay_s):
    command = [sys.executable, "-m", "beatclf", "analyze", strips, "-o", tmp_path, "--jobs", "2"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=heed, process_group=0) as run:
        children = Path(f"/proc/{run.pid}/task/{run.pid}/children")
        # The first two are resource trackers.
        wait_for(lambda: len(children.read_text().split()) > 2)
        time.sleep(delay_s)
        os.killpg(run.pid, signal.SIGINT)  # as a terminal does
        _, err = run.communicate(timeout=60)
    assert run.returncode == 130
    assert err.decode().endswith("Run the same command again to resume.\n")
    assert b"Traceback" not in err
