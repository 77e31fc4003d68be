"""The range that a trend kept during the baseline. It describes; the report's intervals do the comparing."""

from dataclasses import dataclass

import numpy as np

from afstream.engine import noise_change
from afstream.engine.metrics import COLUMNS
from afstream.engine.plan import Plan
from afstream.session.phases import Phase
from afstream.session.stretches import SLACK_S, main_rhythm, rows_within, within_rhythm
from afstream.session.trends import TrendTable
from afstream.stages.rhythm.timeline import Rhythm

_FEWEST_VALUES = 5
_MOST_VALUES = 1000  # successive windows overlap, so thinning a long baseline loses nothing


@dataclass(frozen=True)
class Baseline:
    """The median, and the band that holds the central 90 % of the values."""

    low: float
    median: float
    high: float
    rhythm: Rhythm | None  # that it stands for; None if the metric needs none
    noise: noise_change.Noise | None = None  # None if the metric follows none


def baseline_of(
    plan: Plan, trends: TrendTable, phase: Phase, series: str, column: str, known_s: float
) -> Baseline | None:
    """From the usable values of the phase's main rhythm that end by `known_s`."""
    trend, window_s, stop_s = trends.trend(series, column), plan.window_s(series, column), min(phase.stop_s, known_s)
    rhythm = main_rhythm(trends, plan.series[series].rhythms_of(column), phase.start_s, stop_s)
    rows = rows_within(trend.times_s, window_s, phase.start_s, stop_s)
    rows = rows[trend.usable[rows] & within_rhythm(trends, rhythm, trend.times_s[rows], window_s)]
    if len(rows) < _FEWEST_VALUES:
        return None
    rows = rows[:: 1 + len(rows) // _MOST_VALUES]
    ranked, noise = np.sort(trend.values[rows]), noise_behind(plan, trends, series, column, trend.times_s[rows])
    tail, middle = round(0.05 * (len(ranked) - 1)), len(ranked) // 2
    median = float(ranked[middle] + ranked[~middle]) / 2
    return Baseline(float(ranked[tail]), median, float(ranked[~tail]), rhythm, noise)


def noise_changed(plan: Plan, trends: TrendTable, baseline: Baseline, series: str, column: str, time_s: float) -> bool:
    """Whether the noise can explain how far the value at this time lies from the baseline."""
    row_s, value, usable, _ = trends.value_at(series, column, time_s)
    if baseline.noise is None or not usable or baseline.rhythm not in (None, trends.rhythm.at(row_s).rhythm):
        return False
    now = noise_behind(plan, trends, series, column, np.array([row_s]))
    reach = abs((baseline.high if value > baseline.median else baseline.low) - baseline.median)
    return noise_change.noise_changed(COLUMNS[column], baseline.noise, now, baseline.median, value, reach)


def noise_behind(
    plan: Plan, trends: TrendTable, series: str, column: str, stops_s: np.ndarray
) -> noise_change.Noise | None:
    """Over the windows of this column that end at these rising times."""
    if plan.series[series].scope != "ecg" or not any(COLUMNS[column].noise) or not len(stops_s):
        return None
    longer_s = max(0.0, plan.window_s(series, column) - plan.settings.noise.window_s) + SLACK_S
    times_s, levels = trends.levels(series)
    rows = np.arange(*np.searchsorted(times_s, [stops_s[0] - longer_s, stops_s[-1]], side="right"))
    rows = rows[stops_s[np.searchsorted(stops_s, times_s[rows])] - times_s[rows] <= longer_s]
    return noise_change.noise_of(levels[rows])
