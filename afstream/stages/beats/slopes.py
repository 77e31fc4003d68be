"""The slope of the ECG around a beat, in which drift, T waves and most muscle noise are small."""

import numpy as np

from afstream.stages.blocks import FLAT, GAP, SURFACE_RATE_HZ, Block
from afstream.stages.filters import convolved

# A difference over 20 ms of means over 16 and 20 ms: nothing of 50 or 60 Hz is left, and a QRS is hardly smeared.
SLOPE_TAPS = np.convolve(np.convolve(np.ones(4), np.ones(5)), [1, 0, 0, 0, 0, -1])
_KEPT = 2 * SURFACE_RATE_HZ  # beats are known within 1 s


class RecentEcg:
    """Holds the newest block, and the end of what came before it."""

    def __init__(self, leads: int) -> None:
        self._nothing = Block(np.zeros((_KEPT, leads)), np.full((_KEPT, leads), GAP, np.uint8))
        self._held = self._nothing
        self._end = 0

    def add(self, ecg: Block) -> None:
        self._held = Block.join(Block(self._held.values[-_KEPT:], self._held.faults[-_KEPT:]), ecg)
        self._end += len(ecg)

    def slopes(self, position: float, before: int, after: int) -> tuple[np.ndarray, np.ndarray]:
        """Samples × leads with the beat in row `before`, zero for a lead that is partly missing; and their faults."""
        reach = len(SLOPE_TAPS) // 2
        start = round(position) - before - reach - (self._end - len(self._held))
        rows = slice(start, start + before + after + len(SLOPE_TAPS))
        held = self._held
        if start < 0 or rows.stop > len(held):
            held, rows = self._nothing, slice(rows.stop - start)
        values, faults = held.values[rows], held.faults[rows]
        present = ~(faults & (GAP | FLAT)).any(axis=0)
        return convolved((values - values[0]) * present, SLOPE_TAPS), faults[reach:-reach]


def unit_leads(slopes: np.ndarray) -> np.ndarray:
    """Each lead scaled to a sum of squares of 1, so that gains do not matter."""
    norms = np.sqrt((slopes**2).sum(axis=0))
    return slopes / np.where(norms > 0, norms, 1)


def qrs_onset(slopes: np.ndarray) -> int:
    """The first row in which the slope is a fifth of the steepest."""
    energy = (slopes**2).sum(axis=1)
    return int(np.argmax(energy >= 0.04 * energy.max()))
