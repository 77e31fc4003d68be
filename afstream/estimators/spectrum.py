"""Welch spectra, the dominant frequency and how much of the power lies at it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Peak(NamedTuple):
    df_hz: float
    organization: float


def power_spectrum(runs: Sequence[np.ndarray], rate_hz: float, segment_s: float) -> tuple[np.ndarray, np.ndarray]:
    length = round(segment_s * rate_hz)
    size = 1 << (2 * length - 1).bit_length()
    hertz = np.fft.rfftfreq(size, 1 / rate_hz)
    segments = [run[at : at + length] for run in runs for at in range(len(run) - length, -1, -(length // 2))]
    if not segments:
        return hertz, np.full(len(hertz), np.nan)
    stack, window = np.array(segments), np.hanning(length + 1)[:-1]
    spectra = np.fft.rfft((stack - stack.mean(axis=1, keepdims=True)) * window, size)
    return hertz, 2 * np.mean(np.abs(spectra) ** 2, axis=0) / (rate_hz * (window @ window))


def spectral_peak(
    runs: Sequence[np.ndarray],
    rate_hz: float,
    band_hz: tuple[float, float],
    segment_s: float,
    beat_times_s: np.ndarray | None = None,
) -> Peak:
    hertz, power = power_spectrum(runs, rate_hz, segment_s)
    band = (hertz >= band_hz[0]) & (hertz <= band_hz[1])
    if not power[band].sum() > 0:
        return Peak(math.nan, math.nan)
    df_hz = hertz[band][power[band].argmax()]
    near = np.abs(hertz - df_hz * np.round(hertz / df_hz)) <= 0.5
    return Peak(float(df_hz), float(power[band & near].sum() / power[band].sum()))
