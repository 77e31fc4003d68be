"""The analysis thread."""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from afstream.engine.alerts import Alerts
from afstream.engine.events import Event, event_of
from afstream.engine.pipeline import Pipeline, Results
from afstream.engine.plan import Plan
from afstream.engine.stage_runner import Piece, pieces_of
from afstream.runs.worker_processes import WorkerProcesses
from afstream.stream import Chunk, Gap, Item


class AnalysisThread(threading.Thread):
    """Runs `items` through the pipeline and hands the results to `deliver`, on this thread."""

    def __init__(
        self,
        plan: Plan,
        items: Iterable[Item],
        deliver: Callable[[Results], None],
        live: bool,
        first_sample: int = 0,
        alerts: Alerts | None = None,
        workers: WorkerProcesses | None = None,
    ) -> None:
        super().__init__(name="analysis", daemon=True)  # a kernel that is compiling must not hold up an exit
        self.position = first_sample  # samples analysed so far
        self.pipeline: Pipeline | None = None
        self.flushed = False
        self.error: Exception | None = None
        self._plan = plan
        self._alerts = alerts
        self._workers = workers
        self._taken = first_sample
        self._items = items
        self._deliver = deliver
        self._gaps_are_reported = live  # by acquisition, as they happen
        self._stopping = False

    def stop(self) -> None:
        """Takes no more input, and flushes as at the end of it."""
        self._stopping = True

    def run(self) -> None:
        try:
            if self._plan.series:
                self._analyse()
            else:
                for events, _ in self._pieces():
                    self._deliver(Results(events=events))
                    self.position = self._taken
            self.flushed = True
        except Exception as error:  # recording goes on, and the owner reports it
            self.error = error
        finally:
            if self._workers:
                self._workers.close()

    def _analyse(self) -> None:
        self.pipeline = pipeline = Pipeline(self._plan, self.position, self._alerts, self._workers is not None)
        if self._workers:
            outcomes = ((events, pipeline.follow(steps)) for events, steps in self._workers.steps(self._pieces()))
        else:
            outcomes = ((events, pipeline.run(piece)) for events, piece in self._pieces())
        for events, results in outcomes:
            results.events[:0] = events
            self._deliver(results)
            self.position = pipeline.position

    def _pieces(self) -> Iterator[tuple[list[Event], Piece]]:
        """Each with the events that come just before it. The last is the end."""
        info = self._plan.info
        for item in self._items:
            if not (isinstance(item, Chunk) or (isinstance(item, Gap) and self._gaps_are_reported)):
                yield [event_of(item, self._taken, info.rate_hz)], np.empty((0, len(info.channels)))
            for piece in itertools.takewhile(lambda _: not self._stopping, pieces_of(item, info)):
                self._taken += len(piece) if isinstance(piece, np.ndarray) else piece or 0
                yield [], piece
            if self._stopping:
                break
        yield [], None
