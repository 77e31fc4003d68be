"""What a headless run says while it goes."""

import threading
import time

from afstream.cli.progress import make_progress, say_above
from afstream.engine.events import Event
from afstream.runs.feed import Run
from afstream.stream.text import printable

_TICK_S = 0.1
_WORTH_SAYING_LAG_S = 5.0


def follow(running: Run, stop: threading.Event) -> None:
    """Returns when the run has ended or `stop` is set."""
    log = _ProgressLog(running)
    with log.progress:
        while not (running.ended or running.failed or stop.is_set()):
            log.update()
            time.sleep(_TICK_S)
        log.update()


def _key(event: Event) -> object:
    """The same before and after events.csv has rounded it."""
    return f"{event.time_s:.4f}", event.text


class _ProgressLog:
    """A progress bar on a terminal, and everywhere a line for each alert, notice and change for the worse."""

    def __init__(self, running: Run) -> None:
        self.progress = make_progress(auto_refresh=False)
        self._running = running
        self._bar = self.progress.add_task("", total=None)
        self._said: set[object] = set()
        self._events_seen: object = None
        self._conditions: set[str] = set()

    def update(self) -> None:
        feed, name = self._running.feed, printable(self._running.name)
        if feed is None:
            reason = self._running.waiting_for
            self._say_new({f"waiting for {name}: {reason}"} if reason and not self._running.failed else set())
            self.progress.update(self._bar, description=f"waiting for {name}", refresh=True)
            return
        status = feed.status()
        conditions = set(status.warnings) if feed.live else {feed.events.warning} - {""}
        if feed.live:
            conditions.add(f"recording {name} into {feed.folder}")
        if status.disk_warning:
            conditions.add(f"WARNING, NOT BEING SAVED: {status.disk_warning}")
        if status.lag_s > _WORTH_SAYING_LAG_S:
            conditions.add("analysis lags behind the recording, and will catch up")
        self._say_new(conditions)
        if self._events_seen is None:  # an earlier run of a resumed session has said these
            self._said = {_key(event) for event in feed.events.events_at_opening}
        if (events := feed.events.events) is not self._events_seen:
            self._events_seen = events
            for event in events:
                if event.kind in ("alert", "notice", "gap") and _key(event) not in self._said:
                    self._said.add(_key(event))
                    say_above(self.progress, f"{event.time_s:.0f} s: {event.text}")
        text = f"{name}  {status.received_s:.0f} s" + (f"  lag {status.lag_s:.1f} s" if feed.live else "")
        self.progress.update(
            self._bar, description=text, completed=status.received_s, total=status.length_s, refresh=True
        )

    def _say_new(self, conditions: set[str]) -> None:
        for condition in sorted(conditions - self._conditions):
            say_above(self.progress, condition)
        self._conditions = conditions
