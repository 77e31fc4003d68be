"""How much muscle noise and baseline wander an atrial signal holds, beside its f-waves."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from afstream.estimators.f_waves import band_gain, padded_spectrum
from afstream.kernel import kernel

_MUSCLE_HZ = (22.0, 26.0, 34.0, 38.0)  # above the f-waves' harmonics, and within what every ECG amplifier passes
_MUSCLE_WIDTH_HZ = 100.0  # that the noise is taken to have, at the density found
_WANDER_HZ = (0.1, 0.2, 0.8, 1.2)
_HIGH_PASS_HZ = 0.5  # the atrial signal's, which is undone
_LARGEST_BOOST = 5.0
_F_WAVES_HZ = (2.5, 3.5, 11.0, 13.0)
_QRS_S = (-0.08, 0.12)
_FADE_S = 0.2
_THINNING = 8


class Levels(NamedTuple):
    """RMS, in the signal's unit."""

    muscle: float
    wander: float
    f_waves: float


def noise_levels(x: np.ndarray, breaks: np.ndarray, beats: np.ndarray, rate_hz: float) -> Levels:
    """`beats` and `breaks` are in samples. What is left of a QRS is no muscle noise, so that is taken between them."""
    spectrum = padded_spectrum(_faded(x, breaks, round(_FADE_S * rate_hz)), rate_hz)
    firsts, gains = _bands(2 * (len(spectrum) - 1), rate_hz)
    envelopes = np.fft.ifft(np.array([spectrum[first : first + gains.shape[1]] for first in firsts]) * gains)
    kept = np.ones(len(x) // _THINNING, bool)
    for start, stop in breaks.tolist():
        kept[start // _THINNING : stop // _THINNING + 1] = False
    return Levels(*_rms_levels(envelopes, kept, np.asarray(beats, np.float64), float(rate_hz)))


@kernel()
def _rms_levels(
    envelopes: np.ndarray, kept: np.ndarray, beats: np.ndarray, rate_hz: float
) -> tuple[float, float, float]:
    muscle = wander = f_waves = 0.0
    count = between = beat = 0
    for i in range(len(kept)):
        while beat < len(beats) and beats[beat] < _THINNING * i - rate_hz * _QRS_S[1]:
            beat += 1
        if kept[i]:
            wander += envelopes[1, i].real ** 2 + envelopes[1, i].imag ** 2
            f_waves += envelopes[2, i].real ** 2 + envelopes[2, i].imag ** 2
            count += 1
            if beat == len(beats) or beats[beat] >= _THINNING * i - rate_hz * _QRS_S[0]:
                muscle += envelopes[0, i].real ** 2 + envelopes[0, i].imag ** 2
                between += 1
    if not between:
        return math.nan, math.nan, math.nan
    scale = 2 / _THINNING**2
    return math.sqrt(scale * muscle / between), math.sqrt(scale * wander / count), math.sqrt(scale * f_waves / count)


def _faded(x: np.ndarray, breaks: np.ndarray, length: int) -> np.ndarray:
    """To zero at the ends and in the breaks, where a line from one f-wave to another would pass for wander."""
    x, ramp = x.copy(), np.arange(length) / length
    for start, stop in [(0, 0), *breaks.tolist(), (len(x), len(x))]:
        x[start:stop] = 0
        for side in (x[:start][::-1][:length], x[stop:][:length]):
            side *= ramp[: len(side)]
    return x


@lru_cache(maxsize=8)
def _bands(size: int, rate_hz: float) -> tuple[list[int], np.ndarray]:
    """The first bin of each band, and its gains from there on."""
    hertz, width = np.fft.rfftfreq(size, 1 / rate_hz), size // _THINNING
    muscle = band_gain(hertz, _MUSCLE_HZ)
    muscle *= math.sqrt(_MUSCLE_WIDTH_HZ / (muscle @ muscle * hertz[1]))
    bins = hertz / _HIGH_PASS_HZ
    passed = 1 - np.sinc(bins) - (np.sinc(bins - 1) + np.sinc(bins + 1)) / 2  # all but a Hann average
    wander = band_gain(hertz, _WANDER_HZ) / np.maximum(passed, 1 / _LARGEST_BOOST)
    first = int(np.flatnonzero(muscle)[0])
    return [first, 0, 0], np.array([muscle[first:][:width], wander[:width], band_gain(hertz[:width], _F_WAVES_HZ)])
