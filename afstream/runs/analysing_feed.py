"""What the runs on a live source and on a recording share: analysis into a session folder."""

import threading
import time
from collections.abc import Iterable

from afstream.engine.frontend import DELAY_S
from afstream.engine.pipeline import Results
from afstream.engine.plan import Plan
from afstream.runs.analysis_thread import AnalysisThread
from afstream.runs.feed import Feed
from afstream.runs.history import History, RecalledAlerts
from afstream.runs.request import RunRequest
from afstream.runs.worker_processes import WorkerProcesses
from afstream.session.resuming import outside
from afstream.session.writer import SessionWriter
from afstream.stream import Item
from afstream.stream.registry import open_trend_outlet


class AnalysingFeed(Feed):
    def __init__(
        self,
        writer: SessionWriter,
        plan: Plan,
        items: Iterable[Item],
        request: RunRequest,
        first_sample: int = 0,
        alerts: RecalledAlerts | None = None,
        workers: WorkerProcesses | None = None,
    ) -> None:
        self.writer = writer
        self.folder, self.events, self.plan = writer.folder, writer.events, plan
        self.history = History(self, keep_trends=request.screen)
        publishing = request.publish_to and plan.series
        self._outlet = open_trend_outlet(str(request.publish_to), plan.layout) if publishing else None
        self.analysis = AnalysisThread(plan, items, self._deliver, self.live, first_sample, alerts, workers)

    @property
    def analysed_s(self) -> float:
        return max(0.0, self.analysis.position / self.plan.info.rate_hz - (0 if self.analysis.flushed else DELAY_S))

    @property
    def warnings(self) -> tuple[str, ...]:
        warnings = [*filter(None, [self.events.warning, self.history.warning])]
        if self.analysis.error:
            warnings.append(f"analysis has stopped: {self.analysis.error}")
        if self._outlet and self._outlet.trouble:
            warnings.append(f"trends are not being published: {self._outlet.trouble}")
        return tuple(warnings)

    def wait_for_analysis(self, patience_s: float, hurry: threading.Event | None) -> None:
        deadline = time.monotonic() + patience_s
        while self.analysis.is_alive() and time.monotonic() < deadline and not (hurry and hurry.is_set()):
            self.analysis.join(0.02)

    def close(self, length: int | None) -> None:
        self.writer.close(length)
        if self._outlet:
            self._outlet.close()

    def _deliver(self, results: Results) -> None:
        if unanalysed_s := self.writer.description.unanalysed_s:
            results = outside(results, unanalysed_s)
        self.writer.write(results)
        for rows in results.updates:
            self.history.add(rows)
            if self._outlet:
                self._outlet.send(rows)
