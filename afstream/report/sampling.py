"""Picks, from updates that overlap almost entirely, the values that may stand for a stretch of time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from afstream.engine.events import AF_ONSET, AF_TERMINATION, Event
from afstream.engine.plan import Plan
from afstream.session.trends import FLAG_BITS, TrendTable

TOO_SHORT, NOT_IN_AF, WITHHELD = "too short", "not in AF", "values withheld"
_SLACK_S = 1e-6


@dataclass(frozen=True)
class Blocks:
    times_s: np.ndarray  # at which their windows end
    values: np.ndarray
    partial: bool  # the one block's window was still filling
    shortage: str  # why there are no more

    def __len__(self) -> int:
        return len(self.values)

    @property
    def mean(self) -> float:
        return float(self.values.mean()) if len(self) else math.nan

    @property
    def sd(self) -> float:
        return float(self.values.std(ddof=1)) if len(self) > 1 else math.nan


class BlockPicker:
    def __init__(self, plan: Plan, trends: TrendTable, events: Iterable[Event]) -> None:
        self.plan = plan
        self.trends = trends
        self._spans_outside_af = spans_outside_af(events)
        has_af = "af" in plan.layout.get("rhythm", ())
        self._af = trends.trend("rhythm", "af")[:2] if has_af else None

    def pick(self, series: str, column: str, start_s: float, stop_s: float) -> Blocks:
        """The earliest values whose windows lie within the stretch and do not overlap."""
        times_s, values, flags = self.trends.trend(series, column)
        window_s = self.plan.window_s(series, column)
        inside = (times_s > start_s) & (times_s <= stop_s + _SLACK_S)
        rows = np.flatnonzero(inside & (times_s - window_s >= max(0.0, start_s) - _SLACK_S))
        # A window that is still filling starts with the recording, so only an opening stretch can use it.
        partial = len(rows) == 0 and start_s <= 0
        if partial:
            rows = np.flatnonzero(inside)
        room = 1 if partial else len(_spaced(times_s[rows], window_s))
        in_af = rows
        if self.plan.series[series].scope == "ecg":
            in_af = rows[self._in_af(times_s[rows], window_s) & (flags[rows] & FLAG_BITS["not_af"] == 0)]
        usable = in_af[np.isfinite(values[in_af])]
        chosen = usable[-1:] if partial else usable[_spaced(times_s[usable], window_s)]
        if len(rows) - len(in_af) > len(in_af) - len(usable):
            shortage = NOT_IN_AF
        else:
            shortage = WITHHELD if len(chosen) < room and len(rows) else TOO_SHORT
        return Blocks(times_s[chosen], values[chosen], partial and len(chosen) > 0, shortage)

    def af_share(self, start_s: float, stop_s: float) -> float:
        """Of the time in which the rhythm could be told; NaN if there is none."""
        if self._af is None:
            return math.nan
        times_s, af = self._af
        told = (times_s > start_s) & (times_s <= stop_s) & np.isfinite(af)
        if not told.any():
            return math.nan
        if not self._spans_outside_af:
            return float(af[told].mean())
        # The column changes only once a change is certain, while the events say when it happened.
        return float(np.mean(~self.leaves_af(times_s[told], 0.0)))

    def _in_af(self, stops_s: np.ndarray, window_s: float) -> np.ndarray:
        in_af = ~self.leaves_af(stops_s, window_s)
        if self._af is not None:
            times_s, af = self._af
            first, last = (np.searchsorted(times_s, edges_s, "right") for edges_s in (stops_s - window_s, stops_s))
            yes, no = (np.concatenate([[0], np.cumsum(af == answer)]) for answer in (1, 0))
            in_af &= (yes[last] > yes[first]) & (no[last] == no[first])
        return in_af

    def leaves_af(self, stops_s: np.ndarray, window_s: float) -> np.ndarray:
        """For each window, whether it holds time after an end of AF or before an onset."""
        meets = np.zeros(len(stops_s), bool)
        for start_s, stop_s in self._spans_outside_af:
            meets |= (stops_s > start_s) & (stops_s - window_s < stop_s)
        return meets


def spans_outside_af(events: Iterable[Event]) -> list[tuple[float, float]]:
    """From each end of AF to its next onset. With no change of rhythm there is none, whatever the rhythm is."""
    spans: list[tuple[float, float]] = []
    for event in events:
        if (event.kind, event.text) == ("rhythm", AF_TERMINATION):
            spans.append((event.time_s, math.inf))
        elif (event.kind, event.text) == ("rhythm", AF_ONSET):
            spans.append((spans.pop()[0] if spans else 0.0, event.time_s))
    return spans


def _spaced(times_s: np.ndarray, spacing_s: float) -> list[int]:
    chosen, index = [], 0
    while index < len(times_s):
        chosen.append(index)
        index = int(np.searchsorted(times_s, times_s[index] + spacing_s - _SLACK_S))
    return chosen
