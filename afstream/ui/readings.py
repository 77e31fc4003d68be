"""A value as it is shown: with its verdict in words and colour, and its distance from the baseline."""

import math
from dataclasses import dataclass, replace

import numpy as np

from afstream.engine.metrics import COLUMNS, Column
from afstream.engine.noise_change import NOISE_CHANGED
from afstream.engine.plan import Series
from afstream.engine.verdicts import is_only_partial
from afstream.session.baseline import Baseline, noise_changed
from afstream.stages.rhythm.timeline import Rhythm
from afstream.stream.verdicts import Reason
from afstream.ui.canvas import Span
from afstream.ui.formats import number
from afstream.ui.palette import COLOR_OF_SCOPE, Color
from afstream.ui.reasons import BESIDE_A_VALUE, why_blank
from afstream.ui.view_model import ViewModel

STALE, SAME = "STALE", "≈ same"
_MOST_POINTS = 2000
_EVERYDAY = Reason.PARTIAL | Reason.NOISY


@dataclass(frozen=True)
class Reading:
    series: Series
    column: Column
    value: float
    usable: bool
    reasons: Reason
    rhythm: Rhythm
    stale: bool  # the source is lost or analysis is behind, so it is not the present value
    baseline: Baseline | None
    in_baseline: bool  # the baseline is still being recorded, so there is nothing to compare
    noise_changed: bool = False  # by enough to explain its distance from the baseline

    @property
    def known(self) -> bool:
        return math.isfinite(self.value)

    @property
    def text(self) -> str:
        return number(self.column, self.value) if self.known else "—"

    @property
    def why_blank(self) -> str:
        return "" if self.known else why_blank(self.column, self.reasons)

    @property
    def color(self) -> Color:
        sound = self.known and (self.usable or is_only_partial(self.reasons))
        return COLOR_OF_SCOPE[self.series.scope] if sound and not (self.stale or self.noise_changed) else Color.DIM

    @property
    def doubt_spans(self) -> list[Span]:
        words: list[Span] = [(STALE, Color.ALARM)] * self.stale
        words += [(NOISE_CHANGED, Color.CAUTION)] * self.noise_changed
        for reason, (word, _) in BESIDE_A_VALUE.items():
            if reason in self.reasons:
                words.append((word, Color.TEXT if reason in _EVERYDAY else Color.CAUTION))
        return [span for word in words for span in ((" ", Color.TEXT), word)]

    @property
    def change(self) -> Span | None:
        """From the baseline's median: ▲ or ▼ outside its band, ≈ within. None where the two cannot be compared."""
        baseline = self.baseline
        if baseline is None or self.in_baseline or self.stale or not self.usable:
            return None
        if baseline.rhythm not in (None, self.rhythm) or self.noise_changed:
            return None
        difference = self.value - baseline.median
        amount = f"{difference:+z.{self.column.decimals}f}"
        if self.column.is_relative and baseline.median > 0:
            amount = f"{100 * difference / baseline.median:+z.0f}%"
        if not amount.strip("+-0.%"):
            return SAME, Color.DIM
        if baseline.low <= self.value <= baseline.high:
            return f"≈{amount}", Color.DIM
        return f"{'▲' if difference > 0 else '▼'}{amount}", Color.STRONG


def read(model: ViewModel, series: Series, name: str, time_s: float | None = None) -> Reading:
    """At the moment that is shown, unless an earlier time is given."""
    trends, column, phase = model.feed.trends, COLUMNS[name], model.baseline_phase
    row_s, value, usable, reasons = trends.value_at(series.name, name, model.values_s if time_s is None else time_s)
    baseline = None if column.is_yes_or_no else model.baseline(series.name, name)
    rhythm = trends.rhythm.at(row_s).rhythm
    reading = Reading(series, column, value, usable, reasons, rhythm, model.stale, baseline, model.now_s < phase.stop_s)
    if baseline and reading.change and noise_changed(model.plan, trends, baseline, series.name, name, row_s):
        return replace(reading, noise_changed=True)
    return reading


def history(model: ViewModel, series: Series, column: str, start_s: float, stop_s: float) -> tuple[np.ndarray, ...]:
    """Times, values and which of them are doubtful, from just before `start_s`, and never from the future."""
    trend = model.feed.trends.trend(series.name, column)
    first, stop = np.searchsorted(trend.times_s, [start_s, min(stop_s, model.values_s)], side="right")
    # Successive windows overlap, so hours of them can be thinned. The rows that are kept stay the same as time passes.
    step = 1 + int(stop - first) // _MOST_POINTS
    shown = np.append(np.arange(max(0, first - 1) // step * step, stop - 1, step), np.arange(max(0, stop - 1), stop))
    times_s, values = trend.times_s[shown], trend.values[shown]
    for gap in model.gaps:  # a long window outlasts a gap, but tells nothing of that time
        inside = np.searchsorted(times_s, [gap.time_s, gap.time_s + (gap.duration_s or 0)], side="right")
        values[slice(*inside)] = np.nan
    return times_s, values, ~trend.usable[shown]
