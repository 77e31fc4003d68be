"""The earlier rows of a session that is resumed or watched. They load in the background, so new values never wait."""

import itertools
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from afstream.engine.alerts import Alerts
from afstream.engine.events import Event
from afstream.engine.metrics import longest_windows_s
from afstream.engine.plan import Plan
from afstream.engine.signals import Signals
from afstream.runs.feed import Feed
from afstream.session.folder import TRENDS
from afstream.session.trends import TrendTable
from afstream.session.trends_file import rows_between
from afstream.stages.rhythm.timeline import RHYTHMS, RhythmChange
from afstream.stream import InputError
from afstream.stream.outlets import Row

_GIVE_WAY_S = 0.02


class RecalledAlerts(Alerts):
    """Alerts that compare with the time before the outage. New updates wait until the earlier ones have been seen."""

    def __init__(self, plan: Plan, resumed_s: float) -> None:
        super().__init__(plan)
        self.recalled = False
        self._no_signals = Signals(plan.info, longest_windows_s(plan.settings), resumed_s)
        self._last_rhythm: tuple[object, float] | None = None
        self._calls: list[Callable[[], list[Event]]] = []

    def recall(self, time_s: float, rows: Sequence[Row]) -> None:
        name, onset_s = rows[0]["rhythm"], float(rows[0]["rhythm_onset_s"] or 0)
        if (name, onset_s) != self._last_rhythm:
            self._last_rhythm = name, onset_s
            super().on_rhythm(RhythmChange(time_s, onset_s, next((r for r in RHYTHMS if r == name), "unknown")))
        super().on_update(time_s, rows, self._no_signals)

    def on_rhythm(self, change: RhythmChange) -> list[Event]:
        return self._in_turn(partial(super().on_rhythm, change))

    def on_update(self, time_s: float, rows: Sequence[Row], signals: Signals) -> list[Event]:
        return self._in_turn(partial(super().on_update, time_s, rows, signals))

    def _in_turn(self, call: Callable[[], list[Event]]) -> list[Event]:
        self._calls.append(call)
        if not self.recalled:
            return []
        calls, self._calls = self._calls, []
        return [event for each in calls for event in each()]


class History:
    """Keeps `feed.trends`: the new rows alone at first, then all of them."""

    def __init__(self, feed: Feed, keep_trends: bool) -> None:
        self.warning = ""
        self._feed = feed
        self._keep_trends = keep_trends
        self._meanwhile: list[Row] | None = None
        self._lock = threading.Lock()
        feed.trends = TrendTable(feed.plan.layout)

    def add(self, rows: Sequence[Row]) -> None:
        """Whole updates."""
        if self._keep_trends:
            with self._lock:
                self._feed.trends.add(rows)
                if self._meanwhile is not None:
                    self._meanwhile += rows

    def load(self, end: int, busy: Callable[[], bool], alerts: RecalledAlerts | None = None) -> None:
        """trends.csv up to this offset. While `busy`, it leaves most of the interpreter's time to the others."""
        if self._keep_trends:
            self._meanwhile, self.warning = [], "the earlier trends and the baseline are still loading"
        threading.Thread(target=self._load, args=(end, busy, alerts), name="history", daemon=True).start()

    def _load(self, end: int, busy: Callable[[], bool], alerts: RecalledAlerts | None) -> None:
        table, warning = TrendTable(self._feed.plan.layout), ""
        try:
            for time_s, rows in self._updates(end):
                if self._keep_trends:
                    table.add(rows)
                if alerts:
                    alerts.recall(time_s, rows)
                if busy():
                    time.sleep(_GIVE_WAY_S)
        except (OSError, InputError) as error:
            warning = f"some earlier trends are missing: {error}"
        finally:
            with self._lock:
                self._feed.trends, self._meanwhile, self.warning = table.add(self._meanwhile or ()), None, warning
            if alerts:
                alerts.recalled = True

    def _updates(self, end: int) -> Iterator[tuple[float, list[Row]]]:
        rows = rows_between(self._feed.folder / TRENDS, self._feed.plan, 0, end) if end else ()
        return ((time_s, list(update)) for time_s, update in itertools.groupby(rows, lambda r: float(r["time_s"] or 0)))
