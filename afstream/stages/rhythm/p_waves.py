"""Measures whether the same wave comes before each QRS. A P wave does; f-waves fall anywhere."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from afstream.stages.beats.slopes import RecentEcg, qrs_onset, unit_leads
from afstream.stages.blocks import SURFACE_RATE_HZ, Beat, Block

# In samples.
_BEFORE, _AFTER = 90, 20
_QRS_FROM = _BEFORE - 30
_CLEAR_OF_QRS = 8  # a Q wave or the slope filter's spread would repeat just as a P wave does
_LONGEST, _SHORTEST = 55, 22
_T_WAVE_END = 95  # after the beat before, at 60 bpm and below

_WAVES_KEPT = 8
_MOST_SHAPES = 8


@dataclass
class _PWaveTemplate:
    """Beats are aligned only within a shape, so each has its own memory."""

    qrs: np.ndarray
    beats: int = 0
    waves: deque[np.ndarray] = field(default_factory=lambda: deque(maxlen=_WAVES_KEPT))


class PWaveMeter:
    def __init__(self, leads: int) -> None:
        self._ecg = RecentEcg(leads)
        self._shapes: dict[int, _PWaveTemplate] = {}
        self._usual_repetition = np.zeros(leads)

    def add(self, ecg: Block) -> None:
        self._ecg.add(ecg)

    def repetition(self, beat: Beat, interval_s: float) -> float | None:
        """Correlation of the stretch before this beat with earlier ones; None if a T wave or a fault hides it."""
        slopes, _ = self._ecg.slopes(beat.position, _BEFORE, _AFTER)
        present = np.count_nonzero(slopes, axis=0) > 0
        if beat.shape < 0 or not present.any():
            return None
        shape = self._remember(beat.shape, unit_leads(slopes[_QRS_FROM:]))
        stop = min(_QRS_FROM + qrs_onset(shape.qrs), _BEFORE - 2) - _CLEAR_OF_QRS
        interval_s = min(interval_s, 1.0)
        t_wave_end = round(_BEFORE - interval_s * SURFACE_RATE_HZ + _T_WAVE_END * math.sqrt(interval_s))
        rows = slice(max(0, stop - _LONGEST, t_wave_end), stop)
        if rows.stop - rows.start < _SHORTEST:
            return None
        wave = np.zeros(slopes.shape)
        wave[rows] = unit_leads(_detrended(slopes[rows]))
        earlier = np.array(shape.waves)
        shape.waves.append(wave)
        return self._compare(wave[rows], earlier[:, rows], present) if len(earlier) >= 2 else None

    def _remember(self, number: int, qrs: np.ndarray) -> _PWaveTemplate:
        shape = self._shapes[number] = self._shapes.pop(number, _PWaveTemplate(qrs))  # the newest goes last
        if len(self._shapes) > _MOST_SHAPES:
            del self._shapes[next(iter(self._shapes))]
        shape.beats += 1
        shape.qrs += (qrs - shape.qrs) / min(shape.beats, 10)
        return shape

    def _compare(self, wave: np.ndarray, earlier: np.ndarray, present: np.ndarray) -> float:
        """With their mean, which sees through noise, and with the runner-up among them, for P waves of two origins."""
        weights = present * np.maximum(self._usual_repetition, 0.1) ** 2  # one lead that shows P waves is enough
        weights /= weights.sum()
        with_mean = (unit_leads(earlier.sum(axis=0)) * wave).sum(axis=0)
        self._usual_repetition += 0.15 * present * (with_mean - self._usual_repetition)
        with_each = (earlier * wave).sum(axis=1) @ weights
        return float(with_mean @ weights + np.sort(with_each)[-2]) / 2


def _detrended(values: np.ndarray) -> np.ndarray:
    """The tail of a long T wave repeats too, but is smooth."""
    ramp = np.arange(len(values)) - (len(values) - 1) / 2
    return values - values.mean(axis=0) - np.outer(ramp, ramp @ values / (ramp @ ramp))
