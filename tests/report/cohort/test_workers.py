import os

from afstream.report.cohort.workers import run_locally


def square_or_crash(number):
    if number == 0:
        os._exit(1)
    return number**2, os.getpid()


def test_a_worker_that_dies_costs_only_its_own_task():
    results = dict(run_locally(square_or_crash, [(1,), (0,), (2,), (3,), (4,)], processes=2))
    assert "worker died" in results.pop(1).reason
    assert {index: square for index, (square, _) in results.items()} == {0: 1, 2: 4, 3: 9, 4: 16}
    assert os.getpid() not in {pid for _, pid in results.values()}
