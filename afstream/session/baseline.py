"""The range that a trend kept during the baseline. It describes; the report's intervals do the comparing."""

from dataclasses import dataclass

import numpy as np

from afstream.engine.plan import Plan
from afstream.session.phases import Phase
from afstream.session.trends import FLAG_BITS, TrendTable

_FEWEST_VALUES = 5
_MOST_VALUES = 1000  # successive windows overlap, so thinning a long baseline loses nothing


@dataclass(frozen=True)
class Baseline:
    """The median, and the band that holds the central 90 % of the values."""

    low: float
    median: float
    high: float


def baseline_of(
    plan: Plan, trends: TrendTable, phase: Phase, series: str, column: str, known_s: float
) -> Baseline | None:
    """From the full windows that lie within the phase and end by `known_s`; for a surface lead, those in AF."""
    times_s, values, flags = trends.trend(series, column)
    first = int(np.searchsorted(times_s, max(0.0, phase.start_s) + plan.window_s(series, column)))
    stop = int(np.searchsorted(times_s, min(phase.stop_s, known_s), side="right"))
    values = values[first:stop]
    values = values[np.isfinite(values) & (flags[first:stop] & FLAG_BITS["not_af"] == 0)]
    if len(values) < _FEWEST_VALUES:
        return None
    ranked = np.sort(values[:: 1 + len(values) // _MOST_VALUES])
    tail, middle = round(0.05 * (len(ranked) - 1)), len(ranked) // 2
    return Baseline(float(ranked[tail]), float(ranked[middle] + ranked[~middle]) / 2, float(ranked[~tail]))
