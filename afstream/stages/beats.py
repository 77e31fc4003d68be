"""Finds the heartbeats in any number of ECG leads, as they arrive."""

from dataclasses import dataclass

import numpy as np

from afstream.stages.blocks import FLAT, GAP, SURFACE_RATE_HZ, Block
from afstream.tunable import tunable

_REACH = 40
_HISTORY = 8 * SURFACE_RATE_HZ
_STEP = 50
_LOOK_AHEAD = 150


@dataclass(frozen=True)
class BeatSettings:
    refractory_s: float = tunable(0.2, "shortest time between two beats", 0.12, 0.4)


class BeatDetector:
    def __init__(self, leads: int, settings: BeatSettings) -> None:
        self.settled = 0
        self._refractory = round(settings.refractory_s * SURFACE_RATE_HZ)
        t = np.arange(-_REACH, _REACH + 1) / SURFACE_RATE_HZ
        bell = np.exp(-0.5 * (t / 0.025) ** 2)
        wave = np.exp(2j * np.pi * 15 * t)
        self._taps = bell * (wave - (bell * wave).sum() / bell.sum())
        self._held = Block.empty(leads)
        self._size = np.empty((0, leads))
        self._end = 0
        self._last = -SURFACE_RATE_HZ

    def process(self, ecg: Block) -> list[int]:
        if len(ecg) and not len(self._held):
            self._held = Block(ecg.values[:1].repeat(_REACH, 0), ecg.faults[:1].repeat(_REACH, 0))
        held = self._held = Block.join(self._held, ecg)
        if len(held) > 2 * _REACH:
            windows = np.lib.stride_tricks.sliding_window_view(held.values, len(self._taps), axis=0)
            size = np.abs(windows @ self._taps) * (held.faults[_REACH:-_REACH] & (GAP | FLAT) == 0)
            self._size = np.concatenate([self._size[-_HISTORY:], size])
            self._end += len(size)
            self._held = Block(held.values[-2 * _REACH :], held.faults[-2 * _REACH :])
        return self._decide(self._end - _LOOK_AHEAD)

    def flush(self) -> list[int]:
        held = self._held
        found = self.process(Block(held.values[-1:].repeat(_REACH, 0), held.faults[-1:].repeat(_REACH, 0)))
        return found + self._decide(self._end)

    def _decide(self, until: int) -> list[int]:
        if until <= self.settled:
            return []
        floor, top = np.quantile(self._size[::-4], [0.5, 0.97], axis=0) + 1e-12
        weight = np.minimum(top / floor, 20) ** 2
        size = self._size @ (weight / top) / weight.sum()
        first, found = self._end - len(size), []
        for at in np.flatnonzero(size[self.settled - first : until - first] > 0.45) + self.settled - first:
            if at + first - self._last > self._refractory and size[at] >= size[max(0, at - 60) : at + 50].max():
                self._last = int(at + first)
                found.append(self._last)
        self.settled = until
        return found
