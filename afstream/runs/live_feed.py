"""One session on a live source: each item is recorded, then handed to analysis."""

import time
from datetime import datetime, timedelta

import numpy as np

from afstream.engine.events import Event, event_of
from afstream.engine.plan import Plan
from afstream.engine.waveforms import Waveforms
from afstream.runs.analysing_feed import AnalysingFeed
from afstream.runs.feed import Status
from afstream.runs.inbox import Inbox
from afstream.runs.request import RunRequest
from afstream.session.folder import RAW
from afstream.session.recorder import Recorder
from afstream.session.writer import SessionWriter
from afstream.stream import Chunk, Gap, Item, LiveSource


class LiveFeed(AnalysingFeed):
    live = True

    def __init__(self, writer: SessionWriter, plan: Plan, source: LiveSource, request: RunRequest) -> None:
        self.recorder = Recorder(writer.folder / RAW, plan.info)
        writer.files.append(self.recorder.file)
        self._inbox = Inbox(plan.info, self.recorder.reread)
        super().__init__(writer, plan, self._inbox.follow(), request)
        self.events.time_of_day = self._time_of_day
        self._source = source
        self._last_sample = 0.0, time.monotonic()  # signal time, and when it came
        self._announced_loss = self._announced_disk = False
        self.analysis.start()
        writer.start_chores(self._watch, live=True)

    def take(self, item: Item) -> None:
        """Called by the acquisition thread."""
        rate_hz, position = self.plan.info.rate_hz, self.recorder.position
        if isinstance(item, Chunk):
            with np.errstate(over="ignore"):
                item = Chunk(item.samples.astype(np.float32))
        self.recorder.record(item)
        if isinstance(item, Chunk | Gap) and self.recorder.position > position:
            self._last_sample = self.recorder.position / rate_hz, time.monotonic()
            self._inbox.put(item)
        if not isinstance(item, Chunk):
            self.events.report([event_of(item, position, rate_hz)])

    def end_input(self) -> None:
        self.recorder.close()
        self._inbox.close()

    def now_s(self) -> float:
        received_s, at = self._last_sample
        return received_s + time.monotonic() - at

    def status(self) -> Status:
        received_s, at = self._last_sample
        silent_s = time.monotonic() - at
        return Status(
            received_s,
            self.analysed_s,
            None,
            lag_s=max(0.0, received_s - self.analysis.position / self.plan.info.rate_hz),
            silent_s=silent_s,
            lost=silent_s > self.plan.settings.stale_after_s,
            trouble=self._source.trouble,
            disk_warning=self.writer.disk_warning,
            warnings=self.warnings,
            finished=self.analysis.flushed,
        )

    def waveforms(self, start_s: float, stop_s: float) -> Waveforms:
        pipeline = self.analysis.pipeline
        return Waveforms(self.plan.info.rate_hz, self._inbox.ring, 0, pipeline.signals if pipeline else None)

    def _time_of_day(self, time_s: float) -> str:
        # Counted back from the present, since a sender's clock drifts from the wall's by seconds an hour.
        return f"{datetime.now() - timedelta(seconds=self.now_s() - time_s):%H:%M:%S}"

    def _watch(self) -> float:
        status, events = self.status(), []
        if status.lost and not self._announced_loss and self.plan.settings.alerts.source_lost:
            events.append(Event(status.received_s, "alert", f"Source lost: {status.trouble or 'no signal arrives'}"))
        failing = bool(self.recorder.file.failure)
        if failing and not self._announced_disk:
            events.append(Event(status.received_s, "alert", f"Not recording: {status.disk_warning}"))
        self._announced_loss, self._announced_disk = status.lost, failing
        self.events.report(events)
        return self.now_s()
