"""What every view draws from: one session, as it stands at the moment that is shown."""

import math
from bisect import bisect_right
from collections.abc import Hashable

from afstream.engine.events import Event
from afstream.runs.feed import Feed
from afstream.session.phases import Phase, phases_of
from afstream.ui.braille import Range
from afstream.ui.playback import Playback
from afstream.ui.selection import Selection
from afstream.ui.zoom import Zoom

_STALE_LAG_S = 2.0
_WARM_UP_S = 40.0


class ViewModel:
    def __init__(self, feed: Feed, speed: float) -> None:
        self.feed = feed
        self.plan = feed.plan
        self.selection = Selection(feed.plan)
        self.zoom = Zoom()
        self.playback = None if feed.live else Playback(speed)
        self.events: tuple[Event, ...] = ()
        self.phases = phases_of(())
        self.gaps: list[Event] = []  # those long enough to hold an update
        self._edition = 0  # of the events
        self.advance(0.0)

    def advance(self, elapsed_s: float) -> None:
        """Takes one look at the feed, so that the parts of a frame agree."""
        self.status = status = self.feed.status()
        if self.playback:
            self.playback.advance(elapsed_s, status)
            self.feed.cursor_s = self.playback.cursor_s
        self.now_s = self.feed.now_s()
        update_s = self.plan.settings.update_s
        #: The time of the newest values that may be shown.
        self.values_s = min(self.feed.trends.end_s, round((self.now_s + 1e-6) // update_s * update_s, 6))
        self.lagging = status.lag_s > _STALE_LAG_S
        self.stale = status.lost or self.lagging
        if (events := self.feed.events.events) is not self.events:
            self.events, self.phases, self._edition = events, self.feed.events.phases, self._edition + 1
            self.gaps = [event for event in events if event.kind == "gap" and (event.duration_s or 0) >= update_s]
        self._past = bisect_right(self.events, self.now_s + 1e-3, key=lambda event: event.time_s)
        self._settle_electrogram()

    @property
    def state(self) -> Hashable:
        """Changes whenever a value, a flag or a mark on screen may have."""
        return self.values_s, self.stale, self._edition, self._past

    @property
    def warmed_up(self) -> bool:
        """Whether every kernel has had to run by now."""
        return self.status.analysed_s >= _WARM_UP_S

    @property
    def past_events(self) -> tuple[Event, ...]:
        return self.events[: self._past]

    @property
    def phase(self) -> Phase | None:
        return next((phase for phase in reversed(self.phases) if phase.start_s <= self.now_s + 1e-3), None)

    @property
    def baseline_phase(self) -> Phase:
        return next(phase for phase in self.phases if phase.is_baseline)

    @property
    def trend_range_s(self) -> Range:
        return self.zoom.range_s(math.ceil(self.now_s), self.status.length_s)

    def _settle_electrogram(self) -> None:
        """Until the user chooses one, the first electrogram that gives a cycle length stands for them."""
        for series in () if self.selection.electrogram_chosen else self.plan.in_scope("egm"):
            column = "cycle_length_ms" if "cycle_length_ms" in series.columns else series.columns[0]
            if math.isfinite(self.feed.trends.value_at(series.name, column, self.values_s).number):
                self.selection.follow(series.source_columns[0])
                return
