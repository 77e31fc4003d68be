"""Cycle length, regularity and synchronization of the electrograms."""

import math
from collections.abc import Sequence

import numpy as np

from afstream.engine.measures.inputs import FEWEST_INTERVALS, MetricInput
from afstream.estimators.conditional_entropy import regularity, synchronization
from afstream.estimators.intervals import cycle_length, not_stray, paired_periods

_FEWEST_PERIODS = 20  # for the entropy of a LAP series


def electrogram_regularity(given: MetricInput) -> Sequence[float]:
    s, window = given.settings.regularity, given.window
    periods_s = local_periods_s(given)
    return [
        regularity(np.concatenate(window.runs), s.bins, s.max_length),
        regularity(periods_s[not_stray(periods_s)], s.bins, s.max_length) if _is_a_lap_series(periods_s) else math.nan,
        1000 * cycle_length(periods_s) if len(periods_s) >= FEWEST_INTERVALS else math.nan,
    ]


def pair_synchronization(given: MetricInput) -> Sequence[float]:
    s, window = given.settings.regularity, given.window
    x, y = (np.concatenate(each.runs) for each in given.windows)
    first, second = (window.unbroken(given.signals.activations[c].within(window)) for c in given.channels)
    pairs = [paired_periods(a, b) for a, b in zip(first, second, strict=True)]
    own, other = (np.concatenate(side) for side in zip(*pairs, strict=True))
    of_periods = math.nan
    if _is_a_lap_series(own) and _is_a_lap_series(other):
        kept = not_stray(own) & not_stray(other)
        of_periods = synchronization(own[kept], other[kept], s.bins, s.max_length)
    return [synchronization(x, y, s.bins, s.max_length), of_periods]


def local_periods_s(given: MetricInput) -> np.ndarray:
    return given.window.intervals_s(given.signals.activations[given.channels[0]].within(given.window))


def _is_a_lap_series(periods_s: np.ndarray) -> bool:
    return len(periods_s) >= _FEWEST_PERIODS and math.isfinite(cycle_length(periods_s))
