"""Cycle length, regularity and synchronization of the electrograms."""

import math
from collections.abc import Sequence

import numpy as np

from afstream.engine.measures.envelope_entropy import envelope_predictability
from afstream.engine.measures.frequency import site_rate
from afstream.engine.measures.inputs import MetricInput
from afstream.estimators.conditional_entropy import regularity, synchronization
from afstream.estimators.intervals import cycle_length, not_stray, paired_periods, site_cycle

_FEWEST_PERIODS = 20  # for the entropy of a LAP series
_LONGEST_AF_CYCLE_S = 0.35  # a slower site lies in a ventricle or an isolated vein, or misses activations
_LARGEST_CHANGE = 1.3  # from the whole window's cycle length to the present one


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
    """Withheld unless the site shows the atria's rate now, and about the same as over the whole window."""
    cycle_s = site_cycle(periods_s, given.window.clean_s).cycle_s
    in_af = given.signals.rhythm.at(given.window.stop_s).rhythm == "af"
    if in_af and cycle_s > _LONGEST_AF_CYCLE_S:
        return math.nan
    return cycle_s if 1 / _LARGEST_CHANGE < cycle_s / site_rate(given).cycle_s < _LARGEST_CHANGE else math.nan


def _is_a_lap_series(periods_s: np.ndarray) -> bool:
    return len(periods_s) >= _FEWEST_PERIODS and math.isfinite(cycle_length(periods_s))
