"""What every view draws from: one session, as it stands at the moment that is shown."""

import math
import statistics
from bisect import bisect_right
from collections.abc import Hashable

import numpy as np
from textual.app import App

from afstream.engine.events import Event
from afstream.engine.waveforms import Waveforms
from afstream.runs.feed import Feed
from afstream.session.baseline import Baseline, baseline_of
from afstream.session.clearest_lead import clearest_lead
from afstream.session.phases import Phase, phases_of
from afstream.ui.braille import Range
from afstream.ui.playback import Playback
from afstream.ui.selection import Selection
from afstream.ui.waveform_source import WaveformSource
from afstream.ui.zoom import Zoom

_STALE_LAG_S = 2.0
_WARM_UP_S = 40.0
_TYPICAL_SHARE = 0.1
_FULL_SHARE = 0.7  # of the values that the best site has given
_DECIDED_S = 300.0  # by then, no decision about the rhythm reaches back into the baseline


class ViewModel:
    def __init__(self, app: App, feed: Feed, speed: float) -> None:
        self.app = app
        self.waveforms = WaveformSource(app, feed)
        self.feed = feed
        self.plan = feed.plan
        self.selection = Selection(feed.plan)
        self.zoom = Zoom()
        self.playback = None if feed.live else Playback(speed)
        self.events: tuple[Event, ...] = ()
        self.phases = phases_of(())
        self.gaps: list[Event] = []  # those long enough to hold an update
        self._edition = 0  # of the events
        self._baselines: dict[tuple[str, str], tuple[Hashable, Baseline | None]] = {}
        self._lead_tried_at = self._site_tried_at = -1.0
        self.advance(0.0)

    def advance(self, elapsed_s: float) -> None:
        """Takes one look at the feed, so that the parts of a frame agree."""
        self.status = status = self.feed.status()
        self.jumped = bool(self.playback and self.playback.sought_s is not None)
        if self.playback:
            self.playback.advance(elapsed_s, status, self.gaps)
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
        self._settle_lead()
        self._settle_electrogram()

    @property
    def state(self) -> Hashable:
        """Changes whenever a value, a flag or a mark on screen may have."""
        return self.values_s, self.stale, self.events_state, id(self.feed.trends)

    @property
    def events_state(self) -> Hashable:
        return self._edition, self._past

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

    def baseline(self, series: str, column: str) -> Baseline | None:
        phase, trends = self.baseline_phase, self.feed.trends
        key = phase, id(trends), min(self.values_s, phase.stop_s + _DECIDED_S)
        if self._baselines.get((series, column), (None,))[0] != key:
            self._baselines[series, column] = key, baseline_of(self.plan, trends, phase, series, column, self.values_s)
        return self._baselines[series, column][1]

    def newest_waveforms(self, span_s: float) -> tuple[Waveforms | None, float]:
        """With the time of their right edge. A replay that outruns the computation gets the newest strip there is."""
        if self.playback is None:
            stop_s = self.now_s if self.status.lost else self.status.received_s
            return self.feed.waveforms(stop_s - span_s, stop_s), stop_s
        if not self.status.analysed_s:
            return None, self.now_s
        moving = not (self.playback.paused or self.playback.at_end)
        ahead_s, behind_s = min(8.0, max(1.0, self.playback.speed)), 5 * self.playback.speed * moving
        return self.waveforms.fetch(self.now_s - span_s, self.now_s, ahead_s, behind_s)

    def _settle_lead(self) -> None:
        """Until the user chooses a channel, or the first values have shown which lead is the clearest."""
        trends = self.feed.trends
        if not self.selection.lead_settled and self._lead_tried_at != trends.end_s:
            self._lead_tried_at = trends.end_s
            lead, final = clearest_lead(self.plan, trends)
            self.selection.suggest(lead, final)

    def _settle_electrogram(self) -> None:
        """Until the user chooses one, a site with a value near their median and a full trend stands for them all."""
        shown, trends = self.selection.of_scope("egm"), self.feed.trends
        if shown is None or self.selection.electrogram_chosen or self._site_tried_at == self.values_s:
            return
        self._site_tried_at = self.values_s
        column = "cycle_length_ms" if "cycle_length_ms" in shown.columns else shown.columns[0]
        values = {site: trends.value_at(site.name, column, self.values_s).number for site in self.plan.in_scope("egm")}
        if known := list(filter(math.isfinite, values.values())):
            middle = statistics.median_low(known)
            typical = (site for site in values if math.isclose(values[site], middle, rel_tol=_TYPICAL_SHARE))
            counts = {site: np.isfinite(trends.trend(site.name, column).values).sum() for site in typical}
            if counts.get(shown, 0) < _FULL_SHARE * max(counts.values()):
                self.selection.follow(max(counts, key=counts.__getitem__).source_columns[0])
