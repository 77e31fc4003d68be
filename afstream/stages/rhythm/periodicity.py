"""How well a few seconds of signal repeat themselves, for each cycle length that the atria can have."""

from functools import cache
from typing import NamedTuple

import numpy as np

from afstream.stages.filters import vertex

CYCLES_S = np.geomspace(0.118, 0.56, 280)
_FASTEST_HZ = 9.5
_FAR_S = 1.1  # by then the waves of AF have lost step, and those of flutter have not
_FUNDAMENTAL_SHARE = 0.85  # a signal repeats at twice its cycle too


class Correlations(NamedTuple):
    """Channels × CYCLES_S, from the autocorrelation."""

    oscillation: np.ndarray  # like itself one and two cycles later, and unlike in between
    near: np.ndarray  # the lower of those at one and two cycles
    far: np.ndarray  # the mean of three whole numbers of cycles from _FAR_S on
    high_share: np.ndarray  # of each channel's power, above the rates of the atria

    @property
    def periodicity(self) -> np.ndarray:
        return np.minimum(self.near, self.far)


def correlations(values: np.ndarray, rate_hz: float, band_hz: tuple[float, float]) -> Correlations:
    """`values` is samples × channels. A channel of zeros gives zeros."""
    bins, cosines = _cosines(len(values), rate_hz, band_hz)
    spectra = np.fft.rfft(values.T, 2 * len(values))[:, bins]
    power = spectra.real**2 + spectra.imag**2
    total = power.sum(axis=1, keepdims=True)
    shares = (power / np.where(total > 0, total, 1)).astype(np.float32)
    oscillation, one, two, far = shares @ cosines
    high = round(_FASTEST_HZ * 2 * len(values) / rate_hz) - bins.start
    return Correlations(oscillation, np.minimum(one, two), far, shares[:, high:].sum(axis=1))


def fundamental(periodicity: np.ndarray, share: float = _FUNDAMENTAL_SHARE) -> tuple[int, float]:
    """Index and length of the shortest cycle that repeats about as well as any."""
    highest = periodicity.max()
    best = int(np.argmax(periodicity >= min(share * highest, highest)))
    while best + 1 < len(periodicity) and periodicity[best + 1] > periodicity[best]:
        best += 1
    return best, float(CYCLES_S[best] * (CYCLES_S[1] / CYCLES_S[0]) ** vertex(-periodicity, best))


@cache
def _cosines(length: int, rate_hz: float, band_hz: tuple[float, float]) -> tuple[slice, np.ndarray]:
    """The bins of the band, and the matrices that take their power to the unbiased autocorrelation at any lag."""
    hertz = np.fft.rfftfreq(2 * length, 1 / rate_hz)
    bins = slice(*np.searchsorted(hertz, band_hz))

    def at(cycles: np.ndarray | float) -> np.ndarray:
        lags_s = cycles * CYCLES_S
        return np.cos(2 * np.pi * hertz[bins, None] * lags_s) / (1 - lags_s * rate_hz / length)

    first = np.maximum(np.round(_FAR_S / CYCLES_S), 3)
    # Without harmonics, which tremor and muscle noise would supply.
    oscillation = (at(1) - at(1.5) + at(2)) / 3 * (hertz[bins, None] * CYCLES_S < 1.6)
    return bins, np.array([oscillation, at(1), at(2), (at(first) + at(first + 1) + at(first + 2)) / 3], np.float32)
