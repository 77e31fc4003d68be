"""The last quarter second of signal, on which the Conditioner's steps work.

Each step walks the new rows at a fixed lag and may flag a fixed stretch behind itself. It reads only the flags that
are final at its lag, so nothing depends on how the input was cut.

    newest ─ 0.05 s ─ overload, noise ─ 0.15 s ─ flags are final, mending ─ 0.05 s ─ output
"""

import numpy as np

from afstream.stages.blocks import GAP

# Fault bits that never leave the Conditioner.
FILLED = 16  # leaves it as MENDED
REPLACE = 64  # the value would do harm, so a stand-in takes its place
STUCK = 128  # known at once to carry no signal; never set in hindsight

#: A level must last this long to be a fault: longer than a QRS's tip, and short enough to flag it from its start.
SUSTAINED_S = 0.12
_CONTEXT = 15  # rows that are kept after they have been handed out


class Window:
    def __init__(self, rate_hz: float, width: int) -> None:
        self.rate_hz = rate_hz
        self.delay = int(0.25 * rate_hz)
        self.lag = int(0.05 * rate_hz)
        self.hindsight = int(0.15 * rate_hz)
        self.first = self.delay + _CONTEXT  # the first new row
        self.raw = np.zeros((self.first, width))  # with the last valid value in place of a missing one
        self.values = np.zeros((self.first, width))  # without hum
        self.faults = np.full((self.first, width), GAP | REPLACE, np.uint8)

    def advance(self, raw: np.ndarray) -> None:
        first = self.first
        old = self.raw[-first:], self.values[-first:], self.faults[-first:]
        shape = (first + len(raw), self.raw.shape[1])
        if shape != self.raw.shape:
            self.raw, self.values, self.faults = np.empty(shape), np.empty(shape), np.empty(shape, np.uint8)
        self.raw[:first], self.values[:first], self.faults[:first] = old
        self.raw[first:], self.faults[first:] = raw, 0

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate_hz))


def channel_states(count: int, /, **initial: float) -> np.ndarray:
    """One record of named numbers for each channel, in a form that a kernel can update."""
    return np.array([tuple(initial.values())] * count, np.dtype([(name, np.float64) for name in initial], align=True))
