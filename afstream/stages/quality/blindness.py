"""Tells where no lead could have shown a beat, so that no interval between beats is taken across it."""

import numpy as np

from afstream.stages.blocks import FLAT, GAP, SPOILT
from afstream.stages.filters import widened

_REACH = 32  # samples: the detector's filters see nothing of a lead this near to a missing sample


class Blindness:
    """From the faults of the leads to those of one channel, which trails them by 0.13 s."""

    def __init__(self, leads: int) -> None:
        self._held = np.zeros((2 * _REACH, leads), np.uint8)
        self._unborn = _REACH

    def process(self, faults: np.ndarray) -> np.ndarray:
        rows = np.concatenate([self._held, faults & SPOILT])
        self._held = rows[-2 * _REACH :]
        unborn, self._unborn = self._unborn, max(0, self._unborn - len(faults))
        if not rows.any():
            return np.zeros((max(0, len(faults) - unborn), 1), np.uint8)
        for lost in (GAP, FLAT):
            rows = rows | np.uint8(lost) * widened(rows & lost != 0, _REACH)
        rows = rows[_REACH:-_REACH][unborn:]
        return np.bitwise_or.reduce(rows, axis=1, keepdims=True) * rows.all(axis=1, keepdims=True)

    def flush(self) -> np.ndarray:
        return self.process(np.zeros_like(self._held[:_REACH]))
