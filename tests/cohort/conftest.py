import json
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from beatclf.datasets.simulate import simulate


def _wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


@pytest.fixture(scope="session")
def wait_for():
    return _wait_for


@pytest.fixture(scope="session")
def strips(tmp_path_factory):
    """Give a folder of 30 strips."""
    folder = tmp_path_factory.mktemp("strips")
    for seed in range(30):
        simulate(12, fs=200, seed=seed).write(folder / f"s{seed:02}")
    return folder


@pytest.fixture
def cluster(tmp_path):
    """Give a Dask scheduler on the loopback interface, and its two workers."""
    pytest.importorskip("distributed", reason="needs the dask extra")
    contact, processes = tmp_path / "scheduler.json", []

    def start(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", contact]
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path))
        return processes[-1]

    try:
        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        _wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers)
    finally:
        for process in processes:
            process.kill()
            process.wait()
