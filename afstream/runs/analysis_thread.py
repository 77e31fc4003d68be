"""The analysis thread."""

import threading
from collections.abc import Callable, Iterable

from afstream.engine.alerts import Alerts
from afstream.engine.events import event_of
from afstream.engine.pipeline import Pipeline, Results
from afstream.engine.plan import Plan
from afstream.stream import Chunk, Gap, Item
from afstream.stream.selection import length_of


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
    ) -> None:
        super().__init__(name="analysis", daemon=True)  # a kernel that is compiling must not hold up an exit
        self.position = first_sample  # samples taken so far
        self.pipeline: Pipeline | None = None
        self.flushed = False
        self.error: Exception | None = None
        self._plan = plan
        self._alerts = alerts
        self._items = items
        self._deliver = deliver
        self._gaps_are_reported = live  # by acquisition, as they happen
        self._stopping = False

    def stop(self) -> None:
        """Takes no more input, and flushes as at the end of it."""
        self._stopping = True

    def run(self) -> None:
        try:
            self.pipeline = Pipeline(self._plan, self.position, self._alerts) if self._plan.series else None
            self._consume()
            if self.pipeline:
                self._deliver(self.pipeline.finish())
            self.flushed = True
        except Exception as error:  # recording goes on, and the owner reports it
            self.error = error

    def _consume(self) -> None:
        for item in self._items:
            if not (isinstance(item, Chunk) or (isinstance(item, Gap) and self._gaps_are_reported)):
                self._deliver(Results(events=[event_of(item, self.position, self._plan.info.rate_hz)]))
            if self._stopping:
                return
            if self.pipeline is None:
                self.position += length_of(item)
                continue
            for results in self.pipeline.take(item):
                self._deliver(results)
                self.position = self.pipeline.position
                if self._stopping:
                    return
