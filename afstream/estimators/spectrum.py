"""Welch spectra: the plain one, and one that withstands artefacts, whose segments a sliding window can reuse."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from afstream.kernel import kernel

_FRAME_S = 0.2  # about a cycle of AF, and about as long as what a badly cancelled beat leaves
_BRIDGED_S = 0.12  # a fault this short, such as a clipped tip, would cost a frame at every beat
_LEAST_CLEAN = 0.5  # of a segment
_NEAR_HZ = 0.5


class Segment(NamedTuple):
    """One stretch of some channels, which are the rows."""

    power: np.ndarray
    clean: np.ndarray  # the share of the taper's energy that lies on clean signal; 0 if too little does
    level: np.ndarray  # the SD of its median frame


class Spectra(NamedTuple):
    hertz: np.ndarray
    power: np.ndarray  # channels × frequencies, on no fixed scale; 0 for a channel with no clean segment
    segments: np.ndarray  # for each channel, how many clean ones it is worth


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


def segment_spectrum(values: np.ndarray, clean: np.ndarray, rate_hz: float) -> Segment:
    """Of samples × channels. Frames that are louder than the median are turned down to it, and spoilt ones to 0."""
    length, channels = values.shape
    tapered = np.zeros((channels, 1 << (length - 1).bit_length()))
    share, level = np.zeros(channels), np.zeros(channels)
    frames = max(1, round(length / rate_hz / _FRAME_S))
    rows, clean = np.array(values.T, order="C"), np.array(clean.T, order="C")
    if not clean.all():
        _bridge(rows, clean, round(_BRIDGED_S * rate_hz))
    _taper(rows, clean, frames, _hann(length), tapered, share, level)
    spectra = np.fft.rfft(tapered)
    return Segment(spectra.real**2 + spectra.imag**2, share, level)


def mean_spectra(segments: Sequence[Segment], rate_hz: float) -> Spectra:
    """Segments that are louder than the median are turned down to it, so that a few artefacts outweigh no f-waves."""
    power, clean, level = (np.array(part) for part in zip(*segments, strict=True))
    total = np.zeros(power.shape[1:])
    _add_levelled(power, clean, level, total)
    return Spectra(_frequencies(power.shape[2], rate_hz), total, clean.sum(axis=0))


def organization(hertz: np.ndarray, power: np.ndarray, band_hz: tuple[float, float], df_hz: float) -> float:
    """The share of the band's power near the dominant frequency and its harmonics."""
    return _share_near(hertz, power, float(band_hz[0]), float(band_hz[1]), df_hz) if df_hz > 0 else math.nan


@lru_cache(maxsize=4)
def _hann(length: int) -> np.ndarray:
    return np.hanning(length + 1)[:-1]


@lru_cache(maxsize=4)
def _frequencies(bins: int, rate_hz: float) -> np.ndarray:
    return np.linspace(0, rate_hz / 2, bins)


@kernel()
def _upper_median(values: np.ndarray, counted: np.ndarray) -> float:
    """By counting, which compiles in a fraction of the time that a sort does."""
    count = 0
    for k in range(len(values)):
        count += counted[k] > 0
    best = np.inf
    for k in range(len(values)):
        if counted[k] > 0 and values[k] < best:
            not_above = 0
            for other in range(len(values)):
                not_above += counted[other] > 0 and values[other] <= values[k]
            if 2 * not_above > count:
                best = values[k]
    return best if count else 0.0


@kernel()
def _bridge(values: np.ndarray, clean: np.ndarray, longest: int) -> None:
    for channel in range(len(values)):
        x, last = values[channel], -1
        for k in range(len(x)):
            if clean[channel, k]:
                for lost in range(last + 1, k if last >= 0 and k - last - 1 <= longest else 0):
                    x[lost], clean[channel, lost] = x[last] + (x[k] - x[last]) * (lost - last) / (k - last), True
                last = k


@kernel()
def _taper(
    values: np.ndarray,
    clean: np.ndarray,
    frames: int,
    hann: np.ndarray,
    out: np.ndarray,
    share: np.ndarray,
    level: np.ndarray,
) -> None:
    length = len(hann)
    sizes, whole, gains = np.zeros(frames), np.zeros(frames), np.zeros(frames)
    for channel in range(len(values)):
        x, mean = values[channel], 0.0
        for frame in range(frames):
            first, stop = frame * length // frames, (frame + 1) * length // frames
            whole[frame], centre, power = 1.0, 0.0, 0.0
            for k in range(first, stop):
                whole[frame] *= clean[channel, k]
                centre += (x[k] - x[first]) / (stop - first)
            for k in range(first, stop):
                power += (x[k] - x[first] - centre) ** 2 / (stop - first)
            sizes[frame] = math.sqrt(power)
            mean += x[first] + centre if whole[frame] else 0.0
        usual, count = _upper_median(sizes, whole), whole.sum()
        if count < _LEAST_CLEAN * frames or not usual > 0:
            continue
        for frame in range(frames):
            gains[frame] = usual / max(sizes[frame], usual) if whole[frame] else 0.0
        for frame in range(frames):
            for k in range(frame * length // frames, (frame + 1) * length // frames if whole[frame] else 0):
                # From middle to middle, but down to 0 at the edge of a spoilt frame.
                away = (k + 0.5) * frames / length - frame - 0.5
                beside = min(max(frame + (1 if away > 0 else -1), 0), frames - 1)
                other = gains[beside] if whole[beside] else -gains[frame]
                out[channel, k] = (x[k] - mean / count) * (gains[frame] + abs(away) * (other - gains[frame])) * hann[k]
                share[channel] += hann[k] ** 2 / (0.375 * length)
        level[channel] = usual


@kernel()
def _add_levelled(power: np.ndarray, clean: np.ndarray, level: np.ndarray, total: np.ndarray) -> None:
    for channel in range(len(total)):
        usual = _upper_median(level[:, channel].copy(), clean[:, channel].copy())
        for segment in range(len(power)):
            if clean[segment, channel] > 0:
                weight = (usual / max(level[segment, channel], usual)) ** 2
                for k in range(total.shape[1]):
                    total[channel, k] += weight * power[segment, channel, k]


@kernel()
def _share_near(hertz: np.ndarray, power: np.ndarray, low_hz: float, high_hz: float, df_hz: float) -> float:
    near = total = 0.0
    for k in range(len(hertz)):
        if low_hz <= hertz[k] <= high_hz:
            off_hz = abs(hertz[k] - df_hz * max(1, round(hertz[k] / df_hz)))
            near += power[k] * min(max((_NEAR_HZ - off_hz) / hertz[1] + 0.5, 0.0), 1.0)  # an edge bin counts in part
            total += power[k]
    return near / total
