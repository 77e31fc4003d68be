import os

from afstream.report.cohort.workers import run_locally, run_on_cluster
from tests.report.cluster import local_cluster


def square_or_crash(number):
    if number == 0:
        os._exit(1)
    return number**2, os.getpid()


def test_a_worker_that_dies_costs_only_its_own_task():
    results = dict(run_locally(square_or_crash, [(1,), (0,), (2,), (3,), (4,)], processes=2))
    assert "worker died" in results.pop(1).reason
    assert {index: square for index, (square, _) in results.items()} == {0: 1, 2: 4, 3: 9, 4: 16}
    assert os.getpid() not in {pid for _, pid in results.values()}


def test_on_a_cluster_a_task_is_not_blamed_for_its_neighbours_crash():
    with local_cluster(processes=True) as cluster:
        tasks = [("__import__('time').sleep(0.5) or 7",), ("__import__('os')._exit(1)",)]
        results = dict(run_on_cluster(eval, tasks, cluster.scheduler_address))
    assert results[0] == 7
    assert "worker died" in results[1].reason
