"""Randomness that can be looked up at any time, so that hour eight costs no more to reach than second one."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

#: Signals are defined this far beyond both ends, so that the first sample has a past.
MARGIN_S = 30.0

_PAGE = 256
_EPOCH = 4096  # events; far beyond the longest scale that any estimator looks at


@dataclass(frozen=True)
class SeededRandom:
    """Independent streams of numbers, told apart by name."""

    seed: int

    def generator(self, name: str, number: int = 0) -> np.random.Generator:
        return np.random.default_rng([zlib.crc32(name.encode()), number % 2**32, self.seed])

    def normals(self, name: str, rows: np.ndarray, width: int) -> np.ndarray:
        """These rows, which rise, of an endless table of standard normal numbers."""
        if not len(rows):
            return np.empty((0, width))
        first, last = int(rows[0]) // _PAGE, int(rows[-1]) // _PAGE
        return np.concatenate([_page(self, name, page, width) for page in range(first, last + 1)])[rows - first * _PAGE]

    def smooth(self, name: str, times_s: np.ndarray, band_hz: float, width: int) -> np.ndarray:
        """Noise of unit variance with its power below about `band_hz`: a cubic spline over random knots."""
        if not len(times_s):
            return np.empty((0, width))
        position = times_s * (3 * band_hz)
        knot = np.floor(position).astype(np.int64)
        u = (position - knot)[:, None]
        k = self.normals(name, np.arange(knot[0] - 1, knot[-1] + 3), width) / (6 * math.sqrt(151 / 315))
        a, b, c, d = k[:-3], k[1:-2], k[2:-1], k[3:]
        at = knot - knot[0]
        value = (d - a + 3 * (b - c))[at]
        for coefficient in (3 * (a + c) - 6 * b, 3 * (c - a), a + 4 * b + c):
            value *= u
            value += coefficient[at]
        return value


@lru_cache(maxsize=128)
def _page(random: SeededRandom, name: str, page: int, width: int) -> np.ndarray:
    return random.generator(name, page).standard_normal((_PAGE, width))


def correlated(generator: np.random.Generator, count: int, memory: float) -> np.ndarray:
    """A series of unit variance that forgets with a time constant of `memory` steps."""
    decay = np.exp(-np.arange(math.ceil(5 * memory) + 1) / memory)
    return np.convolve(generator.standard_normal(count + len(decay) - 1), decay / np.linalg.norm(decay), "valid")


@dataclass(frozen=True)
class Curve:
    """Straight lines between points, and level beyond them."""

    times_s: tuple[float, ...]
    values: tuple[float, ...]

    @staticmethod
    def level(value: float) -> "Curve":
        return Curve((0.0,), (value,))

    def __call__(self, times_s: np.ndarray | float) -> np.ndarray:
        return np.asarray(np.interp(times_s, self.times_s, self.values))


class Train:
    """Numbered events at a rate that follows a curve. `draw` gives the relative lengths of their intervals.

    Intervals are drawn an epoch at a time and scaled to a mean of one, so no epoch depends on those before it.
    """

    def __init__(
        self,
        random: SeededRandom,
        name: str,
        rate_hz: Curve,
        duration_s: float,
        draw: Callable[[np.random.Generator, int], np.ndarray],
    ) -> None:
        self._grid_s = np.union1d(np.linspace(-MARGIN_S, duration_s + MARGIN_S, 2000), rate_hz.times_s)
        expected = np.diff(self._grid_s) * rate_hz((self._grid_s[1:] + self._grid_s[:-1]) / 2)
        self._expected = np.concatenate([[0], np.cumsum(expected)])

        @lru_cache(maxsize=4)
        def epoch_times_s(epoch: int) -> np.ndarray:
            intervals = draw(random.generator(name, epoch), _EPOCH)
            counts = epoch * _EPOCH + (np.cumsum(intervals) - intervals) / intervals.mean()
            return np.interp(counts[counts < self._expected[-1]], self._expected, self._grid_s)

        self._epoch_times_s = epoch_times_s

    def around(self, start_s: float, stop_s: float, spare: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Numbers and times of the events in this range, and of `spare` more on each side."""
        low, high = np.interp([start_s, stop_s], self._grid_s, self._expected)
        first, last = max(0, int(low - 4 * spare) // _EPOCH), int(high + 4 * spare) // _EPOCH
        times_s = np.concatenate([self._epoch_times_s(epoch) for epoch in range(first, last + 1)])
        begin, end = np.searchsorted(times_s, [start_s, stop_s])
        chosen = np.arange(max(0, begin - spare), min(len(times_s), end + spare))
        return first * _EPOCH + chosen, times_s[chosen]

    def cycles(self, times_s: np.ndarray) -> np.ndarray:
        """The event count as a smooth function of time: whole at each event."""
        numbers, events_s = self.around(times_s[0], times_s[-1])
        return np.interp(times_s, events_s, numbers)
