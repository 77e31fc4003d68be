"""The range that a trend kept during the baseline. It describes; the report's intervals do the comparing."""

from dataclasses import dataclass

import numpy as np

from afstream.engine.plan import Plan
from afstream.session.phases import Phase
from afstream.session.stretches import main_rhythm, rows_within, within_rhythm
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


def baseline_of(
    plan: Plan, trends: TrendTable, phase: Phase, series: str, column: str, known_s: float
) -> Baseline | None:
    """From the usable values of the phase's main rhythm that end by `known_s`."""
    trend, window_s, stop_s = trends.trend(series, column), plan.window_s(series, column), min(phase.stop_s, known_s)
    rhythm = main_rhythm(trends, plan.series[series].rhythms_of(column), phase.start_s, stop_s)
    rows = rows_within(trend.times_s, window_s, phase.start_s, stop_s)
    values = trend.values[rows[trend.usable[rows] & within_rhythm(trends, rhythm, trend.times_s[rows], window_s)]]
    if len(values) < _FEWEST_VALUES:
        return None
    ranked = np.sort(values[:: 1 + len(values) // _MOST_VALUES])
    tail, middle = round(0.05 * (len(ranked) - 1)), len(ranked) // 2
    return Baseline(float(ranked[tail]), float(ranked[middle] + ranked[~middle]) / 2, float(ranked[~tail]), rhythm)
