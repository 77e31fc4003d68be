"""Cycle length, regularity and synchronization of the electrograms."""

import math
from collections.abc import Sequence

import numpy as np

from afstream.engine.measures.envelope_entropy import envelope_predictability
from afstream.engine.measures.frequency import site_rate
from afstream.engine.measures.inputs import MetricInput
from afstream.estimators.conditional_entropy import regularity, synchronization
from afstream.estimators.intervals import cycle_length, median_near, not_stray, paired_periods

_FEWEST_PERIODS = 20  # for the entropy of a LAP series
_LONGEST_AF_CYCLE_S = 0.35  # a slower site lies in a ventricle or an isolated vein, or misses activations


def electrogram_regularity(given: MetricInput) -> Sequence[float]:
    s = given.settings.regularity
    periods_s = local_periods_s(given)
    return [
        envelope_predictability(given),
        regularity(periods_s[not_stray(periods_s)], s.bins, s.max_length) if _is_a_lap_series(periods_s) else math.nan,
        1000 * _cycle_length_s(given, periods_s),
    ]


def pair_synchronization(given: MetricInput) -> Sequence[float]:
    s, window = given.settings.regularity, given.window
    first, second = (window.unbroken(given.signals.activations[c].within(window)) for c in given.channels)
    pairs = [paired_periods(a, b) for a, b in zip(first, second, strict=True)]
    own, other = (np.concatenate(side) for side in zip(*pairs, strict=True))
    of_periods = math.nan
    if _is_a_lap_series(own) and _is_a_lap_series(other):
        kept = not_stray(own) & not_stray(other)
        of_periods = synchronization(own[kept], other[kept], s.bins, s.max_length)
    return [envelope_predictability(given), of_periods]


def local_periods_s(given: MetricInput) -> np.ndarray:
    return given.window.intervals_s(given.signals.activations[given.channels[0]].within(given.window))


def _cycle_length_s(given: MetricInput, periods_s: np.ndarray) -> float:
    """The median of the window's periods that lie near the site's present cycle, if that is the atria's."""
    present_s = site_rate(given).cycle_s
    if present_s > _LONGEST_AF_CYCLE_S and given.signals.rhythm.at(given.window.stop_s).rhythm == "af":
        return math.nan
    return median_near(periods_s, present_s)


def _is_a_lap_series(periods_s: np.ndarray) -> bool:
    return len(periods_s) >= _FEWEST_PERIODS and math.isfinite(cycle_length(periods_s))
