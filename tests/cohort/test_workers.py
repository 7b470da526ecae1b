import os

from beatclf.cohort.workers import CRASHED, run_locally


def test_a_task_that_kills_its_process_is_the_only_one_lost():
    def work(number):
        if number == 3:
            os._exit(1)
        return number, "done"

    results = run_locally(work, range(9), jobs=2, lost=lambda number, cause: (number, cause))
    assert sorted(results) == [(n, CRASHED if n == 3 else "done") for n in range(9)]


def test_one_task_is_done_without_starting_a_process():
    assert list(run_locally(lambda _: os.getpid(), [0], jobs=-1, lost=None)) == [os.getpid()]
