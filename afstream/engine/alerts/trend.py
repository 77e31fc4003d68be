"""The alert for a trend that has moved and stayed moved."""

import math
import statistics
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from afstream.engine.metrics import COLUMNS, Column
from afstream.engine.noise_change import noise_changed, noise_of
from afstream.engine.plan import Plan, Series
from afstream.stream.outlets import Row
from afstream.stream.verdicts import LEVELS, USABLE, verdict_columns

_REFERENCE_S = 120.0  # of values, whose median is what a trend is compared with
_HELD_SHARE = 0.9  # of the hold time that must lie beyond the threshold


class _Point(NamedTuple):
    value: float
    levels: list[float]  # of LEVELS; NaN if the channel has none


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
        self._by_rhythm: dict[str, dict[str, list[_Point]]] = defaultdict(lambda: {name: [] for name in self._names})
        self._recent: deque[dict[str, _Point]] = deque(maxlen=self._hold_count)
        self._changes: deque[float] = deque(maxlen=self._hold_count)

    @property
    def _references(self) -> dict[str, list[_Point]]:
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
            name, levels = str(row["channel"]), [float(row.get(level) or math.nan) for level in LEVELS]
            point = _Point(float(row[self._column.name] or 0), levels)
            if len(self._references[name]) < self._reference_count:
                self._references[name].append(point)
            else:
                now[name] = point
        self._recent.append(now)
        ratios = [self._ratio(self._references[name], point) for name, point in now.items()]
        self._changes.append(100 * (statistics.median(ratios) - 1) if ratios else 0.0)
        change = statistics.median(self._changes)
        beyond = sum(each * np.sign(change) >= self._settings.trend_change_percent for each in self._changes)
        return self._announce(change, list(now)) if now and beyond >= _HELD_SHARE * self._hold_count else None

    def _ratio(self, reference: Sequence[_Point], now: _Point) -> float:
        """A change that the noise can explain counts as none."""
        ratio = now.value / (usual := _median(reference))
        if 100 * abs(ratio - 1) < self._settings.trend_change_percent or not any(self._column.noise):
            return ratio
        reach = abs(float(np.percentile([point.value for point in reference], 95 if ratio > 1 else 5)) - usual)
        before, after = noise_of(np.array([point.levels for point in reference])), noise_of(np.array([now.levels]))
        return 1.0 if noise_changed(self._column, before, after, usual, now.value, reach) else ratio

    def _announce(self, change_percent: float, names: Sequence[str]) -> str:
        column = self._column
        before = statistics.median(_median(self._references[name]) for name in names)
        for name in self._references:
            held = [points[name] for points in self._recent if name in points]
            level = _median(held) if held else math.nan
            copies = math.ceil(self._reference_count / max(1, len(held)))
            self._references[name] = [point._replace(value=level) for point in held] * copies
        self._changes.clear()
        return (
            f"{column.title} {'rose' if change_percent > 0 else 'fell'} {abs(change_percent):.0f} %, from "
            f"{before:.{column.decimals}f} to {before * (1 + change_percent / 100):.{column.decimals}f} {column.unit}"
        )


def _median(points: Sequence[_Point]) -> float:
    return statistics.median(point.value for point in points)


def trend_watches(plan: Plan) -> list[TrendWatch]:
    watches = []
    for column in COLUMNS.values() if plan.settings.alerts.trend else ():
        if members := [s for s in plan.series.values() if s.scope == column.alerts_in and column.name in s.columns]:
            watches.append(TrendWatch(plan, column, members))
    return watches
