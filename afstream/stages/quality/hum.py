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
_DRIFT_HZ = 1.0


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
        self._drift_hz, self._phase = np.zeros(len(_MAINS_HZ)), np.zeros(len(_MAINS_HZ))
        self._waves = np.zeros((self._frame, 2 * len(self._lines)))  # cosine and sine of each line through this frame
        self._applied, self._sums, self._sizes = np.zeros((3, len(channels), 2 * len(self._lines)))
        self._noise = np.zeros((len(channels), len(self._lines)))

    def run(self) -> None:
        w, row = self._window, self._window.first
        while row < len(w.values):
            if not self._filled:
                _start_frame(
                    self._lines,
                    self._states,
                    self._sums,
                    self._sizes,
                    self._noise,
                    self._applied,
                    self._drift_hz,
                    self._phase,
                    self._waves,
                    w.rate_hz,
                    self._span,
                )
            count = min(self._frame - self._filled, len(w.values) - row)
            waves = self._waves[self._filled : self._filled + count]
            _subtract(w.values, w.faults, row, self._states, waves, self._applied, self._sums, self._span)
            row, self._filled = row + count, (self._filled + count) % self._frame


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
def _start_frame(
    lines: np.ndarray,
    states: np.ndarray,
    sums: np.ndarray,
    sizes: np.ndarray,
    noise: np.ndarray,
    applied: np.ndarray,
    drift_hz: np.ndarray,
    phase: np.ndarray,
    waves: np.ndarray,
    rate_hz: float,
    span: int,
) -> None:
    """Learns from the frame that has ended, and draws the waves of the next."""
    frame = len(waves)
    for index in range(len(states)):
        s = states[index]
        if s.count:  # the quietest of three frames lies between deflections
            s.scale = min(s.total / s.count, min(s.last, s.before))
            s.last, s.before = s.total / s.count, s.last
        s.total = s.count = s.active = 0.0
    for mains in range(len(phase)):
        nominal_hz = 60.0 if mains else 50.0
        turn, evidence = 0.0, 0.0
        for number in range(len(lines)):
            line = lines[number]
            if line.mains != mains:
                continue
            a, b = 2 * number, 2 * number + 1
            step = 2 * math.pi * line.order * (nominal_hz + drift_hz[mains]) / rate_hz
            cotangent = 1 / math.tan(step * span / 2)  # from the slope's size and phase back to the signal's
            for index in range(len(states)):
                error_a = applied[index, a] - sizes[index, a] + (sums[index, a] - cotangent * sums[index, b]) / frame
                error_b = applied[index, b] - sizes[index, b] + (sums[index, b] + cotangent * sums[index, a]) / frame
                noise[index, number] += 0.05 * (error_a * error_a + error_b * error_b - noise[index, number])
                sizes[index, a] += line.gain * error_a
                sizes[index, b] += line.gain * error_b
                power = sizes[index, a] * sizes[index, a] + sizes[index, b] * sizes[index, b]
                clarity = power / (noise[index, number] * line.gain / 2 + 1e-200)
                keep = clarity > _SIGNIFICANT
                if line.aliased:  # it could be anything, unless a larger fundamental vouches for it
                    keep = keep and power < applied[index, 2 * mains] ** 2 + applied[index, 2 * mains + 1] ** 2
                elif clarity > _SIGNIFICANT / 5:  # a line that keeps turning is off its frequency
                    weight = clarity * line.order * line.order
                    turn += (
                        weight
                        * line.gain
                        * (sizes[index, b] * error_a - sizes[index, a] * error_b)
                        / power
                        / line.order
                    )
                    evidence += weight
                applied[index, a], applied[index, b] = keep * sizes[index, a], keep * sizes[index, b]
                sums[index, a] = sums[index, b] = 0.0
                states[index].active += keep
        # With little evidence the frequency returns to the nominal one.
        pull_hz = (0.2 * turn * rate_hz / (2 * math.pi * frame) - 0.2 * drift_hz[mains]) / (evidence + 10)
        drift_hz[mains] = min(max(drift_hz[mains] + pull_hz, -_DRIFT_HZ), _DRIFT_HZ)
        step = 2 * math.pi * (nominal_hz + drift_hz[mains]) / rate_hz
        for number in range(len(lines)):
            if lines[number].mains == mains:
                order = lines[number].order
                cosine, sine = math.cos(order * phase[mains]), math.sin(order * phase[mains])
                step_cosine, step_sine = math.cos(order * step), math.sin(order * step)
                for k in range(frame):
                    waves[k, 2 * number], waves[k, 2 * number + 1] = cosine, sine
                    cosine, sine = cosine * step_cosine - sine * step_sine, sine * step_cosine + cosine * step_sine
        phase[mains] = (phase[mains] + frame * step) % (2 * math.pi)
