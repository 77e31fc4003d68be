"""A Dask cluster that listens on this machine alone."""

from distributed import LocalCluster


def local_cluster(processes):
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # the scheduler serves HTTP all the same
    return LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=processes,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs=private | {"allowed_failures": 0},
    )
