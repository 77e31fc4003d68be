"""Linear-phase filters: their taps, a streaming filter on Blocks, and shifts by a fraction of a sample."""

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import Block

#: `shifted` needs this many samples beyond each end of what it returns.
SHIFT_MARGIN = 6


def low_pass_taps(cutoff_hz: float, rate_hz: float, reach: int) -> np.ndarray:
    """A Hamming-windowed sinc of 2 × `reach` + 1 taps that halves the amplitude at `cutoff_hz`."""
    taps = np.sinc(2 * cutoff_hz / rate_hz * np.arange(-reach, reach + 1)) * np.hamming(2 * reach + 1)
    return taps / taps.sum()


def high_pass_taps(cutoff_hz: float, rate_hz: float) -> np.ndarray:
    """Subtracts a centred Hann average one period of `cutoff_hz` long, which halves the amplitude there."""
    reach = round(rate_hz / cutoff_hz / 2)
    average = np.hanning(2 * reach + 1)
    taps = -average / average.sum()
    taps[reach] += 1
    return taps


def convolved(values: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Each column filtered, where the taps fit wholly: `len(taps) - 1` rows fewer."""
    out = np.zeros((max(0, len(values) - len(taps) + 1), values.shape[1]))
    _convolve(np.ascontiguousarray(values, np.float64).ravel(), np.ascontiguousarray(taps), out.shape[1], out.ravel())
    return out


def shifted(values: np.ndarray, fraction: float) -> np.ndarray:
    """Row k is `values` at the instant k + SHIFT_MARGIN + `fraction`, for a fraction between -1 and 1."""
    distance = np.arange(-SHIFT_MARGIN, SHIFT_MARGIN + 1) + fraction
    taps = np.sinc(distance) * np.cos(np.pi / 2 * distance / (SHIFT_MARGIN + 1)) ** 2
    return convolved(values, taps / taps.sum())


def widened(marks: np.ndarray, reach: int) -> np.ndarray:
    """True within `reach` rows of a true mark."""
    if not marks.any():
        return marks
    return convolved(np.pad(marks, ((reach, reach), (0, 0))), np.ones(2 * reach + 1)) > 0


def fade_in(count: int) -> np.ndarray:
    """A smooth rise from 0 to 1."""
    return np.sin(np.pi / 2 * (np.arange(count) + 0.5) / max(count, 1)) ** 2


def vertex(curve: np.ndarray, lowest: int) -> float:
    """How far from its lowest sample a parabola puts the curve's minimum."""
    if lowest in (0, len(curve) - 1):
        return 0.0
    before, at, after = curve[lowest - 1 : lowest + 2]
    bend = before - 2 * at + after
    return float((before - after) / (2 * bend)) if bend > 0 else 0.0


class FirFilter:
    """An odd number of symmetric taps, time-aligned. It trails by half of them; faults stay on their samples."""

    def __init__(self, taps: np.ndarray, width: int) -> None:
        self.reach = len(taps) // 2
        self._taps = taps
        self._values = np.empty((0, width))
        self._faults = np.empty((0, width), np.uint8)

    def process(self, block: Block) -> Block:
        if not len(self._values):  # the ends are held
            self._values = np.repeat(block.values[:1], self.reach, axis=0)
        self._faults = np.concatenate([self._faults, block.faults])
        return self._filter(block.values)

    def flush(self) -> Block:
        return self._filter(np.repeat(self._values[-1:], self.reach, axis=0))

    def _filter(self, values: np.ndarray) -> Block:
        held = np.concatenate([self._values, values])
        out = convolved(held, self._taps)
        faults = self._faults[: len(out)]
        self._values, self._faults = held[len(out) :], self._faults[len(out) :]
        return Block(out, faults)


@kernel()
def _convolve(values: np.ndarray, taps: np.ndarray, width: int, out: np.ndarray) -> None:
    """On flattened rows, so that the inner loop is long whatever the width."""
    for tap in range(len(taps)):
        weight = taps[len(taps) - 1 - tap]
        source = values[tap * width :]
        for k in range(len(out)):
            out[k] += weight * source[k]
