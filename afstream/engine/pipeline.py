"""The one pipeline: samples in, rows out. Live monitoring, replay, logging and the library all run it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from afstream.engine.alerts import Alerts
from afstream.engine.events import Event
from afstream.engine.frontend import BLOCK_S, DELAY_S, FrontEnd
from afstream.engine.measures import MetricInput
from afstream.engine.metrics import FLAGS, SIGNAL_OF_SCOPE
from afstream.engine.plan import Plan, Series
from afstream.engine.surface import SurfaceOutput
from afstream.engine.windows import Window
from afstream.estimators.rqa import Rqa
from afstream.stages.blocks import Beat
from afstream.stream.outlets import Row


@dataclass
class Results:
    updates: list[list[Row]] = field(default_factory=list)  # the rows of each update that fell due
    beats: list[Beat] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    @property
    def rows(self) -> list[Row]:
        return [row for update in self.updates for row in update]


class Pipeline:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._front = FrontEnd(plan.info, plan.settings, plan.signals)
        self.signals = self._front.signals
        self._alerts = Alerts(plan, self.signals)
        self._metrics = {name: series.metrics for name, series in plan.series.items()}
        self._rqa_epochs: dict[str, dict[int, Rqa | None]] = {name: {} for name in plan.series}
        self._updates_done = 0

    def push(self, samples: np.ndarray) -> Results:
        """NaN stands for a missing sample. How the input is cut into pushes changes no result."""
        results = Results()
        for surface in self._front.push(samples):
            self._collect([surface], DELAY_S - BLOCK_S, results)
        return results

    def finish(self) -> Results:
        results = Results()
        self._collect(self._front.flush(), 0.0, results)
        return results

    def _collect(self, outputs: Iterable[SurfaceOutput | None], delay_s: float, results: Results) -> None:
        for surface in filter(None, outputs):
            results.beats += surface.beats
            for change in surface.rhythm:
                results.events += self._alerts.on_rhythm(change)
        final_s = self._front.consumed / self._plan.info.rate_hz - delay_s
        while (time_s := round((self._updates_done + 1) * self._plan.settings.update_s, 6)) <= final_s + 1e-9:
            rows = [self._row(series, time_s) for series in self._plan.series.values()]
            results.updates.append(rows)
            results.events += self._alerts.on_update(time_s, rows)
            self._updates_done += 1

    def _row(self, series: Series, time_s: float) -> Row:
        settings = self._plan.settings
        row: Row = {"time_s": time_s, "channel": series.name, "flags": "", **dict.fromkeys(self._plan.columns)}
        flags: set[str] = set()
        windows: dict[float, tuple[Window, ...]] = {}
        for metric in self._metrics[series.name]:
            window_s = metric.window_s(settings)
            if window_s not in windows:
                windows[window_s] = self._windows(series, time_s - window_s, time_s)
                flags |= windows[window_s][0].flags
            window = windows[window_s][0]
            enough_s = min(metric.least_s, window_s * settings.min_clean_percent / 100)
            if window.clean_percent < settings.min_clean_percent or window.clean_s < enough_s:
                continue
            subject = MetricInput(
                self.signals, settings, series.channels, windows[window_s], self._rqa_epochs[series.name]
            )
            for column, value in zip(metric.columns, metric.measure(subject), strict=True):
                if column.name in series.columns and math.isfinite(value):
                    row[column.name] = float(f"{value:.6g}")
        if "f_amplitude_uv" in row and not series.in_millivolts:
            row["f_amplitude_uv"] = None
        if time_s < max(windows):
            flags.add("partial")
        if series.scope == "ecg" and self._outside_af(max(0.0, time_s - max(windows)), time_s):
            flags.add("not_af")
        row["flags"] = " ".join(flag for flag in FLAGS if flag in flags)
        return row

    def _windows(self, series: Series, start_s: float, stop_s: float) -> tuple[Window, ...]:
        track = getattr(self.signals, SIGNAL_OF_SCOPE[series.scope])
        windows = tuple(track.window(channel, start_s, stop_s) for channel in series.channels)
        if len(windows) == 2:
            windows[0].share_faults(windows[1])
        return windows

    def _outside_af(self, start_s: float, stop_s: float) -> bool:
        allowed_s = (1 - self._plan.settings.min_clean_percent / 100) * (stop_s - start_s)
        return self.signals.af_at(stop_s) is False or self.signals.seconds_outside_af(start_s, stop_s) > allowed_s
