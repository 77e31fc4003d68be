"""Finds pacing spikes: deflections that are over within a few milliseconds, with calm on both sides.

A stimulator's pulse, as a recording system filters it, rings for longer, but swings faster than any QRS.
An electrogram's activation can be as brief, so only surface leads are searched. They time the spike for the rest.
"""

import math
from collections.abc import Sequence

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import GAP, PACED
from afstream.stages.quality.window import REPLACE, Window, channel_states
from afstream.stream import Role

_HALF_WIDTH_S = 0.0045
_SHARPNESS = 5.0  # height over the largest swing beside it; a QRS stays under 3
_SLOW_RATE_HZ = 200  # below this a narrow QRS has hardly more samples than a spike, so twice the sharpness is asked
_MEMORY_S = 2.0
_RINGING_FROM_HZ = 900  # a lower rate does not resolve it
_EDGE_S = 0.002
_RINGING_PATH = 2.4  # the way travelled over the height; a lone wave or a qRs gives 2 at most


class Spikes:
    def __init__(self, window: Window, roles: Sequence[Role]) -> None:
        self._window = window
        leads = [channel for channel, role in enumerate(roles) if role == "ecg"]
        self._states = channel_states(len(leads), channel=0, seen=0, swing=0, jitter=0, until=0)
        self._states["channel"] = leads
        self._voltages = np.flatnonzero([role != "resp" for role in roles])
        slow = window.rate_hz < _SLOW_RATE_HZ
        self._half = 1 if slow else max(2, math.ceil(_HALF_WIDTH_S * window.rate_hz))
        self._sharpness = 2 * _SHARPNESS if slow else _SHARPNESS
        self._memory = float(window.samples(_MEMORY_S))
        self._leads = np.array(leads, np.int64)
        self._edge = round(_EDGE_S * window.rate_hz) if window.rate_hz >= _RINGING_FROM_HZ else 0

    def run(self) -> None:
        w = self._window
        _flag_spikes(
            w.values, w.faults, w.first, self._states, self._voltages, self._half, self._sharpness, self._memory
        )
        if self._edge:
            _flag_ringing(w.values, w.faults, w.first, self._leads, self._voltages, self._edge, w.lag)


@kernel()
def _flag_spikes(
    values: np.ndarray,
    faults: np.ndarray,
    first: int,
    states: np.ndarray,
    voltages: np.ndarray,
    half: int,
    sharpness: float,
    memory: float,
) -> None:
    for newest in range(first, len(values)):
        row, witnesses, found = newest - 3 * half, 0, False
        for lead in range(len(states)):
            s = states[lead]
            channel = int(s.channel)
            s.until -= 1
            if (faults[newest, channel] | faults[row - 3 * half, channel]) & GAP:
                continue
            value, before, after = values[row, channel], values[row - half, channel], values[row + half, channel]
            height = abs(value - (before + after) / 2)
            if s.seen > 20 * half and height > 12 * s.jitter and height > 2 * s.swing:
                beside = abs(after - before) / 3  # the pacemaker's recharge may leave a small step
                for k in range(1, 2 * half + 1):
                    beside = max(beside, abs(values[row - half - k, channel] - before))
                    beside = max(beside, abs(values[row + half + k, channel] - after) / 2)  # the paced wave starts here
                if height > sharpness * beside:
                    found, s.until = True, half
                    for k in range(1 - half, half):
                        faults[row + k, channel] |= PACED | REPLACE
            witnesses += s.until > 0
            if s.until <= -half:
                s.seen += s.seen < memory
                s.jitter += (height - s.jitter) / s.seen
                s.swing += (abs(values[newest, channel] - values[row - 3 * half, channel]) - s.swing) / s.seen
        if found and witnesses >= min(2, len(states)):  # one lead alone may just be crackling
            for index in range(len(voltages)):
                for k in range(1 - half, half):
                    faults[row + k, voltages[index]] |= PACED | REPLACE


@kernel()
def _flag_ringing(
    values: np.ndarray, faults: np.ndarray, first: int, leads: np.ndarray, voltages: np.ndarray, edge: int, lag: int
) -> None:
    """A steep edge out of calm, several swings, and calm again; in two leads at once, if there are two."""
    span, calm, stride = lag - lag // 3, lag // 3, max(1, edge // 2)  # 34 ms, with 16 ms on each side
    for newest in range(first, len(values)):
        start, witnesses = newest - calm - span, 0
        for lead in leads:
            level = values[start, lead]
            steep = abs(values[start + 2 * edge, lead] - level)
            if steep <= _SHARPNESS * abs(level - values[start - 2 * edge, lead]):
                continue
            low, high, path, beside = level, level, 0.0, 0.0
            for row in range(start + stride, start + span, stride):
                low, high = min(low, values[row, lead]), max(high, values[row, lead])
                path += abs(values[row, lead] - values[row - stride, lead])
            for k in range(calm):
                beside = max(beside, abs(values[start - k, lead] - level))
                beside = max(beside, abs(values[start + span + k, lead] - level) / 3)  # the paced wave starts here
            height = high - low
            rings = steep > 0.4 * height and path > _RINGING_PATH * height and height > 2 * _SHARPNESS * beside
            witnesses += rings and not (faults[start - calm, lead] | faults[newest, lead]) & GAP
        if witnesses >= max(1, min(2, len(leads))):
            for channel in voltages:
                for row in range(start, start + span):
                    faults[row, channel] |= PACED | REPLACE
