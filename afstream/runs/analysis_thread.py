"""The analysis thread."""

import threading
from collections.abc import Callable, Iterable

from afstream.engine.events import event_of
from afstream.engine.pipeline import Pipeline, Results
from afstream.engine.plan import Plan
from afstream.stream import Chunk, Item
from afstream.stream.selection import samples_of

_PIECE_S = 1.0  # between looks at the stop flag, and between deliveries


class Analysis(threading.Thread):
    """Runs `items` through the pipeline and hands the results to `deliver`, on this thread."""

    def __init__(self, plan: Plan, items: Iterable[Item], deliver: Callable[[Results], None]) -> None:
        super().__init__(name="analysis", daemon=True)  # a kernel that is compiling must not hold up an exit
        self.position = 0  # samples taken so far
        self.pipeline: Pipeline | None = None
        self.flushed = False
        self.error: Exception | None = None
        self._plan = plan
        self._items = items
        self._deliver = deliver
        self._stopping = False

    def stop(self) -> None:
        """Takes no more input, and flushes as at the end of it."""
        self._stopping = True

    def run(self) -> None:
        try:
            self.pipeline = Pipeline(self._plan) if self._plan.series else None
            self._consume()
            if self.pipeline:
                self._deliver(self.pipeline.finish())
            self.flushed = True
        except Exception as error:  # recording goes on, and the owner reports it
            self.error = error

    def _consume(self) -> None:
        info = self._plan.info
        piece = max(1, round(_PIECE_S * info.rate_hz))
        for item in self._items:
            if not isinstance(item, Chunk):
                self._deliver(Results(events=[event_of(item, self.position, info.rate_hz)]))
            for samples in samples_of([item], len(info.channels)):
                for start in range(0, len(samples), piece):
                    if self._stopping:
                        return
                    if self.pipeline:
                        self._deliver(self.pipeline.push(samples[start : start + piece]))
                    self.position += min(piece, len(samples) - start)
