"""Heart and breathing: their rates, and their DFA."""

import math
from collections.abc import Sequence

import numpy as np

from afstream.engine.measures.inputs import FEWEST_INTERVALS, MetricInput
from afstream.engine.settings import Settings
from afstream.engine.windows import Window
from afstream.estimators.dfa import box_sizes, fit_m1, fluctuations
from afstream.estimators.intervals import resampled_intervals


def heart_rate(given: MetricInput) -> Sequence[float]:
    return [_per_minute(given.window, given.signals.beat_times.within(given.window))]


def breathing_rate(given: MetricInput) -> Sequence[float]:
    return [_per_minute(given.window, given.signals.breaths[given.channels[0]].within(given.window))]


def heartbeat_dfa(given: MetricInput) -> Sequence[float]:
    intervals_s = given.window.intervals_s(given.signals.beat_times.within(given.window))
    if len(intervals_s) < FEWEST_INTERVALS:
        return [math.nan] * 2
    times_s = np.cumsum([0.0, *intervals_s])  # closes up the breaks
    return _beat_scale_exponents([resampled_intervals(times_s, float(intervals_s.mean()))], given.settings)


def respiration_dfa(given: MetricInput) -> Sequence[float]:
    window = given.window
    heartbeat = given.signals.heartbeat.window(0, window.start_s, window.stop_s)
    intervals_s = heartbeat.intervals_s(given.signals.beat_times.within(heartbeat))
    if len(intervals_s) < FEWEST_INTERVALS:
        return [math.nan] * 2
    step = intervals_s.mean() * window.rate_hz
    runs = [np.interp(np.arange(0, len(run) - 1, step), np.arange(len(run)), run) for run in window.runs]
    return _beat_scale_exponents(runs, given.settings)


def _per_minute(window: Window, times_s: np.ndarray) -> float:
    intervals_s = window.intervals_s(times_s)
    if len(intervals_s) < FEWEST_INTERVALS:
        return math.nan
    # A pause that is still going on lowers the rate now, not only when it ends.
    last_run_s = window.unbroken(times_s)[-1]
    pause_s = window.stop_s - last_run_s[-1] if len(last_run_s) else 0.0
    if pause_s > 2 * intervals_s.max():
        intervals_s = np.append(intervals_s, pause_s)
    return 60 / float(intervals_s.mean())


def _beat_scale_exponents(runs: Sequence[np.ndarray], settings: Settings) -> Sequence[float]:
    """While the window fills, a slope rests on the box sizes that fit three times, if they span a doubling."""
    s, exponents = settings.cardiorespiratory, []
    for smallest, largest in (s.short_boxes, s.long_boxes):
        scales = box_sizes(smallest, largest)
        scales = scales[sum(len(run) // scales for run in runs) >= 3]
        exponent = math.nan
        if len(scales) and scales[-1] >= 1.9 * smallest:
            ends = int(scales[0]), int(scales[-1])
            exponent = fit_m1(scales, fluctuations(runs, scales), ends, ends).alpha1
        exponents.append(exponent)
    return exponents
