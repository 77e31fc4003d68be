"""Cleans what can be cleaned in the raw signal, and flags the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afstream.stages.blocks import FLAT, GAP, Block
from afstream.stream import Role
from afstream.tunable import tunable


@dataclass(frozen=True)
class QualitySettings:
    flat_s: float = tunable(1.0, "a lead that holds one value for this long is flat", low=0.1, high=30)


class Conditioner:
    def __init__(self, rate_hz: float, roles: Sequence[Role], settings: QualitySettings) -> None:
        self._flat = settings.flat_s * rate_hz
        self._last = np.zeros(len(roles))
        self._still = np.zeros(len(roles))

    def process(self, raw: np.ndarray) -> Block:
        if not len(raw):
            return self.flush()
        valid = np.abs(raw) < 1e12
        rows = np.arange(1, len(raw) + 1)[:, None]
        held = np.take_along_axis(np.vstack([self._last, raw]), np.maximum.accumulate(rows * valid), axis=0)
        moved = np.maximum.accumulate(rows * (np.diff(held, axis=0, prepend=self._last[None]) != 0))
        still = np.where(moved > 0, rows - moved, rows + self._still)
        self._last, self._still = held[-1], still[-1]
        return Block(held, np.where(valid, FLAT * (still > self._flat), GAP).astype(np.uint8))

    def flush(self) -> Block:
        return Block.empty(len(self._last))
