"""Puts stand-ins where values would do harm, with no step into or out of them."""

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import GAP, MENDED, Block
from afstream.stages.quality.window import FILLED, REPLACE, STUCK, Window, channel_states

_PUBLIC = 0xFF & ~(FILLED | REPLACE | STUCK)


class Bridge:
    """A short hole is crossed by a line. In a long one the signal rests on its baseline.

    If it comes back at another level, it is shifted to that baseline from then on.
    """

    def __init__(self, window: Window) -> None:
        self._window = window
        self._states = channel_states(window.raw.shape[1], output=0, baseline=0, peak=0, shift=0, lost=0, ahead=0)
        self._made = -window.delay

    def run(self) -> Block:
        w = self._window
        shape = (len(w.values) - w.first, w.values.shape[1])
        values, faults = np.empty(shape), np.empty(shape, np.uint8)
        made, self._made = self._made, self._made + len(values)
        sight = w.delay - w.lag - w.hindsight
        first = w.first - w.delay
        _bridge(w.raw, w.values, w.faults, first, self._states, made, sight, w.delay, w.rate_hz, values, faults)
        return Block(values, faults) if made >= 0 else Block(values[-made:], faults[-made:])


@kernel()
def _bridge(
    raw: np.ndarray,
    values: np.ndarray,
    faults: np.ndarray,
    first: int,
    states: np.ndarray,
    made: int,
    sight: int,
    delay: int,
    rate_hz: float,
    out_values: np.ndarray,
    out_faults: np.ndarray,
) -> None:
    rest, follow, forget = 1 / (1 + 0.03 * rate_hz), 1 / (1 + 0.5 * rate_hz), 1 - 1 / (1 + 10 * rate_hz)
    spacing, five = (delay - sight) // 4, np.empty(5)
    for channel in range(len(states)):
        s = states[channel]
        for k in range(len(out_values)):
            row = first + k
            if s.lost >= 0 and (s.lost or faults[row, channel] & REPLACE):
                while s.ahead <= sight and faults[row + int(s.ahead), channel] & REPLACE:
                    s.ahead += 1
                if s.ahead <= sight:  # the end of the hole has come into sight
                    end = row + int(s.ahead)
                    level = values[end, channel]
                    if made + k + s.ahead <= sight and not s.peak:  # nothing has been handed out yet
                        s.output = s.baseline = level
                    elif s.lost > sight:
                        for one in range(5):  # as they were before mending, which may not have got that far
                            at = end + one * spacing
                            five[one] = (
                                raw[at, channel] if faults[at, channel] & (GAP | FILLED) else values[at, channel]
                            )
                        for one in range(5):  # their median, so that a QRS does not count
                            below = 0
                            for other in range(5):
                                below += five[other] < five[one]
                            if below == 2:
                                level = five[one]
                        if abs(level + s.shift - s.baseline) > s.peak / 2:
                            s.shift = s.baseline - level
                    elif abs(level + s.shift - s.output) > 3 * s.peak:
                        s.shift = s.output - level
                    s.lost = -1.0
                else:
                    s.output += rest * (s.baseline - s.output)
                    s.lost += 1
                    s.ahead -= 1
            if s.lost < 0 and s.ahead:
                s.output += (values[row + int(s.ahead), channel] + s.shift - s.output) / (s.ahead + 1)
                s.ahead -= 1
            elif s.lost <= 0:
                s.lost = 0.0
                s.output = values[row, channel] + s.shift
                s.baseline += follow * (s.output - s.baseline)
                s.peak = max(forget * s.peak, abs(s.output - s.baseline))
            out_values[k, channel] = s.output
            out_faults[k, channel] = faults[row, channel] & _PUBLIC | (MENDED if faults[row, channel] & FILLED else 0)
