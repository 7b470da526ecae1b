"""On the first run, spare cores compile the later stages' kernels while this one does the first.

numba's cache on disk hands them over. If a helper fails, the run just compiles them itself.
"""

import atexit
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from beatclf._utils import progress, threads


def start_helpers(module: str) -> None:
    """Start the helpers, once, if it is the detector's `module` that has to be compiled."""
    count = min(threads.span_threads() - 1, len(_STAGES))
    if count < 1 or not module.startswith("beatclf.detection.adaptive"):
        return
    progress.on_compiling = None
    for first in range(count):
        with suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-m", __name__, *list(_STAGES)[first::count]],
                cwd=Path(__file__).parents[2],  # so that it imports this same package
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            atexit.register(helper.wait)  # these run last to first
            atexit.register(helper.terminate)


def _searchback() -> None:
    from beatclf.detection.adaptive.searchback import compile_kernels

    compile_kernels()


def _rhythm() -> None:
    """Go from the last kernel to the first, so as to meet the run halfway and not to race it."""
    import numpy as np

    from beatclf.features import af, vf
    from beatclf.features.rhythm import atrial, lead, seconds
    from beatclf.models.af import likeliest_path

    signal, time, marks = np.ones(1000, np.float32), np.ones(1), np.zeros(1, np.int64)
    likeliest_path(time, 1.0)
    atrial.best_between(signal, marks, marks)
    atrial.wave_match(signal, signal)
    atrial.without_t_waves(signal, marks, marks > 0)
    vf.shape(signal.reshape(2, -1))
    lead.activity(signal, signal, signal)
    atrial.Blanking(time, time, 8)
    seconds.over_intervals(signal.reshape(1, -1), time, 1)
    af.timing(signal, 1)


def _beats() -> None:
    from beatclf.analysis import analyze
    from beatclf.datasets.simulate import simulate

    ecg = simulate(120, fs=250, pvc=0.05)
    analyze(ecg.recording, peaks=ecg.samples)


_STAGES = {"searchback": _searchback, "rhythm": _rhythm, "beats": _beats}

if __name__ == "__main__":
    import gc

    gc.disable()
    for _name in sys.argv[1:]:
        _STAGES[_name]()
