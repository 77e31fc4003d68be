"""Flags a signal that is thrown far off its baseline, as by a shock, until it has settled again."""

from collections.abc import Sequence

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import GAP, NOISY, PACED
from afstream.stages.quality.window import REPLACE, STUCK, SUSTAINED_S, Window, channel_states
from afstream.stream import Role

# Distances from the baseline, in units of the channel's usual swing from trough to peak.
_IMPOSSIBLE = 25.0  # even for an instant
_FAR = 4.0  # for longer than a QRS
_SETTLED = 0.4  # the drift in half a second

_STEP_S = 0.25
_LEAST_STEPS = 4.0  # of recovery: the one in progress, and three whole ones to show the drift
_STEPS_PER_FRAME = 6  # a frame holds a beat
_SWING_DECAY = 0.96  # per frame: slow enough to outlast a pause


class Overload:
    def __init__(self, window: Window, roles: Sequence[Role]) -> None:
        self._window = window
        channels = [channel for channel, role in enumerate(roles) if role != "resp"]
        self._states = channel_states(
            len(channels),
            channel=0,
            baseline=0,
            recent=0,  # the swing of the last three frames
            swing=0,  # the same with a long memory
            far=0,  # for how many samples
            recovering=0,  # the least number of steps still to wait
            count=0,
            total=0,
            last_mean=0,
            earlier_mean=0,
            top=-np.inf,
            bottom=np.inf,
            last_range=np.inf,
            earlier_range=np.inf,
        )
        self._states["channel"] = channels
        self._lengths = window.hindsight, window.samples(SUSTAINED_S), window.samples(_STEP_S)

    def run(self) -> None:
        w = self._window
        _flag_overload(w.values, w.faults, w.first - w.lag, len(w.values) - w.lag, self._states, *self._lengths)


@kernel()
def _flag_overload(
    values: np.ndarray,
    faults: np.ndarray,
    first: int,
    stop: int,
    states: np.ndarray,
    hindsight: int,
    sustained: int,
    step: int,
) -> None:
    for index in range(len(states)):
        s = states[index]
        channel = int(s.channel)
        for row in range(first, stop):
            fault, value = faults[row, channel], values[row, channel]
            if fault & GAP or (fault & PACED and not s.recovering):
                continue
            distance = abs(value - s.baseline)
            if s.swing > 0 and not s.recovering:
                s.far = s.far + 1 if distance > _FAR * s.swing else 0.0
                if s.far > sustained or (fault & STUCK and distance > s.recent):
                    s.recovering = _LEAST_STEPS
                    for back in range(hindsight + 1):
                        faults[row - back, channel] |= NOISY | REPLACE
                elif distance > _IMPOSSIBLE * s.swing:
                    for back in range(hindsight // 8 + 1):
                        faults[row - back, channel] |= NOISY | REPLACE
                    faults[row, channel] |= STUCK
                elif not s.far:
                    s.baseline += (value - s.baseline) / (2 * step)
            if fault & STUCK:
                if s.recovering:
                    s.recovering = _LEAST_STEPS
                    faults[row, channel] |= REPLACE
                elif s.earlier_range == np.inf:  # dead from the start, so its swing was no heart's
                    s.swing, s.last_range = 0.0, np.inf
                continue
            if s.recovering:
                faults[row, channel] |= NOISY | REPLACE | STUCK

            s.count += 1
            s.total += value
            s.top, s.bottom = max(s.top, value), min(s.bottom, value)
            if s.count % step:
                continue
            mean = s.total / step
            if s.recovering or not s.swing:
                s.baseline, s.far = mean, 0.0
            if s.recovering > 1 or (s.recovering and abs(mean - s.earlier_mean) < _SETTLED * s.recent):
                s.recovering -= 1
            s.total, s.last_mean, s.earlier_mean = 0.0, mean, s.last_mean
            if s.count == _STEPS_PER_FRAME * step:  # only a swing that three frames show is real
                s.recent = min(s.top - s.bottom, min(s.last_range, s.earlier_range))
                s.swing = max(_SWING_DECAY * s.swing, s.recent)
                s.last_range, s.earlier_range = s.top - s.bottom, s.last_range
                s.count, s.top, s.bottom = 0.0, -np.inf, np.inf
