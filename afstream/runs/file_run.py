"""Analyses a recording into a new session, at full speed. A replay's cursor only moves the view."""

import threading
from collections.abc import Sequence
from dataclasses import replace

from afstream.engine.configure import make_settings
from afstream.engine.events import Event
from afstream.engine.plan import Plan
from afstream.engine.waveforms import Recomputation, Waveforms
from afstream.runs.analysing_feed import AnalysingFeed
from afstream.runs.feed import Outcome, Run, Status
from afstream.runs.request import RunRequest
from afstream.runs.worker_processes import WorkerProcesses, start_workers
from afstream.session.description import Description
from afstream.session.folder import SessionLock
from afstream.session.writer import SessionWriter
from afstream.stream import Mark, Recording

_PATIENCE_S = 1.2  # for the flush after a quit, which is at once unless a kernel is compiling


class FileFeed(AnalysingFeed):
    live = False

    def __init__(
        self,
        writer: SessionWriter,
        plan: Plan,
        recording: Recording,
        marks: Sequence[Event] | None,
        request: RunRequest,
        workers: WorkerProcesses | None,
    ) -> None:
        items = (item for item in recording.read() if marks is None or not isinstance(item, Mark))
        super().__init__(writer, plan, items, request, workers=workers)
        self.events.report(marks or ())
        self._recomputation = Recomputation(recording, plan)
        self.analysis.start()
        writer.start_chores(self.now_s, live=False)

    def status(self) -> Status:
        info, finished = self.plan.info, not self.analysis.is_alive()
        received_s = self.analysis.position / info.rate_hz
        length_s = received_s if finished else info.length / info.rate_hz if info.length else None
        return Status(
            received_s,
            self.analysed_s,
            length_s,
            disk_warning=self.writer.disk_warning,
            warnings=self.warnings,
            finished=finished,
        )

    def waveforms(self, start_s: float, stop_s: float) -> Waveforms:
        return self._recomputation.cover(start_s, stop_s)


class FileRun(Run):
    """`marks`, if given, take the place of the recording's own: they carry a session's ids and times of day."""

    feed: FileFeed

    def __init__(
        self,
        recording: Recording,
        description: Description,
        lock: SessionLock,
        request: RunRequest,
        marks: Sequence[Event] | None = None,
    ) -> None:
        self.name = recording.info.name
        plan = Plan(recording.info, make_settings(description.settings))
        workers = start_workers(plan, request.cores)  # before the writer's threads
        try:
            writer = SessionWriter(lock, replace(description, info=replace(recording.info, length=None)), plan)
            self.feed = FileFeed(writer, plan, recording, marks, request, workers)
        except BaseException:
            if workers:
                workers.close()
            raise

    @property
    def ended(self) -> bool:
        return not self.feed.analysis.is_alive()

    @property
    def failed(self) -> bool:
        return self.feed.analysis.error is not None and self.feed.analysed_s == 0

    def close(self, hurry: threading.Event | None = None) -> Outcome:
        feed, analysis = self.feed, self.feed.analysis
        analysis.stop()
        feed.wait_for_analysis(_PATIENCE_S, hurry)
        feed.close(analysis.position if analysis.flushed else None)
        return Outcome((feed.folder,), feed.writer.disk_warning, error=analysis.error)
