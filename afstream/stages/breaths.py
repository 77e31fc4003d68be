"""Finds breaths in respiration signals of any unit and polarity."""

from dataclasses import dataclass

import numpy as np

from afstream.ring import Ring
from afstream.stages.blocks import CLIPPED, RESPIRATION_RATE_HZ, SPOILT, Block
from afstream.stages.filters import FirFilter, high_pass_taps, low_pass_taps
from afstream.tunable import tunable

_HIDES_A_BREATH = SPOILT & ~CLIPPED  # belts and impedance monitors clip on many an ordinary breath
_MEMORY_S = 90
_LEAST_SHARE_IN_BAND = 0.5  # of the typical swing; white noise has about 0.25


@dataclass(frozen=True)
class BreathSettings:
    band_hz: tuple[float, float] = tunable((0.08, 0.8), "band in which breaths are sought", 0.04, 3)
    least_depth: float = tunable(0.3, "a breath rises and falls by this share of the usual depth", 0.05, 0.9)


class _Swings:
    """Follows one channel up and down, turning only when it has come back by the given depth."""

    def __init__(self) -> None:
        self._direction = -1
        self._extreme, self._extreme_at = np.inf, 0

    def crests(self, values: np.ndarray, first: int, depth: float) -> list[int]:
        found = []
        for index, value in enumerate(values.tolist(), first):
            onward = self._direction * (value - self._extreme)
            if np.isnan(value):
                self._direction, self._extreme = -1, np.inf
            elif onward > 0:
                self._extreme, self._extreme_at = value, index
            elif -onward > depth:
                if self._direction > 0:
                    found.append(self._extreme_at)
                self._direction, self._extreme, self._extreme_at = -self._direction, value, index
        return found


class BreathDetector:
    """A breath is a crest of the band-passed signal with a deep enough trough on each side."""

    def __init__(self, channels: int, settings: BreathSettings) -> None:
        low_hz, high_hz = settings.band_hz
        smooth_taps = low_pass_taps(high_hz, RESPIRATION_RATE_HZ, round(1.5 * RESPIRATION_RATE_HZ / high_hz))
        self._least_depth = settings.least_depth
        self._level = FirFilter(high_pass_taps(low_hz, RESPIRATION_RATE_HZ), channels)
        self._smooth = FirFilter(smooth_taps, channels)
        self._levelled = np.empty((0, channels))  # both wait here until a whole second has passed the second filter
        self._smoothed = Block.empty(channels)
        self._recent_levelled = Ring(_MEMORY_S * RESPIRATION_RATE_HZ, channels)
        self._recent_smoothed = Ring(_MEMORY_S * RESPIRATION_RATE_HZ, channels)
        self._swings = [_Swings() for _ in range(channels)]

    def process(self, resp: Block) -> list[np.ndarray]:
        """New breath times in seconds, per channel. With the default band they come about 10 s late."""
        levelled = self._level.process(resp)
        self._levelled = np.concatenate([self._levelled, levelled.values])
        self._smoothed = Block.join(self._smoothed, self._smooth.process(levelled))
        crests: list[list[int]] = [[] for _ in self._swings]
        second = RESPIRATION_RATE_HZ
        while len(self._smoothed) >= second:
            first = self._recent_smoothed.end
            values = np.where(self._smoothed.faults[:second] & _HIDES_A_BREATH, np.nan, self._smoothed.values[:second])
            self._recent_smoothed.write(values)
            self._recent_levelled.write(self._levelled[:second])
            for channel, swings in enumerate(self._swings):
                crests[channel] += swings.crests(values[:, channel], first, self._depth(channel))
            self._levelled = self._levelled[second:]
            self._smoothed = Block(self._smoothed.values[second:], self._smoothed.faults[second:])
        return [np.array(found) / RESPIRATION_RATE_HZ for found in crests]

    def _depth(self, channel: int) -> float:
        """How far a breath must swing; infinitely far on a channel that holds only noise."""
        smoothed, levelled = (
            ring.read(ring.start, ring.end)[::3, channel] for ring in (self._recent_smoothed, self._recent_levelled)
        )
        usable = np.isfinite(smoothed)
        if not usable.any():
            return np.inf
        usual = _swing(smoothed[usable])
        return self._least_depth * usual if usual > _LEAST_SHARE_IN_BAND * _swing(levelled[usable]) else np.inf


def _swing(values: np.ndarray) -> float:
    """From the 10th to the 90th percentile, which a sigh or a cough does not move."""
    ranked = np.sort(values)
    return float(ranked[-1 - len(ranked) // 10] - ranked[len(ranked) // 10])
