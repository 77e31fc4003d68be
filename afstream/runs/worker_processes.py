"""Spreads the analysis of a recording over the cores, with the same results as on one.

The workers form a chain. The first runs the stages, each computes a share of the metrics that stand alone, and the
last hands the steps back. The shares follow how busy each process has lately been.
"""

import contextlib
import itertools
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any, TypeVar

import numpy as np

from afstream.engine.metrics import Metric
from afstream.engine.plan import Plan, Series
from afstream.engine.rows import RowMaker
from afstream.engine.settings import Settings
from afstream.engine.stage_runner import Piece, SignalsCopy, StageRunner, Step
from afstream.kernel import start_numba
from afstream.stream import StreamInfo

Tag = TypeVar("Tag")

_MOST_WORKERS = 3  # the stages cannot be divided, and by then they are the slowest link
_SHORTEST_S = 60.0  # a shorter recording is done before a worker has paid for its start
_IN_FLIGHT = 8  # pieces
_GAIN = 0.05  # per piece: slow enough not to overshoot, although a share acts _IN_FLIGHT pieces late


class WorkerDied(Exception):
    def __str__(self) -> str:
        return "a worker process has died, perhaps for lack of memory; run it again with --cores 1"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_workers(plan: Plan, cores: int | None) -> "WorkerProcesses | None":
    """None where one process is the better choice, or the only one."""
    count, length = min((cores or usable_cores()) - 1, _MOST_WORKERS, 1 + len(_jobs(plan)) // 16), plan.info.length
    if count < 1 or (length or np.inf) < _SHORTEST_S * plan.info.rate_hz or multiprocessing.current_process().daemon:
        return None
    try:
        return WorkerProcesses(plan, count)
    except OSError:
        return None


@dataclass
class _Parcel:
    piece: Piece
    cuts: list[int]  # worker k has the jobs from cuts[k] to cuts[k + 1]
    steps: list[Step] = field(default_factory=list)
    busy_s: list[float] = field(default_factory=list)


class WorkerProcesses:
    def __init__(self, plan: Plan, count: int) -> None:
        # A fork saves the imports, but is safe only on Linux and before there are threads.
        forking = sys.platform == "linux" and threading.active_count() == 1
        if forking:
            start_numba()  # once for all processes
        context: Any = multiprocessing.get_context("fork" if forking else "spawn")
        ends = [end for _ in range(count + 1) for end in reversed(context.Pipe())]  # sending, receiving, sending, …
        self._processes = []
        for place in range(count):
            own = ends[2 * place + 1 : 2 * place + 3]
            inherited = [end for end in ends if end not in own] if forking else []
            arguments = plan.info, plan.settings, place, *own, inherited
            self._processes.append(context.Process(target=_serve, args=arguments, daemon=True))
            self._processes[-1].start()
        for end in ends[1:-1]:
            end.close()
        self._sender, self._receiver = _Sender(ends[0]), ends[-1]
        self._job_count, self._shares = len(_jobs(plan)), np.zeros(count)
        self._shares[1:] = 1 / count
        self._received_s = time.perf_counter()

    def steps(self, pieces: Iterable[tuple[Tag, Piece]]) -> Iterator[tuple[Tag, list[Step]]]:
        """In order. If `pieces` fails, those before the failure are finished first."""
        tags: deque[Tag] = deque()
        try:
            for tag, piece in pieces:
                cuts = np.minimum(np.cumsum([0, *self._shares]), 1) * self._job_count
                self._sender.send(_Parcel(piece, [round(cut) for cut in cuts]))
                tags.append(tag)
                if len(tags) == _IN_FLIGHT:
                    yield from self._hand_on(tags)
        except WorkerDied:
            raise
        except Exception:
            while tags:
                yield from self._hand_on(tags)
            raise
        while tags:
            yield from self._hand_on(tags)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.join()
        self._sender.close()

    def _hand_on(self, tags: deque[Tag]) -> Iterator[tuple[Tag, list[Step]]]:
        own_s = time.perf_counter() - self._received_s
        try:
            message = self._receiver.recv_bytes()
        except (EOFError, OSError):
            raise WorkerDied from None
        self._received_s, parcel = time.perf_counter(), pickle.loads(message)
        busy_s = np.array(parcel.busy_s)
        self._shares = np.maximum(0, self._shares + _GAIN * (own_s - busy_s) / (own_s + busy_s.sum()))
        self._shares /= max(1, self._shares.sum())
        yield tags.popleft(), parcel.steps


class _Sender:
    """Sends on a thread of its own, so that a process can work ahead of the next."""

    def __init__(self, pipe: Connection) -> None:
        self._messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._send_all, args=(pipe,), name="sender", daemon=True).start()

    def send(self, parcel: _Parcel) -> None:
        self._messages.put(pickle.dumps(parcel, pickle.HIGHEST_PROTOCOL))

    def close(self) -> None:
        self._messages.put(b"")

    def _send_all(self, pipe: Connection) -> None:
        with pipe, contextlib.suppress(OSError):  # the receiver learns of a death too
            while message := self._messages.get():
                pipe.send_bytes(message)


def _jobs(plan: Plan) -> list[tuple[Series, Metric]]:
    return [(series, metric) for series in plan.series.values() for metric in series.metrics if metric.stands_alone]


def _serve(
    info: StreamInfo, settings: Settings, place: int, source: Connection, sink: Connection, inherited: list[Connection]
) -> None:
    """Until the process before it has gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if hasattr(os, "setpgrp"):
        os.setpgrp()  # a signal to the whole command is for the main process, which needs the workers to wind up
    for end in inherited:
        end.close()
    plan, sender = Plan(info, settings), _Sender(sink)
    stages = SignalsCopy(plan) if place else StageRunner(plan)
    jobs, rows = _jobs(plan), RowMaker(plan, stages.signals)
    while True:
        try:
            message = source.recv_bytes()
        except (EOFError, OSError):
            return
        started_s, parcel = time.perf_counter(), pickle.loads(message)
        steps = stages.follow(parcel.steps) if isinstance(stages, SignalsCopy) else stages.run(parcel.piece)
        share, parcel.piece, parcel.steps = jobs[parcel.cuts[place] : parcel.cuts[place + 1]], None, []
        for step in steps:
            parcel.steps.append(step)
            if step.lost_since_s is not None:
                rows = RowMaker(plan, stages.signals)
                continue
            for time_s in (time_s for time_s in step.due_s if time_s > stages.signals.origin_s):
                for series, own in itertools.groupby(share, lambda job: job[0]):
                    step.measured.setdefault(time_s, {}).update(rows.measure(series, [m for _, m in own], time_s))
        parcel.busy_s.append(time.perf_counter() - started_s)
        sender.send(parcel)
