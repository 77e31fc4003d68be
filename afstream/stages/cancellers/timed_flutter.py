"""Flutter waves whose timing the electrograms give, told from the ST-T wave by a Kalman filter on the ECG itself.

Outside the QRS, a lead is a Fourier series in the flutter's phase plus a smooth wave that follows each beat. While the
block varies, the data tell the two apart. Under fixed conduction they do not: then what was learnt before stands,
since the T wave is taken to drift faster, and with nothing learnt the prior on the T wave's place and shape decides.
"""

from collections import deque

import numpy as np

from afstream.stages.blocks import SURFACE_RATE_HZ
from afstream.stages.cancellers.mean_complex import OutlierLimit
from afstream.stages.cancellers.span import BEFORE, CONTEXT, SPAN
from afstream.stages.electrograms.flutter_clock import FlutterTiming

_TIMES_S = (np.arange(CONTEXT + SPAN) - CONTEXT - BEFORE) / SURFACE_RATE_HZ  # of a window's rows, from its beat
_WIDEST_QRS = slice(CONTEXT + BEFORE - 25, CONTEXT + BEFORE + 32)
_STEEP = 0.15  # of the steepest slope; the QRS begins and ends a little beyond such slopes
_HARMONICS = np.arange(1, 7)
_WAVES = 2 * len(_HARMONICS)
_KNOTS_S = np.arange(0.05, 0.5, 0.02)
_BUMPS = np.exp(-0.5 * ((_TIMES_S[:, None] - _KNOTS_S) / 0.02) ** 2) / np.sqrt(2 * np.pi) * (_TIMES_S[:, None] > 0)
_LOCKED = 0.7  # the length of the mean of the last beats' phases

# Standard deviations, as shares of a T wave's height.
_WAVE_PRIOR = np.diag(np.tile(0.4 / _HARMONICS**1.5, 2)) ** 2
_ST_SHIFT = 0.25
_ROUGHNESS = 0.1
_NOISE = 0.15  # large, since neighbouring samples are no separate evidence
_T_DRIFT = 0.03  # a beat
_WAVE_DRIFT = 0.0075  # a beat, as a share of the prior
_WANDER = 0.3  # the slope of the baseline, a second


def _st_t_covariance(interval_s: float) -> np.ndarray:
    """Over skewed bells whose peak comes where Bazett's rule puts it, give or take, and a shifted ST segment."""
    scale = np.sqrt(np.clip(interval_s, 0.3, 1.0))
    peaks_s, widths_s = (grid.reshape(-1, 1) * scale for grid in np.meshgrid(np.linspace(0.23, 0.35, 9), [0.04, 0.055]))
    after = (_KNOTS_S - peaks_s) / widths_s
    bells = np.exp(-0.5 * (after / np.where(after < 0, 1.4, 0.9)) ** 2)
    st = _ST_SHIFT / (1 + np.exp(2 * after))
    lasting = 1 / (1 + np.exp((_KNOTS_S - 0.42 * scale) / 0.02))
    return (bells.T @ bells + st.T @ st) / len(bells) + np.diag(_ROUGHNESS * lasting) ** 2


def _qrs_s(ecg: np.ndarray) -> tuple[float, float]:
    slopes = np.abs(np.diff(ecg[_WIDEST_QRS], axis=0))
    steepness = (slopes / (slopes.sum(axis=0) + 1e-300)).sum(axis=1)
    steep_s = _TIMES_S[_WIDEST_QRS][1:][steepness >= _STEEP * steepness.max()]
    return min(steep_s[0] - 0.016, -0.04), max(steep_s[-1] + 0.016, 0.05)


class TimedFlutter:
    def __init__(self, leads: int) -> None:
        self._leads = leads
        self._beats_s: deque[float] = deque(maxlen=8)
        self._episode = -1
        self._shape = -1

    def note_beat(self, beat_s: float, timing: FlutterTiming | None) -> bool:
        """Whether templates that were learnt up to now hold flutter waves, which from here on are kept from them."""
        self._beats_s.append(beat_s)
        if timing is None or timing.episode == self._episode:
            return False
        self._episode = timing.episode
        size = _WAVES + len(_KNOTS_S)
        self._state, self._covariance = np.zeros((self._leads, size, 1)), np.zeros((self._leads, size, size))
        self._covariance[:, :_WAVES, :_WAVES] = _WAVE_PRIOR
        self._outliers, self._shape, self._interval_s = OutlierLimit(self._leads), -2, 0.0
        return bool(abs(np.exp(2j * np.pi * timing.phase(np.array(self._beats_s))).mean()) > _LOCKED)

    def waves(self, timing: FlutterTiming, ecg: np.ndarray, usable: np.ndarray, shape: int | None) -> np.ndarray:
        """Over the window of the beat last noted. It is learnt from unless its `shape` is None, as for an ectopic."""
        angles = 2 * np.pi * timing.phase(self._beats_s[-1] + _TIMES_S)[:, None] * _HARMONICS
        series = np.hstack([np.cos(angles), np.sin(angles)])
        if shape is not None and len(self._beats_s) > 2:
            self._drift(shape)
            self._learn(series, ecg, usable)
        return series @ self._state[:, :_WAVES, 0].T

    def known(self) -> np.ndarray:
        """The leads whose waves are larger than their likely error, which grows with the T wave."""
        state = self._state[:, :, 0]
        error = np.sqrt(np.einsum("lii->l", self._covariance[:, :_WAVES, :_WAVES]))
        t_wave = np.abs(state[:, _WAVES:] @ _BUMPS.T).max(axis=1)
        return error * t_wave < np.linalg.norm(state[:, :_WAVES], axis=1)

    def _drift(self, shape: int) -> None:
        interval_s = (self._beats_s[-1] - self._beats_s[0]) / (len(self._beats_s) - 1)
        change = 1.0 if shape != self._shape else _T_DRIFT**2 + np.log(interval_s / self._interval_s) ** 2
        self._covariance[:, _WAVES:, _WAVES:] += change * _st_t_covariance(interval_s)
        self._covariance[:, :_WAVES, :_WAVES] += _WAVE_DRIFT**2 * _WAVE_PRIOR
        self._shape, self._interval_s = shape, interval_s

    def _learn(self, series: np.ndarray, ecg: np.ndarray, usable: np.ndarray) -> None:
        after_last = self._beats_s[-2] - self._beats_s[-1] + 0.45 * np.sqrt(min(self._interval_s, 1.0))
        onset_s, end_s = _qrs_s(ecg)
        rows = ((after_last < _TIMES_S) & (onset_s > _TIMES_S)) | (end_s < _TIMES_S)
        rows &= usable.any(axis=1)
        leads = usable[rows].all(axis=0)
        if rows.sum() < 2 * _WAVES or not leads.any():
            return
        design, line = np.hstack([series, _BUMPS])[rows], np.vander(_TIMES_S[rows], 2)
        baseline = line @ np.linalg.solve(line.T @ line + np.diag([(_NOISE / _WANDER) ** 2, 0]), line.T)
        left = ecg[rows] - design @ self._state[:, :, 0].T
        left -= baseline @ left
        weight = leads * self._outliers.share(np.sqrt(np.mean(left**2, axis=0)) * leads) ** 2 / _NOISE**2
        weight = weight[:, None, None]
        system = np.eye(design.shape[1]) + weight * self._covariance @ (design.T @ (design - baseline @ design))
        covariance = np.linalg.solve(system, self._covariance)
        self._covariance = (covariance + covariance.transpose(0, 2, 1)) / 2
        self._state += weight * self._covariance @ (left.T @ design)[:, :, None]
