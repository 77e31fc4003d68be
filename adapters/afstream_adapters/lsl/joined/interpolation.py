"""A signal's values between its samples, by a windowed sinc. Plain NumPy: recording must not wait for a compiler."""

import math

import numpy as np

_REACH_S = 0.1  # it adds to the delay, so a slow stream gets a short kernel
_FEWEST_LOBES, _MOST_LOBES = 2, 16  # each side; 16 are flat within 1 % up to 0.44 of the rate
_SAME_RATE = 1.05
_CUTOFF = 0.9  # of the new Nyquist frequency, where the rate goes down
_MOST_VALUES = 2**20  # gathered at once


class Interpolator:
    def __init__(self, from_hz: float, to_hz: float) -> None:
        self._bandwidth = 1.0 if from_hz < _SAME_RATE * to_hz else _CUTOFF * to_hz / from_hz
        lobes = min(max(round(_REACH_S * min(from_hz, to_hz)), _FEWEST_LOBES), _MOST_LOBES)
        #: How many samples are read on each side of a position.
        self.reach = math.ceil(lobes / self._bandwidth)
        self._taps = np.arange(1 - self.reach, self.reach + 1)

    def at(self, samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Rows at fractional `positions` in samples × channels. Beyond its ends the signal is taken to stay level."""
        rows = max(1, _MOST_VALUES // (len(self._taps) * samples.shape[1]))
        return np.concatenate([self._at(samples, positions[i : i + rows]) for i in range(0, len(positions), rows)])

    def _at(self, samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
        indexes = np.floor(positions).astype(np.int64) + self._taps[:, None]
        distances = indexes - positions
        weights = np.sinc(self._bandwidth * distances) * np.cos(np.pi / 2 * distances / self.reach) ** 2
        near = samples[np.clip(indexes, 0, len(samples) - 1)]  # taps × positions × channels
        values = np.einsum("tp,tpc->pc", weights / weights.sum(axis=0), near)
        # Ringing would hide a rail or a flat line from the checks of quality, so a level extreme stays exact.
        for extreme, limit in ((near.max(axis=0), np.minimum), (near.min(axis=0), np.maximum)):
            on_it = near == extreme
            level = (on_it[:-2] & on_it[1:-1] & on_it[2:]).any(axis=0)
            between = on_it[self.reach - 1] & on_it[self.reach]
            values = np.where(level, np.where(between, extreme, limit(values, extreme)), values)
        return values
