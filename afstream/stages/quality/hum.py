"""Subtracts mains hum: sinusoids whose size and frequency are followed in the quiet between deflections.

A notch filter would ring after every QRS and activation. Here a deflection gets next to no weight, and a line that
does not stand out of the noise is not subtracted, so a signal without hum is left as it is.
"""

import math
from collections.abc import Sequence

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import GAP
from afstream.stages.quality.window import Window, channel_states
from afstream.stream import Role

_MAINS_HZ = (50, 60)
_HARMONICS = 7
_ALIASED_HARMONICS = 3
_FRAME_S = 0.1  # whole cycles of every line, so that they do not leak into each other
_GAIN = 0.25  # the share of its error that a line makes up in a frame
_ATRIAL_BAND_GAIN = 0.02  # for an alias that lands among the f-waves, and must take nothing from them
_SIGNIFICANT = 12  # a line's power over the variance of its estimate
_DRIFT = 0.02  # how far the mains may be off its frequency, as a share of it


def _lines(rate_hz: float) -> np.ndarray:
    """The fundamentals come first. Of lines that land on one frequency, the likeliest is kept."""
    lines = channel_states(0, mains=0, order=0, gain=0, aliased=0)
    taken_hz = [0.0]
    wanted = [(order, mains) for order in range(1, _HARMONICS + 1) for mains in range(len(_MAINS_HZ))]
    for order, mains in wanted:
        hertz = order * _MAINS_HZ[mains]
        seen_hz = abs(hertz - rate_hz * round(hertz / rate_hz))
        aliased = order > 1 and hertz > rate_hz / 2
        if order == 1 or (
            min(abs(seen_hz - hz) for hz in taken_hz) > 1 and (order <= _ALIASED_HARMONICS or not aliased)
        ):
            taken_hz.append(seen_hz)
            gain = _ATRIAL_BAND_GAIN if seen_hz < 35 else _GAIN
            lines = np.append(lines, np.array((mains, order, gain, aliased), lines.dtype))
    return lines


class Hum:
    def __init__(self, window: Window, roles: Sequence[Role]) -> None:
        self._window = window
        self._lines = _lines(window.rate_hz)
        channels = [channel for channel, role in enumerate(roles) if role != "resp"]
        self._states = channel_states(len(channels), channel=0, total=0, count=0, last=0, before=0, scale=0, active=0)
        self._states["channel"] = channels
        self._frame, self._span = window.samples(_FRAME_S), window.samples(0.001)
        self._filled = 0
        self._mains = channel_states(len(_MAINS_HZ), nominal=0, step=0, phase=0, turn=0, evidence=0)  # in radians
        self._mains["nominal"] = self._mains["step"] = 2 * np.pi * np.array(_MAINS_HZ) / window.rate_hz
        shape = (len(channels), len(self._lines))
        self._estimates = channel_states(math.prod(shape), a=0, b=0, power=0, noise=0, kept=0).reshape(shape)
        # These have a cosine and a sine column for each line.
        self._waves = np.zeros((self._frame, 2 * len(self._lines)))
        self._applied, self._sums = np.zeros((2, len(channels), 2 * len(self._lines)))

    def run(self) -> None:
        w, row = self._window, self._window.first
        while row < len(w.values):
            if not self._filled:
                self._start_frame()
            count = min(self._frame - self._filled, len(w.values) - row)
            waves = self._waves[self._filled : self._filled + count]
            _subtract(w.values, w.faults, row, self._states, waves, self._applied, self._sums, self._span)
            row, self._filled = row + count, (self._filled + count) % self._frame

    def _start_frame(self) -> None:
        _learn(
            self._lines, self._mains, self._states, self._estimates, self._applied, self._sums, self._frame, self._span
        )
        _draw_waves(self._lines, self._mains, self._waves)


@kernel()
def _subtract(
    values: np.ndarray,
    faults: np.ndarray,
    first: int,
    states: np.ndarray,
    waves: np.ndarray,
    applied: np.ndarray,
    sums: np.ndarray,
    span: int,
) -> None:
    """Also correlates the slope of what is left with each wave."""
    for index in range(len(states)):
        s = states[index]
        channel = int(s.channel)
        for k in range(len(waves)):
            row = first + k
            if s.active:
                hum = 0.0
                for wave in range(waves.shape[1]):
                    hum += applied[index, wave] * waves[k, wave]
                values[row, channel] -= hum
            if (faults[row, channel] | faults[row - span, channel]) & GAP:
                continue
            slope = values[row, channel] - values[row - span, channel]
            s.total += abs(slope)
            s.count += 1
            if s.scale > 0:
                slope /= 1 + (slope / (3 * s.scale)) ** 4
                for wave in range(waves.shape[1]):
                    sums[index, wave] += slope * waves[k, wave]


@kernel()
def _learn(
    lines: np.ndarray,
    mains: np.ndarray,
    states: np.ndarray,
    estimates: np.ndarray,
    applied: np.ndarray,
    sums: np.ndarray,
    frame: int,
    span: int,
) -> None:
    """Updates each line in each channel from the frame that has ended, and chooses those to subtract."""
    for index in range(len(states)):
        s = states[index]
        if s.count:  # the quietest of three frames lies between deflections
            s.scale = min(s.total / s.count, min(s.last, s.before))
            s.last, s.before = s.total / s.count, s.last
        s.total = s.count = s.active = 0.0
        for number in range(len(lines)):
            line, e, a, b = lines[number], estimates[index, number], 2 * number, 2 * number + 1
            family = int(line.mains)
            grid = mains[family]
            cotangent = 1 / math.tan(line.order * grid.step * span / 2)  # from the slope's wave to the signal's
            error_a = applied[index, a] - e.a + (sums[index, a] - cotangent * sums[index, b]) / frame
            error_b = applied[index, b] - e.b + (sums[index, b] + cotangent * sums[index, a]) / frame
            e.noise += 0.05 * (error_a * error_a + error_b * error_b - e.noise)
            e.a += line.gain * error_a
            e.b += line.gain * error_b
            e.power = e.a * e.a + e.b * e.b
            clarity = e.power / (e.noise * line.gain / 2 + 1e-200)
            e.kept = clarity > _SIGNIFICANT
            if line.aliased:  # it could be anything, unless a larger fundamental vouches for it
                e.kept *= e.power < estimates[index, family].kept * estimates[index, family].power
            elif clarity > _SIGNIFICANT / 5:  # a line that keeps turning is off its frequency
                grid.turn += clarity * line.order * line.gain * (e.b * error_a - e.a * error_b) / e.power
                grid.evidence += clarity * line.order * line.order
            applied[index, a], applied[index, b] = e.kept * e.a, e.kept * e.b
            sums[index, a] = sums[index, b] = 0.0
            s.active += e.kept


@kernel()
def _draw_waves(lines: np.ndarray, mains: np.ndarray, waves: np.ndarray) -> None:
    """Corrects the mains frequencies, which all channels share, and draws the next frame."""
    frame = len(waves)
    for family in range(len(mains)):
        grid = mains[family]
        grid.phase = (grid.phase + frame * grid.step) % (2 * math.pi)
        # With little evidence the frequency returns to the nominal one.
        grid.step += 0.2 * (grid.turn / frame + grid.nominal - grid.step) / (grid.evidence + 10)
        grid.step = min(max(grid.step, (1 - _DRIFT) * grid.nominal), (1 + _DRIFT) * grid.nominal)
        grid.turn = grid.evidence = 0.0
    for number in range(len(lines)):
        order, grid = lines[number].order, mains[int(lines[number].mains)]
        cosine, sine = math.cos(order * grid.phase), math.sin(order * grid.phase)
        step_cosine, step_sine = math.cos(order * grid.step), math.sin(order * grid.step)
        for k in range(frame):
            waves[k, 2 * number], waves[k, 2 * number + 1] = cosine, sine
            cosine, sine = cosine * step_cosine - sine * step_sine, sine * step_cosine + cosine * step_sine
