"""Flags bursts of noise, and channels that hold nothing else.

A heart leaves a lull between its deflections; a muscle or an ablation generator does not. So a burst shows in the
floor, the level of the quietest 50 ms in the last 400. And a channel with no deflections has the kurtosis of noise.
"""

import math
from collections.abc import Sequence

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import FLAT, GAP, NOISY, PACED
from afstream.stages.quality.settings import QualitySettings
from afstream.stages.quality.window import STUCK, Window, channel_states
from afstream.stream import Role

_BANDS_HZ = {"ecg": (20, 60), "egm": (40, 250)}  # where deflections are strong, and T waves and f-waves weak
_SLICE_S = 0.05
_SLICES = 8  # longer than a wide QRS with its T wave's upstroke
_FRAME = 30  # slices; a frame holds a beat
_FLOOR_MEMORY = 400  # slices
_CREEP = 2e-4  # per slice: noise that spares the beats doubles the usual floor in three minutes
_BEATING = 4.0  # a frame's kurtosis; noise has 3
_LIFELESS = 3.3  # the running mean of it
_HARMLESS = 16.0  # the usual peak over a floor that is too low to matter
_LOUD = 4.0  # the usual peak over a level whose own peaks would exceed it
_PEAK_DECAY = 0.95  # per frame


class Noise:
    def __init__(self, window: Window, roles: Sequence[Role], settings: QualitySettings) -> None:
        self._window = window
        channels = [channel for channel, role in enumerate(roles) if role in _BANDS_HZ]
        self._states = channel_states(
            len(channels),
            **dict.fromkeys(("channel", "surface", "high_pass", "low_pass"), 0),
            **dict.fromkeys(("high1", "high2", "low1", "low2"), 0),  # the band-pass filter's memory
            **dict.fromkeys(("slices", "count", "total"), 0),  # the last two are of the present slice
            **dict.fromkeys(("squares", "fourths", "peak"), 0),  # of the present frame
            **dict.fromkeys(("beating", "strong", "collapsed", "missed"), 0),  # of the last frames
            **dict.fromkeys(("fault", "burst", "raised", "loud"), 0),  # the verdicts on the last slice
            **dict.fromkeys(("floors", "usual_floor", "usual_peak", "kurtosis"), 0),
            last_peak=np.inf,
            earlier_peak=np.inf,
        )
        for state, channel in zip(self._states, channels, strict=True):
            state["channel"], state["surface"] = channel, roles[channel] == "ecg"
            poles = [math.exp(-2 * math.pi * hertz / window.rate_hz) for hertz in _BANDS_HZ[roles[channel]]]
            state["high_pass"], state["low_pass"] = poles
        self._levels = np.zeros((len(channels), _SLICES))
        self._limits = window.hindsight, window.samples(_SLICE_S), float(settings.noise_ratio)
        # The running kurtosis takes about 1.7 time constants to fall from that of beats to that of noise.
        self._patience = settings.longest_pause_s / (1.7 * _FRAME * _SLICE_S)

    def run(self) -> None:
        w = self._window
        first, stop = w.first - w.lag, len(w.values) - w.lag
        _flag_noise(w.values, w.faults, first, stop, self._states, self._levels, *self._limits, self._patience)


@kernel()
def _flag_noise(
    values: np.ndarray,
    faults: np.ndarray,
    first: int,
    stop: int,
    states: np.ndarray,
    levels: np.ndarray,
    hindsight: int,
    length: int,
    ratio: float,
    patience: float,
) -> None:
    for row in range(first, stop):
        any_loud = False
        for index in range(len(states)):
            s = states[index]
            channel = int(s.channel)
            if (faults[row, channel] | faults[row - 1, channel]) & (GAP | PACED | STUCK):
                if faults[row, channel] & STUCK and s.slices < 2 * _FRAME:  # dead from the start: learn afresh
                    s.slices = s.floors = s.usual_peak = 0.0
                    s.last_peak = np.inf
                continue
            faults[row, channel] |= int(s.fault)
            high1 = s.high_pass * (s.high1 + values[row, channel] - values[row - 1, channel])
            s.high1, s.high2 = high1, s.high_pass * (s.high2 + high1 - s.high1)
            s.low1 = s.high2 + s.low_pass * (s.low1 - s.high2)
            s.low2 = s.low1 + s.low_pass * (s.low2 - s.low1)
            size = abs(s.low2)
            s.total += size
            s.squares += size * size
            s.fourths += size * size * size * size
            s.peak = max(s.peak, size)
            s.count += 1
            if s.count < length:
                continue

            # A slice has ended: is there a burst?
            floor = levels[index, int(s.slices) % _SLICES] = s.total / length
            pair = min(floor, levels[index, (int(s.slices) + _SLICES - 1) % _SLICES])
            for other in range(_SLICES):
                floor = min(floor, levels[index, other])
            s.count = s.total = 0.0
            s.slices += 1
            margin = 0.6 if s.burst else 1.0
            s.burst = s.usual_peak > 0 and floor > margin * max(ratio * s.usual_floor, s.usual_peak / _HARMLESS)
            s.raised = not s.surface and pair > 2 * ratio * s.usual_floor
            s.loud = s.raised and 0 < s.usual_peak < _LOUD * pair
            any_loud = any_loud or s.loud > 0
            if s.burst:
                s.usual_floor *= 1 + _CREEP * s.beating
            elif s.slices >= _SLICES and (s.beating or not s.usual_peak):
                s.floors += s.floors < _FLOOR_MEMORY
                s.usual_floor += (floor - s.usual_floor) / s.floors
            lifeless = s.slices > 2 * _FRAME and s.kurtosis < _LIFELESS
            before, s.fault = s.fault, NOISY if s.burst else lifeless * (FLAT if s.collapsed else NOISY)
            for back in range(0 if before or not s.fault else hindsight + 1):
                faults[row - back, channel] |= int(s.fault)
            if s.slices % _FRAME:
                continue

            # A frame has ended: did it hold a deflection?
            kurtosis = _FRAME * length * s.fourths / (s.squares * s.squares + 1e-300)
            s.beating = kurtosis > _BEATING
            s.collapsed = not s.beating and s.peak < s.usual_peak / 8
            s.kurtosis += (min(kurtosis, _BEATING + 1) - s.kurtosis) / min(s.slices / _FRAME, patience)
            s.strong = s.surface and s.beating and s.peak > s.usual_peak / 2
            answers = 0.0
            for other in range(len(states)):
                answers += states[other].strong
            s.missed = s.missed + 1 if s.surface and s.collapsed and answers else 0.0
            if s.missed > 2:  # other leads go on beating, so this is no pause
                s.kurtosis = 3.0
            if not lifeless:
                s.usual_peak = max(_PEAK_DECAY * s.usual_peak, min(s.peak, min(s.last_peak, s.earlier_peak)))
            s.last_peak, s.earlier_peak = s.peak, s.last_peak
            s.peak = s.squares = s.fourths = 0.0

        # Fractionation is local, so two loud slices on several electrograms are a burst, caught from its first sample.
        if any_loud:
            loud = electrograms = 0.0
            for index in range(len(states)):
                loud += states[index].loud
                electrograms += 1 - states[index].surface
            for index in range(len(states)):
                if states[index].raised and loud >= min(electrograms, 3.0):
                    states[index].fault = NOISY
                    for back in range(hindsight + 1):
                        faults[row - back, int(states[index].channel)] |= NOISY
