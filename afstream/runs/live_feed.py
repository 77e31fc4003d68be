"""One session on a live source: each item is recorded, then handed to analysis."""

from dataclasses import replace
from typing import Any

import numpy as np

from afstream.engine.events import Event, event_of
from afstream.engine.frontend import DELAY_S
from afstream.engine.plan import Plan
from afstream.engine.waveforms import Waveforms
from afstream.runs.analysing_feed import AnalysingFeed
from afstream.runs.feed import Status
from afstream.runs.history import RecalledAlerts
from afstream.runs.inbox import Inbox
from afstream.runs.request import RunRequest
from afstream.session.folder import RAW, TRENDS
from afstream.session.recorder import Recorder
from afstream.session.resuming import Interruption
from afstream.session.wall_clock import WallClockLog
from afstream.session.writer import SessionWriter
from afstream.stream import Chunk, Gap, Item, LiveSource, Mark
from afstream.stream.clock import elapsed_s
from afstream.stream.outage import Outage

_BUSY_LAG_S = 1.0
_FLOWING_S = 1.0  # trouble while samples flow is that of one among several sources
_WORTH_SAYING_S = 5.0


class LiveFeed(AnalysingFeed):
    live = True

    def __init__(
        self,
        writer: SessionWriter,
        plan: Plan,
        source: LiveSource,
        request: RunRequest,
        interruption: Interruption | None = None,
    ) -> None:
        self.recorder = Recorder(writer.folder / RAW, plan.info, interruption.raw_end if interruption else None)
        for chunk in interruption.rest if interruption else ():
            self.recorder.record(chunk)
        self._wall_clock = WallClockLog(writer.folder, resumed=interruption is not None)
        writer.files += [self.recorder.file, self._wall_clock.file]
        first_sample = self.recorder.position
        self._inbox = Inbox(plan.info, self.recorder.reread, first_sample)
        self._alerts = RecalledAlerts(plan, first_sample / plan.info.rate_hz) if interruption else None
        super().__init__(writer, plan, self._inbox.follow(), request, first_sample, self._alerts)
        self.events.time_of_day = self.time_of_day_from_now
        self._source = source
        self._first_folder = request.folder or writer.folder
        self._last_sample = first_sample / plan.info.rate_hz, elapsed_s()  # signal time, and when it came
        self._source_origin_s = 0.0  # where the source's own clock starts
        self._announced_loss = self._announced_disk = False

    def carry_on(self, interruption: Interruption, outage: Outage) -> None:
        """Before `start`, in a session that is resumed."""
        rate_hz, analysed_s = self.plan.info.rate_hz, interruption.analysed_s
        end_s, known_s = interruption.position / rate_hz, {round(e.time_s, 3) for e in self.events.events if e.editable}
        self.take(outage)
        self._source_origin_s = self.recorder.position / rate_hz
        marks = [mark for mark in interruption.last_marks if round(round(mark.time_s, 4), 3) not in known_s]
        self.events.report(event_of(mark, 0, rate_hz) for mark in marks)
        if end_s - analysed_s > DELAY_S + self.plan.settings.update_s + _WORTH_SAYING_S:
            text = (
                f"analysis was {end_s - analysed_s:.0f} s behind when the recorder stopped, so that signal has no "
                f"trends; afstream log {RAW} --out NEW, in this session's folder, gives them"
            )
            self.events.report([Event(analysed_s, "notice", text)])
        self.history.load(interruption.kept_bytes[TRENDS], lambda: self._lag_s > _BUSY_LAG_S, self._alerts)

    def start(self) -> None:
        self.analysis.start()
        self.writer.start_chores(self._watch, live=True, status=self._for_watchers)

    def take(self, item: Item) -> None:
        """Called by the acquisition thread."""
        rate_hz, position = self.plan.info.rate_hz, self.recorder.position
        if isinstance(item, Chunk):
            with np.errstate(over="ignore"):
                item = Chunk(item.samples.astype(np.float32))
        elif isinstance(item, Mark):
            item = replace(item, time_s=self._source_origin_s + item.time_s)
        self.recorder.record(item)
        if isinstance(item, Chunk | Gap) and self.recorder.position > position:
            self._last_sample = self.recorder.position / rate_hz, elapsed_s()
            self._inbox.put(item)
        if not isinstance(item, Chunk):
            self.events.report([event_of(item, position, rate_hz)])

    def note_arrival(self) -> None:
        """After all that one poll has brought."""
        self._wall_clock.note(self._last_sample[0] + self._source.held_s)

    def end_input(self) -> None:
        self.recorder.close()
        self._inbox.close()

    def now_s(self) -> float:
        received_s, at = self._last_sample
        return received_s + self._source.held_s + elapsed_s() - at

    def status(self) -> Status:
        received_s, at = self._last_sample
        silent_s, trouble = elapsed_s() - at, self._source.trouble
        lost = silent_s > self.plan.settings.stale_after_s + self._source.held_s
        return Status(
            received_s,
            self.analysed_s,
            None,
            lag_s=self._lag_s,
            silent_s=silent_s,
            lost=lost,
            trouble=trouble,
            disk_warning=self.writer.disk_warning,
            warnings=self.warnings + ((trouble,) if trouble and silent_s < _FLOWING_S else ()),
            finished=self.analysis.flushed,
        )

    def waveforms(self, start_s: float, stop_s: float) -> Waveforms:
        pipeline = self.analysis.pipeline
        return Waveforms(self.plan.info.rate_hz, self._inbox.ring, 0, pipeline.signals if pipeline else None)

    @property
    def _lag_s(self) -> float:
        return max(0.0, self._last_sample[0] - self.analysis.position / self.plan.info.rate_hz)

    def _for_watchers(self) -> dict[str, Any]:
        status = self.status()
        return {
            "lag_s": status.lag_s,
            "held_s": self._source.held_s,
            "trouble": status.trouble,
            "disk_warning": status.disk_warning,
            "warnings": status.warnings,
            "first_folder": self._first_folder.absolute().name,
        }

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
