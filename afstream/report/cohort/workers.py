"""Runs tasks on this machine's cores or on a Dask cluster. Both yield (index, result) as each task ends."""

import contextlib
import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from afstream.report.cohort.jobs import Failure
from afstream.runs.worker_processes import usable_cores
from afstream.stream import InputError

__all__ = ["run_locally", "run_on_cluster", "usable_cores"]

Outcomes = Generator[tuple[int, Any], None, None]

_CONNECT_S = 10
_FIRST_WORKER_S = 60
_MOST_PROCESSES = 60  # Windows cannot wait on more pipes at once
_CRASH = "the worker died while analysing it, perhaps for lack of memory"


def run_locally(function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], processes: int) -> Outcomes:
    """Each worker has its own pipe: in a shared pool, one that dies would take every task with it."""
    waiting, workers = deque(enumerate(tasks)), []
    idle: list[_Worker] = []
    busy: dict[Any, tuple[int, _Worker]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < min(processes, _MOST_PROCESSES):
                if not idle:
                    workers.append(_Worker(function))
                worker = idle.pop() if idle else workers[-1]
                index, task = waiting.popleft()
                busy[worker.pipe] = index, worker
                worker.give(task)
            for pipe in wait(list(busy)):
                index, worker = busy.pop(pipe)
                try:
                    result = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    result = Failure(f"{_CRASH}; try again with a lower --jobs")
                yield index, result
    finally:
        for worker in workers:
            worker.end()


class _Worker:
    def __init__(self, function: Callable[..., Any]) -> None:
        context = multiprocessing.get_context("spawn")  # the same on every system, and safe beside threads
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(function, far_end), daemon=True)
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # inherited, so Ctrl-C cannot break into its imports
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        far_end.close()

    def give(self, task: tuple[Any, ...]) -> None:
        with contextlib.suppress(OSError):  # it has died, which reading from it will show
            self.pipe.send(task)

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(function: Callable[..., Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop; Windows did not inherit this
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(function(*pipe.recv()))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def run_on_cluster(function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], address: str) -> Outcomes:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; install it with: pip install 'afstream[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(
            f"no Dask scheduler answers at {address}; check that it runs, and give its address as tcp://HOST:PORT"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no worker; start one with: dask worker") from None
        crashed = []
        for index, result in _gather(client, function, dict(enumerate(tasks))):
            if result == Failure(_CRASH):
                crashed.append(index)
            else:
                yield index, result
        for index in crashed:  # Dask blames every task that a dying worker held, so each gets a turn by itself
            yield from _gather(client, function, {index: tasks[index]})


def _gather(client: Any, function: Callable[..., Any], tasks: dict[int, tuple[Any, ...]]) -> Outcomes:
    import distributed

    # As bytes, or Dask would look inside the arguments for tasks of its own.
    indexes = {client.submit(_call, pickle.dumps((function, task)), pure=False): i for i, task in tasks.items()}
    for future in distributed.as_completed(indexes, loop=client.loop):
        try:
            result = future.result()
        except distributed.KilledWorker:
            result = Failure(_CRASH)
        except Exception as error:
            result = Failure(f"the cluster could not run it ({error!r}); check that it is up, and has afstream")
        yield indexes[future], result


def _call(pickled: bytes) -> Any:
    function, task = pickle.loads(pickled)
    return function(*task)
