"""Shows a stored session: its trends as they were saved, and waveforms computed again at the cursor."""

import threading
from functools import cached_property

from afstream.engine.waveforms import Recomputation, Waveforms
from afstream.runs.feed import Feed, Outcome, Run, Status
from afstream.session.stored import StoredSession
from afstream.session.trends import TrendTable
from afstream.stream import InputError

_TICK_S = 0.5


class StoredFeed(Feed):
    live = False

    def __init__(self, session: StoredSession) -> None:
        self._session = session
        self.folder, self.plan, self.events = session.folder, session.plan, session.events
        self.trends = TrendTable(self.plan.layout)
        self.loaded = False
        self.error: InputError | None = None
        self.closing = threading.Event()
        threading.Thread(target=self._load_and_watch, name="session", daemon=True).start()

    def status(self) -> Status:
        info, loaded, end_s = self.plan.info, self.loaded, self.trends.end_s
        length_s = info.length / info.rate_hz if info.length else None
        warnings = [str(self.error)] if self.error else []
        if loaded and length_s and length_s - end_s <= self.plan.settings.update_s:
            end_s = length_s
        elif loaded:
            length_s = end_s
            warnings.append("this session's analysis did not finish; afstream log SESSION --out NEW completes it")
        warnings += filter(None, [self.events.warning])
        unsaved = self.events.disk_warning
        return Status(end_s, end_s, length_s, disk_warning=unsaved, warnings=tuple(warnings), finished=loaded)

    def waveforms(self, start_s: float, stop_s: float) -> Waveforms:
        if isinstance(self._recomputation, InputError):
            raise InputError(str(self._recomputation))
        return self._recomputation.cover(start_s, stop_s)

    @cached_property
    def _recomputation(self) -> Recomputation | InputError:
        try:
            return Recomputation(self._session.recording, self.plan)
        except InputError as error:  # kept, because finding out may have taken a checksum
            return error

    def _load_and_watch(self) -> None:
        try:
            self.trends.add(self._session.read_rows())
        except InputError as error:
            self.error = error
        self.loaded = True
        while not self.closing.wait(_TICK_S):
            self.events.save()


class StoredRun(Run):
    feed: StoredFeed

    def __init__(self, session: StoredSession) -> None:
        self.name = session.plan.info.name
        self.feed = StoredFeed(session)

    @property
    def ended(self) -> bool:
        return self.feed.loaded

    @property
    def failed(self) -> bool:
        return self.feed.error is not None and self.feed.trends.end_s == 0

    def close(self, hurry: threading.Event | None = None) -> Outcome:
        self.feed.closing.set()
        self.feed.events.save(wait_s=0.5)
        return Outcome((), self.feed.status().disk_warning, error=self.feed.error, warning=self.feed.events.warning)
