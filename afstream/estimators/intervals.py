"""From times of events to the series of intervals that other estimators take."""

import math
from typing import NamedTuple

import numpy as np

from afstream.kernel import kernel

_FEWEST_PERIODS = 5
_NEAR = 0.3
_MOST = 0.65
_LEAST_COVERAGE = 0.45
_STRAY = 6.0  # median departures, or four SD of a normal spread
_NEVER_STRAY = 0.03  # of the median


def paired_periods(times_a: np.ndarray, times_b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each activation of site a, the period that it ends and the period of site b that is then running."""
    a, b = np.asarray(times_a, float), np.asarray(times_b, float)
    in_force = np.searchsorted(b, a[1:]) - 1
    known = (in_force >= 0) & (in_force < len(b) - 1)
    return np.diff(a)[known], np.diff(b)[in_force[known]]


def resampled_intervals(times_s: np.ndarray, mean_interval_s: float) -> np.ndarray:
    """The intervals, each placed at its end, sampled linearly every `mean_interval_s`."""
    times = np.asarray(times_s, float)
    if len(times) < 2 or not mean_interval_s > 0:
        return np.empty(0)
    steps = int((times[-1] - times[1]) / mean_interval_s + 1e-9)
    return np.interp(times[1] + mean_interval_s * np.arange(steps + 1), times[1:], np.diff(times))


def cycle_length(periods: np.ndarray) -> float:
    """The median period. NaN unless most periods lie near it: where activations are missed, it is too long."""
    if len(periods) < _FEWEST_PERIODS:
        return math.nan
    middle = median(periods)
    return middle if np.count_nonzero(np.abs(periods - middle) <= _NEAR * middle) / len(periods) >= _MOST else math.nan


class SiteCycle(NamedTuple):
    cycle_s: float  # NaN for a site that is not to be believed
    coverage: float  # the share of the time that is spent in periods near the cycle
    spread: float  # their median departure from the cycle, as a share of it


def site_cycle(periods_s: np.ndarray, span_s: float) -> SiteCycle:
    """The median of the commonest periods, which leaves out those that span a missed activation or end on a false one.

    They must fill much of `span_s`, the time that was searched: a weak bipole can show a few that agree by chance.
    """
    if len(periods_s) < _FEWEST_PERIODS or not span_s > 0:
        return SiteCycle(math.nan, 0.0, math.nan)
    ordered = np.sort(periods_s)
    first, stop = _commonest(ordered)
    near = ordered[first:stop]
    cycle_s, coverage = median(near), min(1.0, float(near.sum()) / span_s)
    believed = coverage >= _LEAST_COVERAGE and len(near) >= _FEWEST_PERIODS
    return SiteCycle(cycle_s if believed else math.nan, coverage, median(np.abs(near - cycle_s)) / cycle_s)


def median_near(periods_s: np.ndarray, cycle_s: float) -> float:
    """Of the periods that could be one such cycle. NaN if there are few."""
    near = periods_s[np.abs(periods_s - cycle_s) <= _NEAR * cycle_s]
    return median(near) if len(near) >= _FEWEST_PERIODS else math.nan


def median(values: np.ndarray) -> float:
    """Of some finite values. On a few hundred, `np.median` takes several times as long."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


@kernel()
def _commonest(ordered: np.ndarray) -> tuple[int, int]:
    """The periods near the median of the largest group that lies near one value."""
    first = most = centre = 0
    for last in range(len(ordered)):
        while ordered[first] * (1 + _NEAR) < ordered[last] * (1 - _NEAR):
            first += 1
        if last + 1 - first > most:
            most, centre = last + 1 - first, (first + last) // 2
    return (ordered < (1 - _NEAR) * ordered[centre]).sum(), (ordered <= (1 + _NEAR) * ordered[centre]).sum()


def not_stray(periods: np.ndarray) -> np.ndarray:
    """False for a period far outside the others' spread, such as one that spans a missed activation.

    The entropies' bins reach from the least to the greatest value, so one stray would push all others into one bin.
    """
    if not len(periods):
        return np.zeros(0, bool)
    departures = np.abs(periods - (middle := median(periods)))
    return departures <= max(_STRAY * median(departures), _NEVER_STRAY * middle)
