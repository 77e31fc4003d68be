"""Flags samples that are missing, absurd or flat."""

import math
from collections.abc import Sequence

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import FLAT, GAP
from afstream.stages.quality.window import REPLACE, STUCK, SUSTAINED_S, Window, channel_states
from afstream.stream import Role

_ABSURD = 1e12  # beyond any amplifier's output in any unit
_WILD_STEP = 300_000  # times the median step, so volts in an ECG: a number that stands for "invalid"
_MOST_WILD = 3  # samples in a row; after that it is a new level
_BREATH_HOLD_S = 8.0  # respiration rests, and often sits on its rail, for seconds
_SURPRISE = 60  # a run of equal samples is a fault once chance would give it one time in e to this power
_FLICKER = 2.5  # steps of the converter: a dead lead may still flicker by one either way
_MEMORY_S = 10.0


class Dropouts:
    def __init__(self, window: Window, roles: Sequence[Role], flat_s: float) -> None:
        self._window = window
        self._states = channel_states(
            len(roles),
            shortest=0,
            longest=0,
            run=0,
            flat=0,
            seen=0,
            repeats=1,
            quantum=np.inf,
            low=np.inf,
            high=-np.inf,
            calm=0,
            step=np.inf,
            wild=0,
        )
        for state, role in zip(self._states, roles, strict=True):
            limits_s = (max(flat_s, _BREATH_HOLD_S),) * 2 if role == "resp" else (SUSTAINED_S, flat_s)
            state["shortest"], state["longest"] = (max(3, window.samples(limit_s)) for limit_s in limits_s)
        self._memory = float(window.samples(_MEMORY_S))

    def run(self) -> None:
        w = self._window
        _flag_dropouts(w.raw, w.values, w.faults, w.first, self._states, w.lag + w.hindsight, self._memory)


@kernel()
def _flag_dropouts(
    raw: np.ndarray,
    values: np.ndarray,
    faults: np.ndarray,
    first: int,
    states: np.ndarray,
    hindsight: int,
    memory: float,
) -> None:
    for channel in range(len(states)):
        s = states[channel]
        for row in range(first, len(raw)):
            step = abs(raw[row, channel] - raw[row - 1, channel])
            follows = s.wild > 0 or not (faults[row - 1, channel] & GAP or s.flat)
            s.wild = s.wild + 1 if follows and step > _WILD_STEP * s.step and s.wild < _MOST_WILD else 0.0
            if s.wild or not abs(raw[row, channel]) < _ABSURD:
                raw[row, channel] = raw[row - 1, channel]
                faults[row, channel] = GAP | REPLACE
            elif raw[row, channel] != raw[row - 1, channel]:
                s.quantum = min(s.quantum, step)
                s.step = step if s.step == np.inf else s.step * (1.05 if step > s.step else 1 / 1.05)
                s.run = s.flat = 0.0
                s.seen += s.seen < memory
                s.repeats -= s.repeats / (s.seen + 1)
            elif s.flat:
                faults[row, channel] = FLAT | REPLACE | STUCK
            else:
                s.run += 1
                s.seen += s.seen < memory
                s.repeats += (1 - s.repeats) / (s.seen + 1)
                # A coarsely quantized signal repeats its values often, and so is given longer.
                never_moved = s.run + 1 >= s.seen
                if s.run >= s.longest or (
                    s.run >= s.shortest and (never_moved or -s.run * math.log(s.repeats) > _SURPRISE)
                ):
                    s.flat = 1.0
                    faults[row, channel] = STUCK
                    for back in range(int(s.run if s.run < hindsight else hindsight) + 1):
                        faults[row - back, channel] |= FLAT | REPLACE
            value = values[row, channel] = raw[row, channel]
            if not faults[row, channel] & GAP:
                s.low, s.high, s.calm = min(s.low, value), max(s.high, value), s.calm + 1
                if s.high - s.low > _FLICKER * s.quantum:
                    s.low, s.high, s.calm = value, value, 0.0
                if s.calm > 2 * s.longest:
                    faults[row, channel] = FLAT | REPLACE | STUCK
