"""The acquisition thread: waits for a live source, and keeps a session going for as long as it sends."""

import math
import threading
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import datetime, timedelta

from afstream.engine.configure import make_settings
from afstream.engine.events import Event
from afstream.engine.plan import Plan
from afstream.runs.awake import StayAwake
from afstream.runs.feed import Outcome, Run
from afstream.runs.live_feed import LiveFeed
from afstream.runs.request import RunRequest
from afstream.runs.resumption import Resumption
from afstream.session.description import Description, Origin
from afstream.session.folder import SessionLock, unused_folder
from afstream.session.writer import SessionWriter
from afstream.stream import InputError, Item, LiveSource, Notice, StreamInfo
from afstream.stream.selection import choose_channels, length_of, shortened

_POLL_S = 0.1
_MOST_EARLY_ITEMS = 100
# How long a quit waits for analysis. The recording is closed by then, so nothing is lost by giving up.
_PATIENCE_WHEN_SILENT_S = 0.7
_PATIENCE_S = 60.0


class LiveRun(Run):
    feed: LiveFeed | None

    def __init__(
        self, source: LiveSource, request: RunRequest, lock: SessionLock, resumption: Resumption | None = None
    ) -> None:
        self.name = request.address
        self.feed = None
        self._source = source
        self._request = replace(request, folder=lock.folder)
        self._resumption = resumption
        self._awake = StayAwake()
        self._settings = make_settings(*request.settings_layers)
        self._folder_lock = lock
        self._feeds: list[LiveFeed] = []
        self._finishers: list[threading.Thread] = []
        self._described: StreamInfo | None = None  # what the source said when the present session began
        self._early: list[Item] = []  # marks and notices that came before the first sample
        self._error: Exception | None = None
        self._stopping = threading.Event()
        self._giving_up = threading.Event()
        self._thread = threading.Thread(target=self._acquire, name="acquisition", daemon=True)
        self._thread.start()

    @property
    def waiting_for(self) -> str:
        notices = [item.text for item in self._early if isinstance(item, Notice)]
        return "; ".join(filter(None, [self._source.trouble, *notices[-1:]]))

    @property
    def ended(self) -> bool:
        return not any(thread.is_alive() for thread in (self._thread, *self._finishers))

    @property
    def failed(self) -> bool:
        return self._error is not None

    def close(self, hurry: threading.Event | None = None) -> Outcome:
        silent = self.feed is None or self.feed.status().silent_s > 3 * _POLL_S
        self._stopping.set()
        self._thread.join(1.0)
        letting_go = threading.Thread(target=self._source.close, daemon=True)
        letting_go.start()
        for feed in self._feeds:
            feed.wait_for_analysis(_PATIENCE_WHEN_SILENT_S if silent else _PATIENCE_S, hurry)
        self._giving_up.set()
        for thread in self._finishers:
            thread.join()
        letting_go.join(0.5)
        if not self._feeds:
            self._folder_lock.release()
        behind = [feed for feed in self._feeds if not feed.analysis.flushed]
        return Outcome(
            tuple(feed.folder for feed in self._feeds),
            next(filter(None, (feed.writer.disk_warning for feed in self._feeds)), ""),
            "; ".join(
                f"analysis stopped at {feed.analysed_s:.0f} s of the {feed.status().received_s:.0f} s recorded; "
                f"afstream log {feed.folder} --out NEW completes it"
                for feed in behind
            ),
            self._error or next(filter(None, (feed.analysis.error for feed in self._feeds)), None),
            next(filter(None, (feed.events.warning for feed in self._feeds)), ""),
        )

    def _acquire(self) -> None:
        try:
            while not self._stopping.is_set() and self._take(self._source.poll(_POLL_S)):
                if self.feed and (notice := self._awake.notice()):
                    self.feed.take(Notice(notice))
                elif self._resumption and not self.feed:  # marks can be made meanwhile
                    self._folder_lock.tell_time(self._resumption.now_s(), True, {"trouble": self._source.trouble})
            if self._stopping.is_set() and self.feed:
                self._take(self._source.poll(0))  # what had already arrived
        except Exception as error:  # close the recording properly, whatever went wrong
            self._error = error
        finally:
            self._end_session()
            self._awake.release()

    def _take(self, items: Sequence[Item]) -> bool:
        """False once --duration is reached."""
        info = self._source.info
        if info is None or info is not self._described:
            # A session begins at its first sample, so that the start's time of day is that sample's.
            if info is None or not any(map(length_of, items)):
                self._early = [*self._early, *items][-_MOST_EARLY_ITEMS:]
                return True
            items, self._early = [*self._early, *items], []
            if self._resumption and self.feed is None:
                self._resume_session(self._resumption, info, sum(map(length_of, items)))
            else:
                self._begin_session(info, sum(map(length_of, items)))
        assert self.feed is not None
        room = self._room(self.feed)
        for item in items:
            self.feed.take(item if room == math.inf else shortened(item, int(room)))
            if (room := room - length_of(item)) <= 0:
                break
        if any(map(length_of, items)):
            self.feed.note_arrival()
        return room > 0

    def _room(self, feed: LiveFeed) -> float:
        """Samples left until --duration."""
        if self._request.duration_s is None:
            return math.inf
        earlier_s = sum(each.recorder.position / each.plan.info.rate_hz for each in self._feeds[:-1])
        return max(0, round((self._request.duration_s - earlier_s) * feed.plan.info.rate_hz) - feed.recorder.position)

    def _channels_of(self, info: StreamInfo) -> StreamInfo:
        """Refuses what cannot be analysed, except in mid-procedure: then it is still worth recording."""
        try:
            info = choose_channels(info, self._request.channels)[0]
            Plan(info, self._settings).require_something_to_analyse()
        except InputError:
            if self.feed is None:
                raise
        return info

    def _begin_session(self, described: StreamInfo, first_samples: int) -> None:
        request, previous = self._request, self.feed
        started_at = datetime.now().astimezone() - timedelta(
            seconds=first_samples / described.rate_hz + self._source.held_s
        )
        info = replace(self._channels_of(described), started_at=started_at, length=None)
        lock, news = self._folder_lock, []
        if previous:
            lock = SessionLock(unused_folder(self._folder_lock.folder))
            text = (
                f"The sender changed from {_summary(self._described)} to {_summary(described)}; "
                f"{previous.folder.name} ends and {lock.folder.name} begins"
            )
            previous.events.report([Event(previous.status().received_s, "alert", text)])
            news.append(Event(0.0, "alert", text))
            self._end_session()
        plan = Plan(info, self._settings)
        if not plan.series:
            news.append(Event(0.0, "alert", "No channel can be analysed; the signal is only being recorded"))
        origin = Origin(request.address, request.options, live=True)
        writer = SessionWriter(lock, Description(origin, info, asdict(self._settings)), plan)
        feed = LiveFeed(writer, plan, self._source, request)
        feed.events.report(news)
        self._start(feed, described)

    def _resume_session(self, resumption: Resumption, described: StreamInfo, first_samples: int) -> None:
        held = round(self._source.held_s * described.rate_hz)
        outage, interruption = resumption.outage(first_samples + held), resumption.interruption
        resumption.check_sender(described)
        writer = SessionWriter(self._folder_lock, resumption.description, resumption.plan, interruption)
        feed = LiveFeed(writer, resumption.plan, self._source, self._request, interruption)
        feed.carry_on(interruption, outage)
        self._start(feed, described)

    def _start(self, feed: LiveFeed, described: StreamInfo) -> None:
        feed.start()
        self._feeds.append(feed)
        self._described, self.feed = described, feed

    def _end_session(self) -> None:
        """Closes the recording now, and the rest once analysis has caught up."""
        if len(self._finishers) == len(self._feeds):
            return
        feed = self._feeds[-1]

        def finish() -> None:
            feed.wait_for_analysis(math.inf, self._giving_up)
            feed.close(feed.recorder.position)

        feed.end_input()
        finisher = threading.Thread(target=finish, name="finishing", daemon=True)
        finisher.start()
        self._finishers.append(finisher)


def _summary(info: StreamInfo | None) -> str:
    return f"{', '.join(info.labels[:4])}{'…' * (len(info.labels) > 4)} at {info.rate_hz:g} Hz" if info else ""
