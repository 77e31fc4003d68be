"""The peaks of a spectrum that could be the atrial rate: above the noise, and no mere harmonics of something slower."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from afstream.estimators.spectrum import Spectra
from afstream.kernel import kernel

_SMOOTHING_HZ = 0.3  # the SD of a Gaussian: in AF the peak is a ragged hump, whose highest spike jumps about
_STEP_HZ = 0.05
_BACKGROUND_REACH = (0.6, 1.5)  # the background is fitted over the band, widened by these factors
_SIGNIFICANCE = 4.0  # standard errors by which a peak must clear the background
_FAINTEST, _DOUBT = 0.2, 1.0  # a strong peak has this share of the band's highest power, and more if it is unclear
_TOP = 0.6  # of a peak's height: what stands above it in one piece is one peak
_OVER_NEIGHBOURS = 2.0
_HUMP_HZ = 1.3  # how far the hump of AF can reach to each side
_REGULAR_SPREAD = 0.05  # median departure from the median interval, as a share of it
_SLOWEST_REPEAT_S = 2.0
_REPEATS = 0.4  # the autocorrelation of a signal that repeats itself


class Peak(NamedTuple):
    hertz: float  # the centre of its top
    height: float  # above the background
    clarity: float  # the share of its power that is not background
    strong: bool  # a faint one can only be the fundamental of a strong one


def find_peaks(
    spectra: Spectra, band_hz: tuple[float, float], clean_s: np.ndarray, beat_times_s: np.ndarray
) -> list[list[Peak]]:
    """For each channel, from the lowest frequency up. `clean_s` is how much signal each spectrum rests on."""
    hertz, power = spectra.hertz, spectra.power
    grid, smoother = _smoother(len(hertz), 2 * hertz[-1], _BACKGROUND_REACH[1] * band_hz[1])
    smooth = power[:, : len(smoother)] @ smoother
    searched = _searched(len(grid), band_hz)
    heart_hz, slow_hz = _regular_heart_rate_hz(beat_times_s), _slow_repeats_hz(spectra, band_hz)
    fitted = int(_BACKGROUND_REACH[0] * band_hz[0] / _STEP_HZ)
    found: list[list[Peak]] = []
    for curve, seconds, repeat_hz in zip(smooth, clean_s.tolist(), slow_hz, strict=True):
        rows = []
        if seconds > 0 and curve[searched[0]] > 0:
            least = _SIGNIFICANCE / math.sqrt(seconds)  # the smoothing spans about 1 Hz
            background = _background(grid, curve, fitted)
            rows = _peaks(grid, curve, background, *searched, least, heart_hz, repeat_hz).tolist()
        found.append([Peak(at, height, clarity, strong > 0) for at, height, clarity, strong in rows])
    return found


@lru_cache(maxsize=4)
def _smoother(bins: int, rate_hz: float, highest_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """A fine grid of frequencies, and the matrix that smooths the lowest bins of a spectrum onto it."""
    grid = np.arange(_STEP_HZ, min(highest_hz, rate_hz / 2), _STEP_HZ)
    hertz = np.linspace(0, rate_hz / 2, bins)
    width_hz = max(_SMOOTHING_HZ, 0.7 * hertz[1])  # or the bins would show as ripples
    weights = np.exp(-0.5 * ((grid - hertz[hertz < grid[-1] + 4 * width_hz, None]) / width_hz) ** 2)
    return grid, weights / weights.sum(axis=0)


def _searched(points: int, band_hz: tuple[float, float]) -> tuple[int, int]:
    """The first and the last point of the grid that belong to the band."""
    return max(1, math.ceil(band_hz[0] / _STEP_HZ - 1.6)), min(points - 2, math.floor(band_hz[1] / _STEP_HZ - 0.4))


def _regular_heart_rate_hz(beat_times_s: np.ndarray) -> float:
    """Only a regular rhythm leaves lines at the multiples of its rate. 0 for any other."""
    if len(beat_times_s) < 5:
        return 0.0
    intervals = np.sort(beat_times_s[1:] - beat_times_s[:-1])
    usual = float(intervals[len(intervals) // 2])
    return 1 / usual if 2 * np.count_nonzero(abs(intervals - usual) < _REGULAR_SPREAD * usual) > len(intervals) else 0.0


def _slow_repeats_hz(spectra: Spectra, band_hz: tuple[float, float]) -> list[float]:
    """The rate below the band at which each channel repeats, as an electrogram does in sinus rhythm; else 0."""
    rate_hz, bins = 2 * spectra.hertz[-1], len(spectra.hertz)
    power = spectra.power.astype(complex)
    power[:, : int(_BACKGROUND_REACH[0] * band_hz[0] / (rate_hz / 2) * bins)] = 0  # wander
    shortest, stop = math.ceil(rate_hz / band_hz[0]), min(bins, round(_SLOWEST_REPEAT_S * rate_hz))
    if stop <= shortest:
        return [0.0] * len(power)
    correlation = np.fft.irfft(power)
    lags = shortest + correlation[:, shortest:stop].argmax(axis=1)
    return [
        rate_hz / lag if c[lag] > _REPEATS * c[0] else 0.0 for lag, c in zip(lags.tolist(), correlation, strict=True)
    ]


@kernel()
def _background(grid: np.ndarray, smooth: np.ndarray, first: int) -> np.ndarray:
    """A flat or falling power law under the peaks: baseline wander, what is left of the T waves, and noise."""
    count, highest, centre = len(grid) - first, 0.0, 0.0
    x, y = np.empty(len(grid)), np.empty(len(grid))
    for k in range(len(grid)):
        x[k], highest = math.log(grid[k]), max(highest, smooth[k])
    for k in range(first, len(grid)):
        y[k] = math.log(smooth[k] + 1e-9 * highest)
        centre += x[k] / count
    level = slope = 0.0
    for _ in range(3):
        level = product = square = 0.0
        for k in range(first, len(grid)):
            level += y[k] / count
            product += (x[k] - centre) * y[k]
            square += (x[k] - centre) ** 2
        slope = min(0.0, product / square)
        for k in range(first, len(grid)):
            y[k] = min(y[k], level + slope * (x[k] - centre) + 0.2)  # each round shaves more off the peaks
    for k in range(len(grid)):
        y[k] = math.exp(level + slope * (x[k] - centre))
    return y


@kernel()
def _at(curve: np.ndarray, place: float) -> float:
    place = min(max(place, 0.0), len(curve) - 1.000001)
    return curve[int(place)] + (place - int(place)) * (curve[int(place) + 1] - curve[int(place)])


@kernel()
def _is_tooth(smooth: np.ndarray, peak: int, spacing_hz: float) -> bool:
    """Whether a peak is a mere multiple of a rate. Flutter is a multiple too, but stands above those beside it.

    Under slow regular beats the hump of AF spans several multiples, and stands above those beyond it.
    """
    near = spacing_hz / _STEP_HZ
    far = math.ceil(_HUMP_HZ / spacing_hz) * near
    beside = math.sqrt(_at(smooth, peak - near) * _at(smooth, peak + near))
    beyond = math.sqrt(_at(smooth, peak - far) * _at(smooth, peak + far))
    return peak + 1 > 1.5 * near and smooth[peak] < _OVER_NEIGHBOURS * min(beside, beyond)


@kernel()
def _centre(excess: np.ndarray, peak: int, first: int, last: int) -> float:
    """Of a peak's top, in points of the grid. NaN if it is only the shoulder of a higher one in the band."""
    floor, reach = _TOP * excess[peak], round(_HUMP_HZ / _STEP_HZ)
    weight, moment = excess[peak] - floor, 0.0
    for side in range(-1, 2, 2):
        k = peak + side
        while 0 <= k < len(excess) and excess[k] > floor:
            if excess[k] > excess[peak] and first <= k <= last:
                return np.nan
            if abs(k - peak) > reach or (not first <= k <= last and excess[k] > excess[k - side]):
                break
            weight += excess[k] - floor
            moment += (excess[k] - floor) * (k - peak)
            k += side
    return peak + moment / weight


@kernel()
def _peaks(
    grid: np.ndarray,
    smooth: np.ndarray,
    background: np.ndarray,
    first: int,
    last: int,
    least: float,
    heart_hz: float,
    repeat_hz: float,
) -> np.ndarray:
    """One row for each Peak."""
    excess, is_peak, highest = np.empty(len(grid)), np.zeros(len(grid)), 0.0
    for k in range(len(grid)):
        excess[k] = smooth[k] - background[k]
    for k in range(first, last + 1):
        highest = max(highest, smooth[k])
        is_peak[k] = excess[k - 1] < excess[k] >= excess[k + 1]
    dropped = np.zeros(len(grid))
    for spacing_hz in (heart_hz, repeat_hz):
        tallest = 0.0
        for k in range(first, last + 1 if spacing_hz else 0):
            if is_peak[k] and _is_tooth(smooth, k, spacing_hz):
                dropped[k], tallest = 1, max(tallest, smooth[k])
        for k in range(first, last + 1 if spacing_hz else 0):
            is_multiple = abs(grid[k] - round(grid[k] / spacing_hz) * spacing_hz) < _SMOOTHING_HZ / 2
            if is_multiple and smooth[k] < _OVER_NEIGHBOURS * tallest:
                dropped[k] = 1
    out, count = np.empty((len(grid), 4)), 0
    for k in range(first, last + 1):
        if is_peak[k] and not dropped[k] and excess[k] > least * background[k]:
            out[count, 0] = (_centre(excess, k, first, last) + 1) * _STEP_HZ
            out[count, 1], out[count, 2] = excess[k], excess[k] / smooth[k]
            out[count, 3] = smooth[k] - _FAINTEST * highest > _DOUBT * highest * background[k] / smooth[k]
            count += out[count, 0] > 0
    return out[:count]
