"""Decides whether the rhythm is atrial fibrillation."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from afstream.stages.blocks import SURFACE_RATE_HZ, Beat, Block
from afstream.tunable import tunable


@dataclass(frozen=True)
class RhythmSettings:
    lost_after_s: float = tunable(15.0, "time without a usable beat after which the rhythm is unknown", 5, 120)


@dataclass(frozen=True)
class RhythmChange:
    decided_s: float  # from here on the rhythm is reported as `af`
    onset_s: float  # the best estimate of when it really changed
    af: bool | None  # None: it cannot be told


class RhythmTracker:
    def __init__(self, leads: int, settings: RhythmSettings) -> None:
        self._times: deque[float] = deque(maxlen=20)
        self._af: bool | None = None

    def process(self, ecg: Block, beats: list[Beat], settled: int) -> list[RhythmChange]:
        self._times.extend(beat.time_s for beat in beats)
        if not beats or len(self._times) < 10:
            return []
        intervals = np.diff(self._times)
        af = bool(np.median(np.abs(np.diff(intervals))) / np.median(intervals) > (0.05 if self._af else 0.09))
        if af == self._af:
            return []
        self._af = af
        return [RhythmChange(settled / SURFACE_RATE_HZ, self._times[len(self._times) // 2], af)]
