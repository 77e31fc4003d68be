"""Streaming change of rate, by any ratio, with linear phase."""

import math
from functools import lru_cache

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import Block

_ZERO_CROSSINGS = 10  # each side, counted at the lower of the two rates
_PHASES = 256
_CUTOFF = 0.42  # of the lower rate: flat to 0.3, and 70 dB down from 0.54


class Resampler:
    """Output sample k is the input at the instant k / `to_hz`. It trails by 10 samples of the lower rate."""

    def __init__(self, from_hz: float, to_hz: float, width: int) -> None:
        self._step = from_hz / to_hz
        self._width = width
        self._taps = _windowed_sinc(max(1.0, self._step))
        self._reach = self._taps.shape[1] // 2
        self._held = Block.empty(width)
        self._held_from = 0
        self._made = 0

    def process(self, block: Block) -> Block:
        if self._step == 1:
            return block
        self._held = Block.join(self._held, block)
        return self._make_until(self._held_from + len(self._held) - self._reach - 1)

    def flush(self) -> Block:
        return self._make_until(self._held_from + len(self._held))

    def _make_until(self, input_index: int) -> Block:
        count = math.ceil(input_index / self._step - 1e-9) - self._made
        if count <= 0:
            return Block.empty(self._width)
        held = self._held
        out = Block(np.zeros((count, self._width)), np.zeros((count, self._width), np.uint8))
        _interpolate(
            held.values, held.faults, self._held_from, self._taps, self._step, self._made, out.values, out.faults
        )
        self._made += count
        done = max(0, int(self._made * self._step) - self._reach - self._held_from)
        self._held = Block(held.values[done:], held.faults[done:])
        self._held_from += done
        return out


def upsampled(values: np.ndarray, factor: int) -> np.ndarray:
    """What a Resampler makes of one whole channel at `factor` times the rate, which must be a power of two."""
    taps = _windowed_sinc(1.0)[: _PHASES : _PHASES // factor]
    held = values.take(np.arange(1 - _ZERO_CROSSINGS, len(values) + _ZERO_CROSSINGS), mode="clip")
    return np.column_stack([np.correlate(held, phase) for phase in taps]).ravel()


@lru_cache(maxsize=8)
def _windowed_sinc(stretch: float) -> np.ndarray:
    """One row of taps for each fraction of a sample."""
    reach = math.ceil(_ZERO_CROSSINGS * stretch)
    distance = np.arange(1 - reach, reach + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    kaiser = np.i0(7 * np.sqrt(np.clip(1 - (distance / reach) ** 2, 0, None)))
    taps = np.sinc(2 * _CUTOFF * distance / stretch) * kaiser
    return taps / taps.sum(axis=1, keepdims=True)


@kernel()
def _interpolate(
    values: np.ndarray,
    faults: np.ndarray,
    held_from: int,
    taps: np.ndarray,
    step: float,
    first: int,
    out_values: np.ndarray,
    out_faults: np.ndarray,
) -> None:
    reach, last = taps.shape[1] // 2, len(values) - 1
    fault_reach = max(0.5 * step, 0.5)
    for k in range(len(out_values)):
        position = (first + k) * step
        whole = int(position)
        between = (position - whole) * _PHASES
        phase = int(between)
        blend = between - phase
        for tap in range(2 * reach):
            weight = taps[phase, tap] + blend * (taps[phase + 1, tap] - taps[phase, tap])
            index = whole - reach + 1 + tap
            row = min(max(index - held_from, 0), last)  # the ends are held
            for channel in range(values.shape[1]):
                out_values[k, channel] += weight * values[row, channel]
            if abs(index - position) <= fault_reach:
                for channel in range(values.shape[1]):
                    out_faults[k, channel] |= faults[row, channel]
