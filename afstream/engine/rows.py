"""From the signals at one time to the rows of trends.csv."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from typing import Any

from afstream.engine import verdicts
from afstream.engine.measures.inputs import MetricInput
from afstream.engine.measures.locking import Loss, loss
from afstream.engine.metrics import SIGNAL_OF_SCOPE, Metric
from afstream.engine.plan import Plan, Series
from afstream.engine.signals import Signals
from afstream.engine.windows import Window
from afstream.stages.rhythm.timeline import Rhythm
from afstream.stream.outlets import Row
from afstream.stream.verdicts import FLAGS, LEVELS, NO_REASON, Reason

#: Outcomes that another process has computed, by the series' name and the metric's first column.
Measured = Mapping[tuple[str, str], dict[str, float]]
#: From a window's length to that window on each channel of a series.
_Windows = Callable[[float], tuple[Window, ...]]
_NOT_OF_WAVES = {"residue", "muscle_uv", "wander_uv", *LEVELS}


class RowMaker:
    """For one unbroken run of the stages."""

    def __init__(self, plan: Plan, signals: Signals) -> None:
        #: The exception that each metric has last raised, by its first column's title.
        self.errors: dict[str, Exception] = {}
        self._plan = plan
        self._signals = signals
        self._memory: dict[Hashable, Any] = {}
        self._beats_judged: tuple[float, dict[float, bool]] = math.nan, {}  # at one time, for each length of window

    def rows(self, time_s: float, measured: Measured | None = None) -> list[Row]:
        @cache
        def rhythm_reason(needed: tuple[Rhythm, ...], window_s: float) -> Reason:
            told = needed if self._plan.tells_rhythm else ()
            return verdicts.rhythm_reason(self._signals.rhythm, told, time_s - window_s, time_s)

        return [self._row(series, time_s, measured or {}, rhythm_reason) for series in self._plan.series.values()]

    def measure(self, series: Series, metrics: Sequence[Metric], time_s: float) -> Measured:
        """A metric that fails is left out, so that it fails again where that is announced."""
        windows = self._windows(series, time_s)
        found = {(series.name, m.columns[0].name): self._measure(series, m, windows) for m in metrics}
        return {key: each for key, each in found.items() if each[key[1]] is not Reason.METRIC_ERROR}

    def _row(
        self,
        series: Series,
        time_s: float,
        measured: Measured,
        rhythm_reason: Callable[[tuple[Rhythm, ...], float], Reason],
    ) -> Row:
        plan, elapsed_s, windows = self._plan, time_s - self._signals.origin_s, self._windows(series, time_s)
        outcomes: dict[str, float] = {}
        for metric in series.metrics:
            outcomes |= measured.get((series.name, metric.columns[0].name)) or self._measure(series, metric, windows)
        if series.scope == "ecg" and (lost := self._loss(series, windows)) is not Loss.NONE:
            outcomes |= {name: Reason.LOCKED_WAVES for name, each in outcomes.items() if _is_lost(name, each, lost)}
        values = {name: float(f"{value:.6g}") for name, value in outcomes.items() if not isinstance(value, Reason)}
        change = self._signals.rhythm.at(time_s)
        row = plan.blank_row(time_s, series, change.rhythm, change.onset_s)
        faults: dict[float, set[str]] = {}  # of the windows of the columns that were asked for
        of_window: dict[float, Reason] = {}
        for name in series.columns:
            metric, column = series.entries[name]
            window_s = metric.window_s(plan.settings)
            if window_s not in faults:
                faults[window_s] = windows(window_s)[0].flags if self._has_track(series) else set()
                of_window[window_s] = verdicts.window_reasons(faults[window_s], elapsed_s, window_s)
            reasons = verdicts.joined(
                NO_REASON if metric.is_state else of_window[window_s],
                verdicts.channel_reasons(column, values),
                NO_REASON if metric.is_state else rhythm_reason(metric.rhythms_of(column), window_s),
            )
            value = values.get(name, math.nan)
            if column.needs_unit and not series.in_millivolts:
                value, reasons = math.nan, reasons | Reason.NO_UNIT
            elif not math.isfinite(value):
                cause = outcome if isinstance(outcome := outcomes[name], Reason) else Reason.UNDEFINED
                reasons = verdicts.why_withheld(cause, reasons, elapsed_s, metric.least_s)
            verdicts.enter(row, name, value, reasons)
        row |= {name: value for name in LEVELS if math.isfinite(value := values.get(name, math.nan))}
        row["flags"] = self._flags(series, time_s, faults)
        return row

    def _measure(self, series: Series, metric: Metric, cut: _Windows) -> dict[str, float]:
        settings = self._plan.settings
        windows = cut(window_s := metric.window_s(settings))
        window, names = windows[0], [*(column.name for column in metric.columns), *metric.levels]
        enough_s = min(metric.least_s, window_s * settings.min_clean_percent / 100)
        if not metric.is_state and (window.clean_percent < settings.min_clean_percent or window.clean_s < enough_s):
            return dict.fromkeys(names, Reason.TOO_LITTLE_SIGNAL)
        if series.scope == "ecg" and not self._beats_were_found(window.stop_s, window_s):
            return dict.fromkeys(names, Reason.NO_BEATS)
        try:
            given = MetricInput(self._signals, settings, series.channels, windows, self._memory)
            values = [value if isinstance(value, Reason) else float(value) for value in metric.measure(given)]
            return dict(zip(names, values, strict=True))
        except Exception as error:
            self.errors[metric.columns[0].title] = error
            return dict.fromkeys(names, Reason.METRIC_ERROR)

    def _loss(self, series: Series, cut: _Windows) -> Loss:
        settings = self._plan.settings
        return loss(
            MetricInput(self._signals, settings, series.channels, cut(settings.spectrum.window_s), self._memory)
        )

    def _beats_were_found(self, stop_s: float, window_s: float) -> bool:
        """Where they were not, the atrial signal still holds them."""
        if self._beats_judged[0] != stop_s:
            self._beats_judged = stop_s, {}
        if window_s not in (known := self._beats_judged[1]):
            known[window_s] = verdicts.beats_were_found(self._signals, self._plan.settings, stop_s, window_s)
        return known[window_s]

    def _has_track(self, series: Series) -> bool:
        """Electrograms alone give a rhythm, but no heartbeat."""
        return series.scope != "rhythm" or "heartbeat" in self._plan.signals

    def _windows(self, series: Series, stop_s: float) -> _Windows:
        track, kept = getattr(self._signals, SIGNAL_OF_SCOPE[series.scope]), {}

        def cut(window_s: float) -> tuple[Window, ...]:
            if window_s not in kept:
                kept[window_s] = windows = tuple(track.window(c, stop_s - window_s, stop_s) for c in series.channels)
                if len(windows) == 2:
                    windows[0].share_faults(windows[1])
            return kept[window_s]

        return cut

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


def _is_lost(name: str, outcome: float, lost: Loss) -> bool:
    """Whether it describes what was lost of the atrial waves, and is not withheld for a cause that comes first."""
    affected = name == "f_amplitude_uv" if lost is Loss.AMPLITUDE else name not in _NOT_OF_WAVES
    return affected and (outcome is Reason.UNDEFINED or not isinstance(outcome, Reason))


def withheld_rows(plan: Plan, time_s: float, since_s: float, reasons: Reason) -> list[Row]:
    """For an update that has had no analysed signal since `since_s`."""
    rows = []
    for series in plan.series.values():
        rows.append(row := plan.blank_row(time_s, series, "unknown", since_s))
        row["flags"] = "gap"
        for column in series.columns:
            verdicts.enter(row, column, math.nan, reasons)
    return rows
