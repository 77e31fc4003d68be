"""The few things worth interrupting the operator for. They follow from the signal alone, so a replay repeats them."""

from collections.abc import Sequence

from afstream.engine.alerts.lead_off import LeadOffWatch
from afstream.engine.alerts.rhythm import RhythmWatch
from afstream.engine.alerts.trend import trend_watches
from afstream.engine.events import Event
from afstream.engine.plan import Plan
from afstream.engine.signals import Signals
from afstream.stages.rhythm.timeline import RhythmChange
from afstream.stream.outlets import Row


class Alerts:
    def __init__(self, plan: Plan) -> None:
        self._rhythm = RhythmWatch(plan.settings.alerts)
        self._trends = trend_watches(plan)
        self._lead_off = LeadOffWatch(plan)

    def on_rhythm(self, change: RhythmChange) -> list[Event]:
        return self._rhythm.update(change)

    def on_update(self, time_s: float, rows: Sequence[Row], signals: Signals) -> list[Event]:
        texts = [*(watch.update(rows) for watch in self._trends), self._lead_off.update(time_s, signals)]
        return [Event(time_s, "alert", text) for text in texts if text]
