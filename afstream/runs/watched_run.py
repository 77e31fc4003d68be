"""Shows a session that another process records. It only reads that one's files, so it can never hold it up."""

import contextlib
import glob
import threading
import time
from pathlib import Path

from afstream.engine.details import history_s
from afstream.engine.frontend import DELAY_S, FrontEnd
from afstream.engine.pipeline import restarts_analysis
from afstream.engine.signals import Signals
from afstream.engine.waveforms import Waveforms
from afstream.runs.feed import Feed, Outcome, Run, Status
from afstream.runs.history import History
from afstream.runs.inbox import Inbox
from afstream.runs.recorder_watch import RecorderWatch
from afstream.session.folder import RAW, TRENDS, is_running, is_session, read_heartbeat
from afstream.session.stored import StoredSession
from afstream.session.trends_file import TrendsTail
from afstream.stream import Chunk, Gap, InputError
from afstream.stream.clock import elapsed_s
from afstream.stream.raw_xdf import RawRecording
from afstream.stream.selection import length_of, samples_of

_TICK_S = 0.05
_TICKS_BETWEEN_SAVES = 5
_LEARNING_S = 25.0  # of signal, for the canceller, before the oldest that a view shows
_LONGEST_PAUSE_S = 60.0  # after this, starting afresh is quicker than catching up
_BUSY_LAG_S = 2.0


class WatchedFeed(Feed):
    """The numbers are the recorder's own. The stages run again here, for the waveforms alone."""

    live = watching = True

    def __init__(self, session: StoredSession) -> None:
        self.folder, self.plan, self.events = session.folder, session.plan, session.events
        self.recorder = RecorderWatch(session.folder, session.description)
        self.events.time_of_day = self.time_of_day_from_now
        self._raw = RawRecording(self.folder / RAW)
        lead_in = round((history_s(self.plan) + _LEARNING_S) * self.plan.info.rate_hz)
        self._place = self._raw.place_before((self._raw.info.length or 0) - lead_in)
        self._position = self._place.position  # of the stages
        self._inbox = Inbox(self.plan.info, self._raw.read, self._position)
        self._signals: Signals | None = None
        self._closed = False
        self._history = History(self, keep_trends=True)
        self._tail = TrendsTail(self.folder / TRENDS, self.plan)
        self._history.load(self._tail.offset, busy=lambda: self._received_s - self._staged_s > _BUSY_LAG_S)
        self.follow()
        threading.Thread(target=self._run_stages, name="waveforms", daemon=True).start()

    def follow(self) -> bool:
        """Takes in what the files have gained. False if a resume has taken back rows that are shown."""
        self.recorder.look()
        for items, place in self._raw.chunks_after(self._place):
            self._place = place
            for item in items:
                if isinstance(item, Chunk | Gap):
                    self._inbox.put(item)
        if (rows := self._tail.new_rows()) is not None:
            self._history.add(rows)
        return rows is not None

    def close(self) -> None:
        self._closed = True
        self._inbox.close()
        self.events.save(wait_s=0.5)

    def now_s(self) -> float:
        return max(self._received_s, self.recorder.now_s())

    def status(self) -> Status:
        told, settings, received_s = self.recorder.status, self.plan.settings, self._received_s
        silent_s = self.now_s() - received_s
        overdue_s = received_s - DELAY_S - settings.update_s - self._tail.end_s if self.plan.series else 0.0
        warnings = dict.fromkeys([*told.get("warnings", ()), self.events.warning, self._history.warning])
        return Status(
            received_s,
            max(0.0, self._staged_s - DELAY_S),
            None,
            lag_s=max(told.get("lag_s", 0.0), overdue_s),
            silent_s=silent_s,
            lost=bool(self.recorder.absence) or silent_s > settings.stale_after_s + told.get("held_s", 0.0),
            trouble=told.get("trouble", ""),
            disk_warning=told.get("disk_warning", "") or self.events.disk_warning,
            warnings=tuple(filter(None, warnings)),
            recorder_gone=self.recorder.absence,
        )

    def waveforms(self, start_s: float, stop_s: float) -> Waveforms:
        return Waveforms(self.plan.info.rate_hz, self._inbox.ring, 0, self._signals)

    @property
    def _received_s(self) -> float:
        return self._place.position / self.plan.info.rate_hz

    @property
    def _staged_s(self) -> float:
        return self._position / self.plan.info.rate_hz

    def _run_stages(self) -> None:
        plan, front = self.plan, None
        for item in self._inbox.follow():
            if self._closed:
                return
            if not plan.series or (isinstance(item, Gap) and restarts_analysis(item, plan.info.rate_hz)):
                front = None
            else:
                try:
                    front = front or FrontEnd(plan.info, plan.settings, plan.signals, self._position)
                    self._signals = front.signals
                    for samples in samples_of([item], len(plan.info.channels)):
                        list(front.push(samples))
                except Exception:  # the recorder meets the same fault, and reports it
                    front = None
            self._position += length_of(item)


class WatchedRun(Run):
    """It never ends by itself, as the recorder may be resumed."""

    feed: WatchedFeed | None

    def __init__(self, folder: Path) -> None:
        self.name = str(folder)
        self.feed = None
        self._first_folder = self._folder = folder
        self._trouble = ""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="watching", daemon=True)
        self._thread.start()

    @property
    def waiting_for(self) -> str:
        return self._trouble

    @property
    def ended(self) -> bool:
        return False

    def close(self, hurry: threading.Event | None = None) -> Outcome:
        self._closing.set()
        self._thread.join(1.0)
        if self.feed is None:
            return Outcome(())
        self.feed.close()
        return Outcome((), self.feed.events.disk_warning, warning=self.feed.events.warning)

    def _follow(self) -> None:
        ticks, ticked_s = 0, elapsed_s()
        while not self._closing.is_set():
            paused, ticked_s = elapsed_s() - ticked_s > _LONGEST_PAUSE_S, elapsed_s()
            with contextlib.suppress(OSError, InputError):  # a file that cannot be read just now is tried again
                if self.feed is None or paused or self.feed.folder != self._folder or not self.feed.follow():
                    self._open()
            if self.feed and (ticks := ticks + 1) % _TICKS_BETWEEN_SAVES == 0:
                self.feed.events.save()
                if self.feed.recorder.absence:
                    self._folder = self._successor() or self._folder
            time.sleep(_TICK_S)

    def _open(self) -> None:
        if not is_session(self._folder):
            running = is_running(self._folder)
            self._trouble = "the recorder is waiting for its source" if running else "the recorder has gone"
            return
        try:
            earlier, self.feed = self.feed, WatchedFeed(StoredSession(self._folder))
        except (OSError, InputError) as error:
            self._trouble = str(error)
            return
        self.name = self.feed.plan.info.name
        if earlier:
            earlier.close()

    def _successor(self) -> Path | None:
        """The folder in which the recorder went on, when its sender came back with other channels."""
        first = self._first_folder.absolute()
        for folder in first.parent.glob(f"{glob.escape(first.name)}-[0-9]*"):
            heartbeat = read_heartbeat(folder)
            if heartbeat and heartbeat.status.get("first_folder") == first.name and is_running(folder):
                return folder
        return None
