"""The timing of flutter waves, from the site that activates most regularly."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_CYCLE_S = (0.16, 0.42)
_JUDGED = 10  # periods
_KEPT = 20  # activations
_STEADY, _STILL_STEADY = 0.05, 0.1  # four fifths of the periods lie this near their median, to start and to go on
_SILENT_S = 1.3
_SAME_FLUTTER = 0.12  # the change of cycle, as a share of it, that the same circuit may show
_REMEMBERED_S = 10.0
_EVERY_S = 1.0


class FlutterTiming(NamedTuple):
    times_s: np.ndarray  # of the last waves, at one and the same point of each
    cycle_s: float
    episode: int  # changes when that point or the circuit may be another

    def phase(self, at_s: np.ndarray) -> np.ndarray:
        """In cycles. It runs on evenly across a missed activation, and before and after those that are known."""
        times_s = self.times_s
        cycles = np.concatenate([[0], np.cumsum(np.round(np.diff(times_s) / self.cycle_s))])
        return np.interp(at_s, times_s, cycles) + (at_s - np.clip(at_s, times_s[0], times_s[-1])) / self.cycle_s


class FlutterClock:
    """It does not name the rhythm. A regular spell of AF may start it, which does the canceller no harm."""

    def __init__(self) -> None:
        self._sites: list[list[float]] = []
        self._site, self._offset_s = -1, 0.0
        self._last = FlutterTiming(np.array([-math.inf]), math.inf, 0)
        self._running = False
        self._searched_s = self._now_s = 0.0

    def process(self, activations_s: list[np.ndarray], known_s: float) -> FlutterTiming | None:
        """Takes each site's new activations, which are complete up to about `known_s`."""
        self._sites = self._sites or [[] for _ in activations_s]
        for times_s, new_s in zip(self._sites, activations_s, strict=True):
            times_s += new_s.tolist()
            del times_s[:-_KEPT]
        self._now_s = known_s
        if self._running and self._unsteadiness(self._site)[0] < _STILL_STEADY:
            return self._follow(self._site)
        if self._running or known_s >= self._searched_s + _EVERY_S:
            self._searched_s = known_s
            judged = [self._unsteadiness(site) for site in range(len(self._sites))]
            steady = sorted((cycle_s, size, site) for site, (size, cycle_s) in enumerate(judged) if size < _STEADY)
            if steady:
                # A weak site can see every second wave, and one with double potentials twice as many.
                usual_s = steady[(len(steady) - 1) // 2][0]
                return self._follow(min((size, site) for c, size, site in steady if abs(c / usual_s - 1) < _STEADY)[1])
        self._running = False
        return None

    def _unsteadiness(self, site: int) -> tuple[float, float]:
        """And the site's cycle."""
        times_s = self._sites[site][-_JUDGED - 1 :]
        if len(times_s) <= _JUDGED or times_s[-1] < self._now_s - _SILENT_S:
            return math.inf, math.nan
        periods_s = sorted(later - earlier for earlier, later in pairwise(times_s))
        median_s = periods_s[_JUDGED // 2]
        departures = sorted((abs(period_s / median_s - 1), period_s) for period_s in periods_s)[: 4 * _JUDGED // 5]
        cycle_s = sum(period_s for _, period_s in departures) / len(departures)
        return departures[-1][0] if _CYCLE_S[0] < cycle_s < _CYCLE_S[1] else math.inf, cycle_s

    def _follow(self, site: int) -> FlutterTiming:
        last, cycle_s, times_s = self._last, self._unsteadiness(site)[1], np.array(self._sites[site])
        goes_on = times_s[-1] - last.times_s[-1] < _REMEMBERED_S and abs(cycle_s / last.cycle_s - 1) < _SAME_FLUTTER
        if site != self._site:
            goes_on &= self._running
            lags = np.exp(2j * np.pi * last.phase(times_s[-_JUDGED:])).mean() if goes_on else 1
            self._offset_s = float(np.angle(lags)) / (2 * np.pi) * cycle_s
        on_time = np.abs((np.diff(times_s) / cycle_s + 0.5) % 1 - 0.5) < _STILL_STEADY
        times_s = times_s[np.append(on_time, False) | np.append(False, on_time)]
        self._site, self._running = site, True
        self._last = FlutterTiming(times_s - self._offset_s, cycle_s, last.episode + (not goes_on))
        return self._last
