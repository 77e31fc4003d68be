"""The few things worth interrupting the operator for. They follow from the signal alone, so a replay repeats them."""

import statistics
from collections import deque
from collections.abc import Sequence

import numpy as np

from afstream.engine.events import AF_ONSET, AF_TERMINATION, Event
from afstream.engine.metrics import COLUMNS, SIGNAL_OF_SCOPE
from afstream.engine.plan import Plan, Series
from afstream.engine.signals import Signals
from afstream.stages.blocks import CLIPPED, FLAT, GAP
from afstream.stages.rhythm.tracker import RhythmChange
from afstream.stream.outlets import Row

_REFERENCE_S = 120.0  # of values, whose median is what a trend is compared with
_HELD_SHARE = 0.9  # of the hold time that must lie beyond the threshold


class TrendWatch:
    """Follows the median change over some channels, so that one lead's jump or twelve leads' drift is no flood.

    The reference is the first two minutes of AF, and after an alert the level that raised it. It outlasts a spell
    outside AF, or a moment's doubt about the rhythm would hide a change.
    """

    def __init__(self, plan: Plan, column: str, members: Sequence[Series]) -> None:
        self._column = COLUMNS[column]
        self._settings = plan.settings.alerts
        self._full_from_s = plan.window_s(members[0].name, column)
        self._reference_count = max(1, round(_REFERENCE_S / plan.settings.update_s))
        self._hold_count = max(2, round(self._settings.trend_hold_s / plan.settings.update_s))
        self._references: dict[str, list[float]] = {member.name: [] for member in members}
        self._recent: deque[dict[str, float]] = deque(maxlen=self._hold_count)
        self._changes: deque[float] = deque(maxlen=self._hold_count)

    def update(self, time_s: float, rows: Sequence[Row]) -> str | None:
        if time_s < self._full_from_s:
            return None
        now = {}
        for row in rows:
            reference, value = self._references.get(str(row["channel"])), row[self._column.name]
            if reference is None or not isinstance(value, float) or "not_af" in str(row["flags"]):
                continue
            if len(reference) < self._reference_count:
                reference.append(value)
            else:
                now[str(row["channel"])] = value
        self._recent.append(now)
        ratios = [value / statistics.median(self._references[name]) for name, value in now.items()]
        self._changes.append(100 * (statistics.median(ratios) - 1) if ratios else 0.0)
        change = statistics.median(self._changes)
        beyond = sum(each * np.sign(change) >= self._settings.trend_change_percent for each in self._changes)
        return self._announce(change, list(now)) if now and beyond >= _HELD_SHARE * self._hold_count else None

    def _announce(self, change_percent: float, names: Sequence[str]) -> str:
        column = self._column
        before = statistics.median(statistics.median(self._references[name]) for name in names)
        for name in self._references:
            held = [values[name] for values in self._recent if name in values]
            self._references[name] = [statistics.median(held)] * self._reference_count if held else []
        self._changes.clear()
        return (
            f"{column.title} {'rose' if change_percent > 0 else 'fell'} {abs(change_percent):.0f} %, from "
            f"{before:.{column.decimals}f} to {before * (1 + change_percent / 100):.{column.decimals}f} {column.unit}"
        )


class Alerts:
    def __init__(self, plan: Plan, signals: Signals) -> None:
        self._settings = plan.settings.alerts
        self._signals = signals
        self._channels = plan.in_scope("ecg", "egm", "resp") if self._settings.lead_off else []
        self._off: set[str] = set()
        self._af: bool | None = None
        self._watches = []
        for scope, column in (("ecg", "df_hz"), ("egm", "cycle_length_ms")) if self._settings.trend else ():
            if members := [s for s in plan.series.values() if s.scope == scope and column in s.columns]:
                self._watches.append(TrendWatch(plan, column, members))

    def on_rhythm(self, change: RhythmChange) -> list[Event]:
        if change.af is None or change.af == self._af:
            return []
        first, self._af = self._af is None, change.af
        if first:
            return []
        events = [Event(change.onset_s, "rhythm", AF_ONSET if change.af else AF_TERMINATION)]
        if self._settings.rhythm:
            events.append(Event(change.decided_s, "alert", "AF began" if change.af else "AF ended"))
        return events

    def on_update(self, time_s: float, rows: Sequence[Row]) -> list[Event]:
        watches = self._watches if self._signals.af_at(time_s) is not False else []
        texts = [*(watch.update(time_s, rows) for watch in watches), self._newly_off(time_s)]
        return [Event(time_s, "alert", text) for text in texts if text]

    def _newly_off(self, time_s: float) -> str | None:
        if time_s < self._settings.lead_off_s:
            return None
        faults = {}
        for series in self._channels:
            track, channel = getattr(self._signals, SIGNAL_OF_SCOPE[series.scope]), series.channels[0]
            start, stop = track.index(time_s - self._settings.lead_off_s), track.index(time_s)
            faults[series.name] = track.faults.read(start, stop, slice(channel, channel + 1))
        if all(np.any(each & GAP) for each in faults.values()):
            return None  # the whole source is missing, which has its own event
        dead = {name: np.count_nonzero(each & (GAP | FLAT | CLIPPED)) / len(each) for name, each in faults.items()}
        new = [name for name, share in dead.items() if share > 0.9 and name not in self._off]
        self._off = {name for name in self._off if dead[name] > 0.1} | set(new)
        return f"Lead off: {', '.join(new)}" if new else None
