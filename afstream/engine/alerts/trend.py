"""The alert for a trend that has moved and stayed moved."""

import statistics
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from afstream.engine.metrics import COLUMNS, Column
from afstream.engine.plan import Plan, Series
from afstream.stream.outlets import Row
from afstream.stream.verdicts import USABLE, verdict_columns

_REFERENCE_S = 120.0  # of values, whose median is what a trend is compared with
_HELD_SHARE = 0.9  # of the hold time that must lie beyond the threshold


class TrendWatch:
    """Follows the median change over some channels, so that one lead's jump or twelve leads' drift is no flood.

    Each rhythm has its own reference: its first two minutes of usable values, and after an alert the level that raised
    it. That outlasts a spell in another rhythm, or a moment's doubt about the rhythm would hide a change.
    """

    def __init__(self, plan: Plan, column: Column, members: Sequence[Series]) -> None:
        self._column = column
        self._names = [member.name for member in members]
        self._settings = plan.settings.alerts
        self._reference_count = max(1, round(_REFERENCE_S / plan.settings.update_s))
        self._hold_count = max(2, round(self._settings.trend_hold_s / plan.settings.update_s))
        self._rhythm = ""
        self._by_rhythm: dict[str, dict[str, list[float]]] = defaultdict(lambda: {name: [] for name in self._names})
        self._recent: deque[dict[str, float]] = deque(maxlen=self._hold_count)
        self._changes: deque[float] = deque(maxlen=self._hold_count)

    @property
    def _references(self) -> dict[str, list[float]]:
        return self._by_rhythm[self._rhythm]

    def update(self, rows: Sequence[Row]) -> str | None:
        verdict = verdict_columns(self._column.name)[0]
        rows = [row for row in rows if row["channel"] in self._names and row[verdict] == USABLE]
        if not rows:
            return None
        if rows[0]["rhythm"] != self._rhythm:
            self._rhythm = str(rows[0]["rhythm"])
            self._recent.clear()
            self._changes.clear()
        now = {}
        for row in rows:
            name, value = str(row["channel"]), float(row[self._column.name] or 0)
            if len(self._references[name]) < self._reference_count:
                self._references[name].append(value)
            else:
                now[name] = value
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


def trend_watches(plan: Plan) -> list[TrendWatch]:
    watches = []
    for column in COLUMNS.values() if plan.settings.alerts.trend else ():
        if members := [s for s in plan.series.values() if s.scope == column.alerts_in and column.name in s.columns]:
            watches.append(TrendWatch(plan, column, members))
    return watches
