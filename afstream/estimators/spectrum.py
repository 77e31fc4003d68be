"""Welch spectra, the dominant frequency and how much of the power lies at it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

_BURST_S = 0.2
_SMOOTHING_HZ = 0.3  # the SD of a Gaussian: in AF the peak is a ragged hump, whose highest spike jumps about
_STEP_HZ = 0.05
_BACKGROUND_REACH = (0.6, 1.5)  # the background is fitted over the band, widened by these factors
_SIGNIFICANCE = 4.0  # standard errors by which a peak must clear the background
_FAINTEST = 0.3  # of the highest power in the band
_OVER_NEIGHBOURS = 2.0
_FUNDAMENTAL_SHARE = 0.15  # of its harmonic's power
_REGULAR_SPREAD = 0.05  # median departure from the median interval, as a share of it
_SLOWEST_REPEAT_S = 2.0
_REPEATS = 0.4  # the autocorrelation of a signal that repeats itself
_NEAR_HZ = 0.5


class Peak(NamedTuple):
    df_hz: float
    organization: float  # the share of the band's power near the peak and its harmonics


_NO_PEAK = Peak(math.nan, math.nan)


def power_spectrum(runs: Sequence[np.ndarray], rate_hz: float, segment_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies and one-sided power density, from Hann segments that overlap by half and straddle no gap.

    Segments are counted back from each run's end, so the newest signal always counts. A run shorter than a
    segment is one by itself, if it is at least half as long. The power is NaN if no run is.
    """
    length = round(segment_s * rate_hz)
    size = 1 << (length - 1).bit_length()
    power, weight = np.zeros(size // 2 + 1), 0.0
    for run in runs:
        if 2 * len(run) >= length:
            window = _hann(min(length, len(run)))
            starts = range(len(run) - len(window), -1, -(length // 2))
            segments = np.array([run[start : start + len(window)] for start in starts])
            spectra = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window, size)
            power += (spectra.real**2 + spectra.imag**2).sum(axis=0)
            weight += len(segments) * (window @ window)
    return np.fft.rfftfreq(size, 1 / rate_hz), power * (2 / (rate_hz * weight) if weight else math.nan)


def spectral_peak(
    runs: Sequence[np.ndarray],
    rate_hz: float,
    band_hz: tuple[float, float],
    segment_s: float,
    beat_times_s: np.ndarray | None = None,
) -> Peak:
    """The atrial peak within the band. NaN if there is only noise, or only harmonics of something slower."""
    runs = [run for run in runs if len(run) >= segment_s * rate_hz / 2]
    hertz, power = power_spectrum(_without_bursts(runs, rate_hz), rate_hz, segment_s)
    in_band = (hertz >= band_hz[0]) & (hertz <= band_hz[1])
    if not power[in_band].sum() > 0:
        return _NO_PEAK
    grid, smoother = _smoother(len(hertz), rate_hz, _BACKGROUND_REACH[1] * band_hz[1])
    smooth = smoother @ power[: smoother.shape[1]]
    background = _background(grid, smooth, _BACKGROUND_REACH[0] * band_hz[0])
    excess = smooth - background

    peaks = 1 + np.flatnonzero((excess[1:-1] > excess[:-2]) & (excess[1:-1] >= excess[2:]))
    standard_error = math.sqrt(rate_hz / sum(map(len, runs)))  # the smoothing spans about 1 Hz
    searched = np.abs(grid - np.clip(grid, *band_hz)) < 0.6 * _STEP_HZ
    kept = searched[peaks] & (excess[peaks] > _SIGNIFICANCE * standard_error * background[peaks])
    for spacing_hz in (_regular_heart_rate_hz(beat_times_s), _slow_repeat_hz(power, rate_hz, band_hz)):
        if spacing_hz:
            kept &= ~_teeth_of_comb(grid, smooth, peaks, spacing_hz, searched)
    strong = peaks[kept & (smooth[peaks] > _FAINTEST * smooth[searched].max())]
    if not len(strong):
        return _NO_PEAK

    peak = _fundamental(grid, excess, background, peaks[kept], strong[excess[strong].argmax()])
    before, top, after = excess[peak - 1 : peak + 2]
    df_hz = float(grid[peak] + _STEP_HZ * (before - after) / (2 * (before - 2 * top + after)))
    off_hz = np.abs(hertz - df_hz * np.maximum(1, np.round(hertz / df_hz)))
    near = np.clip((_NEAR_HZ - off_hz) / hertz[1] + 0.5, 0, 1)  # a bin on the edge counts in part
    return Peak(df_hz, float(power[in_band] @ near[in_band] / power[in_band].sum()))


@lru_cache(maxsize=4)
def _hann(length: int) -> np.ndarray:
    return np.hanning(length + 1)[:-1]


@lru_cache(maxsize=4)
def _smoother(bins: int, rate_hz: float, highest_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """A fine grid of frequencies, and the matrix that smooths the lowest bins of a spectrum onto it."""
    grid = np.arange(_STEP_HZ, min(highest_hz, rate_hz / 2), _STEP_HZ)
    hertz = np.linspace(0, rate_hz / 2, bins)
    width_hz = max(_SMOOTHING_HZ, 0.7 * hertz[1])  # or the bins would show as ripples
    weights = np.exp(-0.5 * ((grid[:, None] - hertz[hertz < grid[-1] + 4 * width_hz]) / width_hz) ** 2)
    return grid, weights / weights.sum(axis=1, keepdims=True)


def _without_bursts(runs: Sequence[np.ndarray], rate_hz: float) -> list[np.ndarray]:
    """Turns down what is louder than usual, so that a few badly cancelled beats do not outweigh many f-waves."""
    length = round(_BURST_S * rate_hz)
    centred = [run - run.mean() for run in runs]
    levels = [run[len(run) % length :].reshape(-1, length).std(axis=1) for run in centred]
    usual = np.median(np.concatenate(levels)) if runs else 0
    if not usual:
        return centred
    quiet = []
    for run, level in zip(centred, levels, strict=True):
        middles = len(run) % length + length * (np.arange(len(level)) + 0.5)
        quiet.append(run * np.interp(np.arange(len(run)), middles, usual / np.maximum(level, usual)))
    return quiet


def _background(grid: np.ndarray, smooth: np.ndarray, lowest_hz: float) -> np.ndarray:
    """A flat or falling power law under the peaks: baseline wander, what is left of the T waves, and noise."""
    fitted = grid >= lowest_hz
    log_hz = np.log(grid) - np.log(grid[fitted]).mean()
    x, y = log_hz[fitted], np.log(smooth[fitted] + 1e-9 * smooth.max())
    for _ in range(3):
        level, slope = y.mean(), min(0.0, x @ y / (x @ x))
        y = np.minimum(y, level + slope * x + 0.2)  # each round shaves more off the peaks
    return np.exp(level + slope * log_hz)


def _regular_heart_rate_hz(beat_times_s: np.ndarray | None) -> float | None:
    """Only a regular rhythm leaves lines at the multiples of its rate."""
    if beat_times_s is None or len(beat_times_s) < 5:
        return None
    intervals = np.sort(np.diff(beat_times_s))
    usual = float(intervals[len(intervals) // 2])
    return 1 / usual if np.mean(np.abs(intervals - usual) < _REGULAR_SPREAD * usual) > 0.5 else None


def _slow_repeat_hz(power: np.ndarray, rate_hz: float, band_hz: tuple[float, float]) -> float | None:
    """The rate below the band at which the signal repeats, as an electrogram does in sinus rhythm."""
    wander = int(_BACKGROUND_REACH[0] * band_hz[0] / (rate_hz / 2) * len(power))
    correlation = np.fft.irfft(np.concatenate([np.zeros(wander), power[wander:]]))
    shortest = math.ceil(rate_hz / band_hz[0])
    slow = correlation[shortest : min(len(power), round(_SLOWEST_REPEAT_S * rate_hz))]
    return rate_hz / (shortest + int(slow.argmax())) if slow.max(initial=0) > _REPEATS * correlation[0] else None


def _teeth_of_comb(
    grid: np.ndarray, smooth: np.ndarray, peaks: np.ndarray, spacing_hz: float, searched: np.ndarray
) -> np.ndarray:
    """Which peaks are mere multiples of a rate. Flutter is a multiple too, but stands above all the others."""
    below, above = (np.interp(grid[peaks] + side * spacing_hz, grid, smooth) for side in (-1, 1))
    order, heights = grid[peaks] / spacing_hz, smooth[peaks]
    teeth = (heights < _OVER_NEIGHBOURS * np.sqrt(below * above)) & (order > 1.5)
    multiple = np.abs(order - np.round(order)) * spacing_hz < _SMOOTHING_HZ / 2
    return teeth | (multiple & (heights < _OVER_NEIGHBOURS * heights[teeth & searched[peaks]].max(initial=0)))


def _fundamental(grid: np.ndarray, excess: np.ndarray, background: np.ndarray, peaks: np.ndarray, highest: int) -> int:
    """The highest peak, unless it is the second or third harmonic of another clear one."""
    for peak in peaks[excess[peaks] > np.maximum(_FUNDAMENTAL_SHARE * excess[highest], background[peaks])]:
        if any(abs(order * grid[peak] - grid[highest]) < _SMOOTHING_HZ for order in (2, 3)):
            return int(peak)
    return int(highest)
