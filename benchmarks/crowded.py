"""How much `train` and `delineate` slow down beside one busy process, with default threads."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

from measuring import BEATCLF

_DELINEATE = """
import time, beatclf
from beatclf.datasets.simulate import simulate
signal = simulate(600, fs=500, leads=("II", "V1")).recording.signal
beatclf.delineate(signal[:5000], 500)
times = []
for _ in range(3):
    began = time.perf_counter()
    beatclf.delineate(signal, 500)
    times.append(time.perf_counter() - began)
print(min(times))
"""
_ENVIRONMENT = {name: value for name, value in os.environ.items() if "_NUM_THREADS" not in name}


def _run(*command: str) -> str:
    done = subprocess.run(command, env=_ENVIRONMENT, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def _delineate_s() -> float:
    return float(_run(sys.executable, "-c", _DELINEATE))


def _train_s(*options: str) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        began = time.perf_counter()
        _run(*BEATCLF, "train", *options, "-o", f"{scratch}/beat.model")
        return time.perf_counter() - began


def _beside_busy_process(seconds: Callable[[], float]) -> float:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            return seconds()
        finally:
            busy.kill()


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(f"{'':24} alone s  beside s  ratio")
    for name, seconds in {
        "delineate": _delineate_s,
        "train --scheme subject": partial(_train_s, "--scheme", "subject"),
    }.items():
        alone, beside = seconds(), _beside_busy_process(seconds)
        print(f"{name:24}{alone:8.2f}{beside:10.2f}{beside / alone:7.2f}", flush=True)


if __name__ == "__main__":
    main()
