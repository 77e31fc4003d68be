"""From the signals at one time to the rows of trends.csv."""

import math
from collections.abc import Hashable
from typing import Any

from afstream.engine import verdicts
from afstream.engine.measures.inputs import MetricInput
from afstream.engine.metrics import SIGNAL_OF_SCOPE, Metric
from afstream.engine.plan import Plan, Series
from afstream.engine.signals import Signals
from afstream.engine.windows import Window
from afstream.stream.outlets import Row
from afstream.stream.verdicts import FLAGS, LEVELS, NO_REASON, Reason


class RowMaker:
    """For one unbroken run of the stages."""

    def __init__(self, plan: Plan, signals: Signals) -> None:
        #: The exception that each metric has last raised, by its first column's title.
        self.errors: dict[str, Exception] = {}
        self._plan = plan
        self._signals = signals
        self._memory: dict[Hashable, Any] = {}

    def rows(self, time_s: float) -> list[Row]:
        return [self._row(series, time_s) for series in self._plan.series.values()]

    def _row(self, series: Series, time_s: float) -> Row:
        plan, timeline, elapsed_s = self._plan, self._signals.rhythm, time_s - self._signals.origin_s
        windows: dict[float, tuple[Window, ...]] = {}
        outcomes: dict[str, float] = {}
        for metric in series.metrics:
            window_s = metric.window_s(plan.settings)
            if window_s not in windows:
                windows[window_s] = self._windows(series, time_s - window_s, time_s)
            outcomes |= self._measure(series, metric, windows[window_s], window_s)
        values = {name: float(f"{value:.6g}") for name, value in outcomes.items() if not isinstance(value, Reason)}
        change = timeline.at(time_s)
        row = plan.blank_row(time_s, series, change.rhythm, change.onset_s)
        faults: dict[float, set[str]] = {}  # of the windows of the columns that were asked for
        for name in series.columns:
            metric, column = series.entries[name]
            window_s = metric.window_s(plan.settings)
            if window_s not in faults:
                faults[window_s] = windows[window_s][0].flags if self._has_track(series) else set()
            reasons = NO_REASON if metric.is_state else verdicts.window_reasons(faults[window_s], elapsed_s, window_s)
            reasons |= verdicts.channel_reasons(column, values)
            if plan.tells_rhythm:
                reasons |= verdicts.rhythm_reason(timeline, metric.rhythms_of(column), time_s - window_s, time_s)
            value = values.get(name, math.nan)
            if column.needs_unit and not series.in_millivolts:
                value, reasons = math.nan, reasons | Reason.NO_UNIT
            elif not math.isfinite(value):
                cause = outcome if isinstance(outcome := outcomes[name], Reason) else Reason.UNDEFINED
                reasons = verdicts.why_withheld(cause, reasons, elapsed_s, metric.least_s)
            verdicts.enter(row, name, value, reasons)
        row |= {name: value for name in LEVELS if name in row and math.isfinite(value := values.get(name, math.nan))}
        row["flags"] = self._flags(series, time_s, faults)
        return row

    def _measure(
        self, series: Series, metric: Metric, windows: tuple[Window, ...], window_s: float
    ) -> dict[str, float]:
        settings, window = self._plan.settings, windows[0]
        names = [*(column.name for column in metric.columns), *metric.levels]
        enough_s = min(metric.least_s, window_s * settings.min_clean_percent / 100)
        if not metric.is_state and (window.clean_percent < settings.min_clean_percent or window.clean_s < enough_s):
            return dict.fromkeys(names, Reason.TOO_LITTLE_SIGNAL)
        try:
            given = MetricInput(self._signals, settings, series.channels, windows, self._memory)
            values = [value if isinstance(value, Reason) else float(value) for value in metric.measure(given)]
            return dict(zip(names, values, strict=True))
        except Exception as error:
            self.errors[metric.columns[0].title] = error
            return dict.fromkeys(names, Reason.METRIC_ERROR)

    def _has_track(self, series: Series) -> bool:
        """Electrograms alone give a rhythm, but no heartbeat."""
        return series.scope != "rhythm" or "heartbeat" in self._plan.signals

    def _windows(self, series: Series, start_s: float, stop_s: float) -> tuple[Window, ...]:
        track = getattr(self._signals, SIGNAL_OF_SCOPE[series.scope])
        windows = tuple(track.window(channel, start_s, stop_s) for channel in series.channels)
        if len(windows) == 2:
            windows[0].share_faults(windows[1])
        return windows

    def _flags(self, series: Series, time_s: float, faults: dict[float, set[str]]) -> str:
        """The summary of a whole row, which follows its longest window. No verdict rests on it."""
        timeline, span_s = self._signals.rhythm, min(max(faults), time_s - self._signals.origin_s)
        flags = set().union(*faults.values(), ["partial"] if span_s < max(faults) else [])
        if series.scope == "ecg":
            seconds = timeline.seconds(time_s - span_s, time_s, time_s)
            outside_s = sum(seconds.values()) - seconds.get("af", 0.0)
            allowed_s = (1 - self._plan.settings.min_clean_percent / 100) * span_s
            if timeline.at(time_s).af is False or outside_s > allowed_s:
                flags.add("not_af")
        return " ".join(flag for flag in FLAGS if flag in flags)


def withheld_rows(plan: Plan, time_s: float, since_s: float, reasons: Reason) -> list[Row]:
    """For an update that has had no analysed signal since `since_s`."""
    rows = []
    for series in plan.series.values():
        rows.append(row := plan.blank_row(time_s, series, "unknown", since_s))
        row["flags"] = "gap"
        for column in series.columns:
            verdicts.enter(row, column, math.nan, reasons)
    return rows
