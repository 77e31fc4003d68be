"""How large the f-waves are, and how much of the QRS is left among them."""

import math
from collections.abc import Sequence

import numpy as np

from afstream.estimators.intervals import median

_WAVE_S = 0.25  # holds a whole f-wave at 4 Hz and above
_QRS_S = (-0.05, 0.05)
_BEFORE_QRS_S = (-0.2, -0.1)
_FEWEST_BEATS = 4


def f_wave_amplitude(runs: Sequence[np.ndarray], rate_hz: float) -> float:
    """The median height from trough to peak, over stretches of about one wave. A few bad beats do not move it."""
    length = round(_WAVE_S * rate_hz)
    heights = [np.ptp(run[: len(run) // length * length].reshape(-1, length), axis=1) for run in runs]
    return median(np.concatenate(heights)) if any(map(len, heights)) else math.nan


def residue_ratio(x: np.ndarray, usable: np.ndarray, beats: np.ndarray, rate_hz: float) -> float:
    """RMS where the QRS was over RMS just before it. 1 is ideal; less means that f-waves were erased.

    The stretch before counts only after the longer half of the intervals, where the last T wave is over.
    """
    beats = np.asarray(beats, np.int64)
    if len(beats) <= _FEWEST_BEATS:
        return math.nan
    intervals = np.diff(beats)
    inside = _mean_square(x, usable, beats, _QRS_S, rate_hz)
    before = _mean_square(x, usable, beats[1:][intervals >= median(intervals)], _BEFORE_QRS_S, rate_hz)
    return math.sqrt(inside / before) if before > 0 else math.nan


def _mean_square(
    x: np.ndarray, usable: np.ndarray, beats: np.ndarray, span_s: tuple[float, float], rate_hz: float
) -> float:
    offsets = np.arange(round(span_s[0] * rate_hz), round(span_s[1] * rate_hz) + 1)
    windows = beats[(beats + offsets[0] >= 0) & (beats + offsets[-1] < len(x)), None] + offsets
    windows = windows[usable[windows].all(axis=1)]
    return float(np.mean(x[windows] ** 2)) if len(windows) >= _FEWEST_BEATS else math.nan
