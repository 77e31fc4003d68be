"""Finds breaths in respiration signals of any unit and polarity."""

from dataclasses import dataclass

import numpy as np

from afstream.ring import Ring
from afstream.stages.blocks import CLIPPED, RESPIRATION_RATE_HZ, SPOILT, Block
from afstream.stages.filters import FirFilter, low_pass_taps
from afstream.tunable import tunable

_HIDES_A_BREATH = SPOILT & ~CLIPPED  # belts and impedance monitors clip on many an ordinary breath
_STRETCH = 10 * RESPIRATION_RATE_HZ  # holds a slow breath, and little drift
_STRETCHES_KEPT = 9
_USUAL_RANK = 0.65  # among the stretches: neither a sigh nor an apnoea of a minute sets the usual depth
_OVER_NOISE = 2.0  # usual depth over the RMS of what the low-pass removes; white noise has about 1


@dataclass(frozen=True)
class BreathSettings:
    low_pass_hz: float = tunable(0.8, "faster swings, such as the heartbeat's, are no breaths", 0.2, 3)
    least_depth: float = tunable(0.3, "a breath rises and falls by this share of the usual depth", 0.05, 0.9)


class _Swings:
    """Follows one channel up and down, turning only when it has come back by the least depth."""

    def __init__(self, least_depth: float) -> None:
        self._least_depth = least_depth
        self._recent = Ring(_STRETCH * _STRETCHES_KEPT, 2)  # smoothed, and what the smoothing removed
        self._rising = False
        self._extreme, self._extreme_at = np.inf, 0
        self._trough_at = 0

    def crests(self, smoothed: np.ndarray, removed: np.ndarray) -> list[float]:
        first, found = self._recent.end, []
        self._recent.write(np.column_stack([smoothed, removed]))
        depth = self._least_depth * self._usual_depth()
        for index, value in enumerate(smoothed.tolist(), first):
            onward = value - self._extreme if self._rising else self._extreme - value
            if np.isnan(value):
                self._rising, self._extreme = False, np.inf
            elif onward > 0:
                self._extreme, self._extreme_at = value, index
            elif -onward > depth:
                if self._rising:
                    found.append(self._middle_of_crest(index, self._extreme - depth))
                else:
                    self._trough_at = self._extreme_at
                self._rising, self._extreme, self._extreme_at = not self._rising, value, index
        return found

    def _usual_depth(self) -> float:
        """Infinite on a channel that holds only noise."""
        recent = self._recent.read(self._recent.end - self._recent.capacity, self._recent.end)
        smoothed, removed = recent.T.reshape(2, _STRETCHES_KEPT, _STRETCH)
        known = np.isfinite(smoothed).sum(axis=1) >= _STRETCH / 3
        if not known.any():
            return np.inf
        depths = np.sort(np.fmax.reduce(smoothed[known], axis=1) - np.fmin.reduce(smoothed[known], axis=1))
        noise = np.sort(np.nanmean(removed[known] ** 2, axis=1))[(len(depths) - 1) // 2] ** 0.5
        usual = float(depths[int(_USUAL_RANK * len(depths))])
        return usual if usual > _OVER_NOISE * noise else np.inf

    def _middle_of_crest(self, stop: int, level: float) -> float:
        """The centre of mass above the level, which unlike the highest point does not wander on a flat top."""
        start = max(self._trough_at, self._recent.start)
        above = np.maximum(self._recent.read(start, stop)[:, 0] - level, 0)
        return float(np.average(np.arange(start, stop), weights=above)) if above.any() else self._extreme_at


class BreathDetector:
    """A breath is a crest of the smoothed signal with a deep enough trough on each side.

    There is no high-pass, whose rebound would look like a breath in an apnoea.
    """

    def __init__(self, channels: int, settings: BreathSettings) -> None:
        reach = round(1.5 * RESPIRATION_RATE_HZ / settings.low_pass_hz)
        self._smooth = FirFilter(low_pass_taps(settings.low_pass_hz, RESPIRATION_RATE_HZ, reach), channels)
        self._raw, self._smoothed = np.empty((0, channels)), np.empty((0, channels))  # waiting for a whole second
        self._swings = [_Swings(settings.least_depth) for _ in range(channels)]

    def process(self, resp: Block) -> list[np.ndarray]:
        """New breath times in seconds, per channel. They come about 4 s late."""
        smoothed = self._smooth.process(resp)
        self._raw = np.concatenate([self._raw, resp.values])
        self._smoothed = np.concatenate(
            [self._smoothed, np.where(smoothed.faults & _HIDES_A_BREATH, np.nan, smoothed.values)]
        )
        crests: list[list[float]] = [[] for _ in self._swings]
        while len(self._smoothed) >= RESPIRATION_RATE_HZ:
            raw, self._raw = np.split(self._raw, [RESPIRATION_RATE_HZ])
            smooth, self._smoothed = np.split(self._smoothed, [RESPIRATION_RATE_HZ])
            for channel, swings in enumerate(self._swings):
                crests[channel] += swings.crests(smooth[:, channel], raw[:, channel] - smooth[:, channel])
        return [np.array(found) / RESPIRATION_RATE_HZ for found in crests]
