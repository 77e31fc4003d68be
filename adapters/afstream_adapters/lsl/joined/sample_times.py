"""When a sender took each sample, from stamps that jitter and a rate that is only nominal.

A stamp can be late, as in a burst, but hardly early. So the line from sample number to time runs under the stamps,
through the most punctual one of the last few seconds. Its slope is a median, which a hiccup does not move.
"""

import math
import statistics
from collections import deque

import numpy as np

_BIN_S = 1.0
_SLOPE_BINS = 4  # between the two stamps that give one slope
_REMEMBERED_SLOPES = 60
_FEWEST_BINS, _MOST_BINS = 1, 6  # searched for the punctual stamp: more, once the slope is well known
_LARGEST_DRIFT = 0.5


class SampleTimes:
    """For samples with no gap among them. After a gap, `earlier` hands on what is known of the true rate."""

    def __init__(self, rate_hz: float, earlier: "SampleTimes | None" = None) -> None:
        self._rate_hz = rate_hz
        self._drifts: deque[float] = deque(earlier._drifts if earlier else (), _REMEMBERED_SLOPES)
        self._drift: float = earlier._drift if earlier else 0.0  # seconds of lateness gained each nominal second
        self._bins: deque[tuple[float, float]] = deque(maxlen=_MOST_BINS)  # nominal time and lateness
        self._open_bin = (0.0, math.inf)
        self._opened_s = 0.0
        self._origin_s = math.inf

    def add(self, first: int, stamps_s: np.ndarray) -> None:
        """The stamps of the samples from number `first` on."""
        nominal_s = (first + np.arange(len(stamps_s))) / self._rate_hz
        late_s = np.where(np.isfinite(stamps_s), stamps_s - nominal_s, np.inf)
        best = np.argmin(late_s - self._drift * nominal_s)
        self._open_bin = min(self._open_bin, (float(nominal_s[best]), float(late_s[best])), key=self._origin_by)
        searched = min(_MOST_BINS, _FEWEST_BINS + len(self._drifts) // 2)
        punctual = [*list(self._bins)[-searched:], self._open_bin]
        if nominal_s[-1] - self._opened_s >= _BIN_S:
            self._close_bin(float(nominal_s[-1]))
        self._origin_s = min(map(self._origin_by, punctual))

    def time_of(self, position: float) -> float:
        return self._origin_s + position * (1 + self._drift) / self._rate_hz

    def position_at(self, time_s: float) -> float:
        return (time_s - self._origin_s) * self.true_rate_hz

    @property
    def true_rate_hz(self) -> float:
        return self._rate_hz / (1 + self._drift)

    def _origin_by(self, stamp: tuple[float, float]) -> float:
        return stamp[1] - self._drift * stamp[0]

    def _close_bin(self, nominal_s: float) -> None:
        at_s, late_s = self._open_bin
        if len(self._bins) >= 2:
            before_s, was_late_s = self._bins[-min(len(self._bins), _SLOPE_BINS)]
            if abs(drift := (late_s - was_late_s) / (at_s - before_s or math.nan)) < _LARGEST_DRIFT:
                self._drifts.append(drift)
                self._drift = statistics.median(self._drifts)
        self._bins.append(self._open_bin)
        self._open_bin, self._opened_s = (0.0, math.inf), nominal_s
