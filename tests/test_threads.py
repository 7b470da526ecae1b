import os
import subprocess
import sys
import threading
import time

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import beatclf
from beatclf._utils import threads
from beatclf.cohort.workers import run_locally
from beatclf.datasets.simulate import simulate


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_gets_its_threads_back_when_the_last_user_leaves():
    with threadpool_limits(2, "blas"):
        before, first, second = blas_threads(), threads.one_blas_thread(), threads.one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() <= {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before


def test_analyze_leaves_the_callers_settings_alone():
    recording = simulate(20, fs=250).recording
    beatclf.analyze(recording)  # loads every library
    with threadpool_limits(2):
        before = threadpool_info(), dict(os.environ)
        beatclf.analyze(recording)
        assert (threadpool_info(), dict(os.environ)) == before


def test_results_keep_their_order_and_few_items_are_taken_ahead():
    taken, workers = [], set()

    def work(number):
        workers.add(threading.get_ident())
        time.sleep(0.01 * (number % 3 == 0))
        return number

    with threads.using_cores(3):
        for expected, got in enumerate(
            threads.ordered_map(work, (taken.append(n) or n for n in range(20)))
        ):
            assert got == expected >= len(taken) - 4
    assert (len(taken), len(workers) > 1) == (20, True)


def test_an_error_reaches_the_caller_and_leaves_no_thread():
    before = threading.active_count()
    with threads.using_cores(2), pytest.raises(ZeroDivisionError):
        list(threads.ordered_map(lambda n: 1 / n, [2, 1, 0, 1, 2]))
    assert threading.active_count() == before


@pytest.mark.parametrize(
    ("jobs", "n_records", "each"), [(1, 1, 1), (1, 3, 1), (3, 1, 3), (4, 2, 2), (2, 3, 1)]
)
def test_jobs_are_shared_between_records_and_spans(jobs, n_records, each):
    counts = run_locally(lambda _: threads.span_threads(), range(n_records), jobs=jobs, lost=None)
    assert list(counts) == [each] * n_records


def test_any_number_of_cores_writes_the_same_bytes(cli, tmp_path):
    rhythm = [(1700, "af"), (1900, "sinus"), (3590, "vt"), (3610, "sinus")]
    record = simulate(5400, fs=128, leads=("II", "V1"), pvc=0.02, rhythm=rhythm).write(
        tmp_path / "ecg"
    )
    written = []
    for jobs in 1, 3:
        assert cli("analyze", record, "-o", tmp_path / "out", "--redo", "--jobs", jobs).status == 0
        written.append({path.name: path.read_bytes() for path in (tmp_path / "out").glob("ecg.*")})
    assert len(written[0]) > 3
    assert written[0] == written[1]


_SAME_KERNELS = """
import beatclf
from beatclf._utils import arrays

kernels, jit = [], arrays.jit
arrays.jit = lambda *given, **options: kernels.append(jit(*given, **options)) or kernels[-1]

from beatclf.cli import precompile
from beatclf.datasets.simulate import simulate
from beatclf.detection.adaptive import frames, network, peaks, searchback, viterbi

def signatures():
    return {kernel: len(kernel.signatures) for kernel in kernels if kernel.signatures}

precompile._searchback()
precompile._rhythm()
ahead = signatures()
assert len(ahead) > 15
for stage in precompile._STAGES.values():
    stage()
searching = [frames._describe, network._score, peaks.scored_peaks]
searching += [searchback._candidates, viterbi.best_route]
assert [len(kernel.signatures) for kernel in searching] == [1] * 5
for leads in ["II"], ["II", "V1"]:
    beatclf.analyze(simulate(20, leads=leads, fs=250).recording)
assert {kernel: signatures()[kernel] for kernel in ahead} == ahead
assert [len(kernel.signatures) for kernel in searching] == [1] * 5
"""


def test_the_first_runs_helper_compiles_the_kernels_that_an_analysis_uses():
    run = subprocess.run([sys.executable, "-c", _SAME_KERNELS], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
