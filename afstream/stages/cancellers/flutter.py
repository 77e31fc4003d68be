"""Flutter waves that keep step with the QRS do not average out of a mean complex. This finds them in it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from afstream.stages.cancellers.span import CONTEXT, ROWS
from afstream.stages.filters import vertex

_LAGS = slice(39, 82)  # cycles of 160 to 320 ms, in samples
_STEP = 6  # differences over this many samples leave out the drift
_SEARCH = 3
_MEMORY_BEATS = 20
_LEAST_PERIODIC = 0.3
_ALIKE = (0.6, 0.85)  # how like each other two cycles of the mean must be, to be continued at all and in full
_FADING = 0.95  # a cycle; so that nothing can keep itself alive from one beat to the next


class FlutterCycle:
    """The period of the atrial signal, from its running autocorrelation."""

    def __init__(self) -> None:
        self._correlation = np.zeros(_LAGS.stop - _LAGS.start)
        self._beats = 0

    def learn(self, atrial: np.ndarray, usable: np.ndarray) -> None:
        changes = (atrial[_STEP:] - atrial[:-_STEP]) * (usable[_STEP:] & usable[:-_STEP])
        size = np.sqrt((changes**2).sum(axis=0))
        changes = changes[:, size > 0] / size[size > 0]
        if changes.size:
            width, flat = changes.shape[1], changes.ravel()
            later = sliding_window_view(np.concatenate([flat, np.zeros(_LAGS.stop * width)]), len(flat))[::width][_LAGS]
            correlation = np.einsum("ij,j", later, flat) / width / (1 - np.arange(_LAGS.stop)[_LAGS] / len(changes))
            self._beats = min(self._beats + 1, _MEMORY_BEATS)
            self._correlation += (correlation - self._correlation) / self._beats

    def continued(self, context: np.ndarray) -> tuple[float, np.ndarray | float]:
        """How far the mean of what precedes the complexes repeats at the atrial period, and its sequel over SPAN."""
        peak = int(self._correlation.argmax())
        if self._correlation[peak] < _LEAST_PERIODIC or peak in (0, len(self._correlation) - 1):
            return 0.0, 0.0
        lags = _LAGS.start + peak + np.arange(-_SEARCH, _SEARCH + 1)  # what was lost of the waves skews that peak
        levels, unlike = _level_cycles(context, lags)
        best = int(unlike.argmin())
        share = np.interp(1 - unlike[best], _ALIKE, (0, 1))
        if share == 0:
            return 0.0, 0.0
        level, period = levels[best], lags[best] + vertex(unlike, best)
        cycles, phase = np.divmod(ROWS + 1, period)
        source = CONTEXT - 1 - period + phase
        whole = source.astype(int)[:, 0]
        wave = level[whole] + (source % 1) * (level[whole + 1] - level[whole])
        return float(share), _FADING ** (cycles + 1) * wave


def _level_cycles(context: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each lag, the context without the slope and level that a cycle of it shows, and how unlike its cycles are.

    That is 0 if the typical lead repeats. A P wave is locked to the QRS too, but has nothing like it before it.
    """
    rows, lag = np.arange(CONTEXT), lags[:, None]
    later, last_cycle = ((rows >= first)[:, None] / (CONTEXT - first[:, None]) for first in (lag, CONTEXT - lag))
    change = context - context[rows - lag]
    drift = later @ change
    level = context - drift * (rows / lag)[:, :, None]
    level -= last_cycle @ level
    power = np.minimum(later @ level**2, last_cycle @ level**2)[:, 0]
    mismatch = (later @ (change - drift) ** 2)[:, 0]
    live = (power > 0).all(axis=0)
    if not live.any():
        return level, np.ones(len(lags))
    return level, np.sort(mismatch[:, live] / (2 * power[:, live]))[:, live.sum() // 2]
