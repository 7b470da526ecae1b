import socket
import subprocess
import sys

import pandas as pd
import pytest

from beatclf.cohort import workers
from beatclf.errors import BeatclfError, UsageError

pytest.importorskip("distributed", reason="needs the dask extra")


def test_a_cohort_is_finished_though_a_worker_is_killed_midway(cluster, strips, wait_for, tmp_path):
    out = tmp_path / "out"
    command = ["analyze", strips, "-o", out, "--scheduler", cluster.address]
    with subprocess.Popen(
        [sys.executable, "-m", "beatclf", *command], stdout=subprocess.DEVNULL
    ) as run:
        wait_for(lambda: len(list(out.glob("s*.json"))) >= 4 or run.poll() is not None)
        cluster.workers[0].kill()
        assert 4 <= len(list(out.glob("s*.json"))) < 30
        assert run.wait(240) == 0
    assert pd.read_csv(out / "summary.csv")["status"].tolist() == ["ok"] * 30
    assert len(list(out.iterdir())) == 5 * 30 + 1


@pytest.mark.filterwarnings("ignore:.*no workers yet")
def test_losing_the_scheduler_is_an_error_that_says_how_to_go_on(cluster, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 5)

    def work(number):
        import time

        time.sleep(0.2)
        return number

    results = workers.run_on_dask(work, range(100), address=cluster.address, lost=None)
    next(results)
    cluster.scheduler.kill()
    with pytest.raises(BeatclfError, match=r"lost the Dask scheduler.*resume"):
        list(results)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(BeatclfError, match=f"{address}: no Dask scheduler answered"):
            list(workers.run_on_dask(abs, [1], address=f"tcp://{address}", lost=None))
        with pytest.raises(UsageError, match="not the address of a Dask scheduler"):
            list(workers.run_on_dask(abs, [1], address=f"tpc://{address}", lost=None))
