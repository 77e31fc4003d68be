"""The atrial signal by each canceller and by the textbook method, for the parts that compare them."""

import numpy as np
from scipy import signal

import afstream

AVERAGE_BEAT = "average beat (offline)"
METHODS = ("adaptive", "template", "asvc", AVERAGE_BEAT)


def in_band(samples: np.ndarray, rate_hz: float, band_hz: tuple[float, float]) -> np.ndarray:
    return signal.sosfiltfilt(signal.butter(2, band_hz, "bandpass", output="sos", fs=rate_hz), samples, axis=0)


def near(beats: np.ndarray, rate_hz: float, span_s: tuple[float, float]) -> np.ndarray:
    """Beats × offsets: the indices of this span around each beat."""
    return np.add.outer(beats, np.arange(*np.round(np.multiply(span_s, rate_hz)).astype(int)))


def rms(samples: np.ndarray, indices: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(samples[indices.ravel()]).mean(axis=0))


def centred_beats(ecg: np.ndarray, rate_hz: float, beats: np.ndarray) -> np.ndarray:
    """The beats over 1 s from either end, each where it correlates best with the median QRS, within 40 ms."""
    qrs = in_band(ecg, rate_hz, (5, 30))
    beats = beats[np.minimum(beats, len(ecg) - beats) > rate_hz]
    half, play = round(0.06 * rate_hz), round(0.04 * rate_hz)
    median = np.median([qrs[beat - half : beat + half + 1] for beat in beats], axis=0)
    match = signal.fftconvolve(qrs, median[::-1], "same", axes=0).sum(axis=1)
    return np.array([beat - play + match[beat - play : beat + play + 1].argmax() for beat in beats])


def atrial_signal(method: str, ecg: np.ndarray, rate_hz: float, beats: np.ndarray) -> np.ndarray:
    """Only the average beat is given the `beats`. The cancellers find their own."""
    if method != AVERAGE_BEAT:
        return afstream.cancel_qrst(ecg, rate_hz, method)
    filtered, complexes = in_band(ecg, rate_hz, (0.5, 40)), near(beats, rate_hz, (-0.08, 0.42))
    ventricular = np.zeros_like(filtered)
    ventricular[complexes] = filtered[complexes].mean(axis=0)
    return filtered - ventricular
