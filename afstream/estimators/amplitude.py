"""How large the f-waves are, and how much of the QRS is left among them."""

import math
from collections.abc import Sequence

import numpy as np

from afstream.estimators.intervals import median
from afstream.kernel import kernel

_WAVE_S = 0.25  # holds a whole f-wave at 4 Hz and above
_QRS_S = (-0.05, 0.05)
_BEFORE_QRS_S = (-0.2, -0.1)
_FEWEST_BEATS = 4


def f_wave_amplitude(runs: Sequence[np.ndarray], rate_hz: float) -> float:
    """The median height from trough to peak, over stretches of about one wave. A few bad beats do not move it."""
    length = round(_WAVE_S * rate_hz)
    heights = [_heights(run, length) for run in runs]
    return median(np.concatenate(heights)) if any(map(len, heights)) else math.nan


def residue_ratio(x: np.ndarray, usable: np.ndarray, beats: np.ndarray, rate_hz: float) -> float:
    """RMS where the QRS was over RMS just before it. 1 is ideal; less means that f-waves were erased.

    The stretch before counts only after the longer half of the intervals, where the last T wave is over.
    """
    beats = np.asarray(beats, np.int64)
    if len(beats) <= _FEWEST_BEATS:
        return math.nan
    intervals = np.diff(beats)
    after_pauses = beats[1:][intervals >= median(intervals)]
    inside = _mean_square(x, usable, beats, *(round(s * rate_hz) for s in _QRS_S))
    before = _mean_square(x, usable, after_pauses, *(round(s * rate_hz) for s in _BEFORE_QRS_S))
    return math.sqrt(inside / before) if before > 0 else math.nan


@kernel()
def _heights(run: np.ndarray, length: int) -> np.ndarray:
    heights = np.empty(len(run) // length)
    for number in range(len(heights)):
        low = high = run[number * length]
        for value in run[number * length : (number + 1) * length]:
            low, high = min(low, value), max(high, value)
        heights[number] = high - low
    return heights


@kernel(fastmath={"reassoc"})
def _mean_square(x: np.ndarray, usable: np.ndarray, beats: np.ndarray, first: int, last: int) -> float:
    """From `first` to `last` samples after each beat where all of those are usable."""
    total, count = 0.0, 0
    for beat in beats:
        if beat + first >= 0 and beat + last < len(x):
            squares, whole = 0.0, True
            for i in range(np.uint64(beat + first), np.uint64(beat + last + 1)):
                squares, whole = squares + x[i] * x[i], whole & usable[i]
            if whole:
                total, count = total + squares, count + 1
    return total / (count * (last - first + 1)) if count >= _FEWEST_BEATS else math.nan
