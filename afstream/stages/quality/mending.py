"""Fills in holes of a few samples, so well that the stages which follow need not know.

A line would cut the tip off a QRS at a low rate. The values chosen are those that an autoregressive model of the
channel predicts best, from both sides.
"""

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import CLIPPED, FLAT, GAP, NOISY, PACED
from afstream.stages.quality.window import FILLED, REPLACE, SUSTAINED_S, Window, channel_states

_LONGEST_SAMPLES, _LONGEST_S = 3, 0.012  # whichever is more
_ORDER = 6  # of the model of the signal's slope
_REACH = _ORDER + 1
_MEMORY_S = 4.0
_MOST_MISSING = 0.06  # of the recent samples, in short holes; beyond this the channel is flagged
_FORGOTTEN = 1e-9  # a share so small that the model need not be kept up


class Mending:
    def __init__(self, window: Window) -> None:
        self._window = window
        width = window.raw.shape[1]
        self._states = channel_states(width, hole=0, missing=0, unbroken=0)
        self._products = np.zeros((width, _ORDER + 1))  # the slope's autocorrelation
        self._lag = window.lag + window.hindsight
        longest = max(_LONGEST_SAMPLES, window.samples(_LONGEST_S))
        self._lengths = longest, window.samples(SUSTAINED_S), float(window.samples(_MEMORY_S))
        self._possible = self._lag > 2 * _REACH and window.delay - self._lag > longest

    def run(self) -> None:
        w = self._window
        if self._possible:
            first, stop = w.first - self._lag, len(w.values) - self._lag
            _mend(w.values, w.faults, first, stop, self._states, self._products, *self._lengths)


@kernel()
def _mend(
    values: np.ndarray,
    faults: np.ndarray,
    first: int,
    stop: int,
    states: np.ndarray,
    products: np.ndarray,
    longest: int,
    short: int,
    memory: float,
) -> None:
    for channel in range(len(states)):
        s = states[channel]
        for row in range(first, stop):
            if faults[row, channel] & GAP:
                s.hole += 1
                continue
            if 0 < s.hole <= short:
                s.missing += s.hole / memory
                start = row - int(s.hole)
                sound = s.hole <= longest and not (faults[start - 1, channel] | faults[row, channel]) & REPLACE
                if sound and s.missing <= _MOST_MISSING:
                    _fill(values[:, channel], faults[:, channel], start, row, products[channel])
                else:
                    s.unbroken = 0.0
            elif s.hole:
                s.unbroken = 0.0
            s.hole = 0.0
            if s.missing < _FORGOTTEN:
                continue
            s.missing -= s.missing / memory
            if s.missing > _MOST_MISSING:
                faults[row, channel] |= NOISY
            s.unbroken = 0.0 if faults[row, channel] & REPLACE else s.unbroken + 1
            if s.unbroken > _REACH:
                slope = values[row, channel] - values[row - 1, channel]
                for lag in range(_ORDER + 1):
                    earlier = values[row - lag, channel] - values[row - lag - 1, channel]
                    products[channel, lag] += slope * earlier - products[channel, lag] / memory


@kernel()
def _fill(values: np.ndarray, faults: np.ndarray, start: int, stop: int, products: np.ndarray) -> None:
    """Other spoilt samples nearby are unknowns of the same equations, but only this hole is written."""
    weights = _error_weights(products)
    unknown, count = np.empty(stop - start + 2 * _REACH, np.int64), 0
    for row in range(start - _REACH, stop + _REACH):
        if faults[row] & (GAP | PACED):
            unknown[count] = row
            count += 1
    system = np.zeros((count, count + 1))  # for the corrections to the values that are held there now
    for i in range(count):
        for j in range(count):
            if abs(unknown[i] - unknown[j]) <= _REACH:
                system[i, j] = weights[abs(unknown[i] - unknown[j])]
        for distance in range(-_REACH, _REACH + 1):
            system[i, count] -= weights[abs(distance)] * (values[unknown[i] + distance] - values[start - 1])
    for i in range(count):
        for j in range(count):
            factor = 0.0 if i == j else system[j, i] / system[i, i]
            for k in range(count + 1):
                system[j, k] -= factor * system[i, k]
    for i in range(count):
        if start <= unknown[i] < stop:
            values[unknown[i]] += system[i, count] / system[i, i]
            faults[unknown[i]] = FILLED | (faults[start - 1] | faults[stop]) & (FLAT | CLIPPED | NOISY)


@kernel()
def _error_weights(products: np.ndarray) -> np.ndarray:
    """The autocorrelation of the filter that gives the error of prediction, by Levinson's recursion."""
    taps, weights = np.zeros(_REACH + 1), np.zeros(_REACH + 1)
    taps[0], error = 1.0, 1.01 * products[0]  # the hundredth keeps the model from trusting an empty band
    for order in range(1, _ORDER + 1 if error > 0 else 1):
        reflection = 0.0
        for k in range(order):
            reflection -= taps[k] * products[order - k] / error
        if not abs(reflection) < 1:
            break
        for k in range(order // 2 + 1):
            low, high = taps[k], taps[order - k]
            taps[k], taps[order - k] = low + reflection * high, high + reflection * low
        error *= 1 - reflection * reflection
    for k in range(_REACH, 0, -1):  # from the slope back to the signal
        taps[k] -= taps[k - 1]
    for lag in range(_REACH + 1):
        for k in range(_REACH + 1 - lag):
            weights[lag] += taps[k] * taps[k + lag]
    return weights
