"""Linear-phase filters: their taps, a streaming filter on Blocks, and shifts by a fraction of a sample."""

import math

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import Block

#: `shifted` needs this many samples beyond each end of what it returns.
SHIFT_MARGIN = 6
_NO_TAPS = np.zeros(3)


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
    return convolved(values, _shift_taps(float(fraction)))


def spread(values: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Each column filtered as if 0 beyond its ends: `len(taps) - 1` rows more."""
    out = np.zeros((values.shape[1], len(values) + len(taps) + 2))
    _spread(np.ascontiguousarray(values), np.concatenate([_NO_TAPS, taps, _NO_TAPS]), out)
    return out[:, :-3].T


def widened(marks: np.ndarray, reach: int) -> np.ndarray:
    """True within `reach` rows of a true mark."""
    if not marks.any():
        return marks
    padded = np.zeros((len(marks) + 2 * reach, marks.shape[1]))
    padded[reach : reach + len(marks)] = marks
    return convolved(padded, np.ones(2 * reach + 1)) > 0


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
    last, whole = len(taps) - 1, len(taps) - len(taps) % 4
    for first in range(0, len(out), 2048):  # which stays in the cache
        part = out[first : first + 2048]
        for tap in range(0, whole, 4):  # four at a time, since loading and storing `out` is what costs
            a, b = values[first + tap * width :], values[first + (tap + 1) * width :]
            c, d = values[first + (tap + 2) * width :], values[first + (tap + 3) * width :]
            p, q, r, s = taps[last - tap], taps[last - tap - 1], taps[last - tap - 2], taps[last - tap - 3]
            for k in range(len(part)):
                part[k] += p * a[k] + q * b[k] + (r * c[k] + s * d[k])
        for tap in range(whole, len(taps)):
            a, p = values[first + tap * width :], taps[last - tap]
            for k in range(len(part)):
                part[k] += p * a[k]


@kernel()
def _spread(values: np.ndarray, padded: np.ndarray, out: np.ndarray) -> None:
    """Four rows at a time, for which the taps have three zeros at each end."""
    rows, a, b, c, d = len(values), padded[3:], padded[2:], padded[1:], padded
    for column in range(len(out)):
        for row in range(0, rows, 4):
            p = values[row, column]
            q = values[row + 1, column] if row + 1 < rows else 0.0
            r = values[row + 2, column] if row + 2 < rows else 0.0
            s = values[row + 3, column] if row + 3 < rows else 0.0
            part = out[column, row:]
            for k in range(len(a)):
                part[k] += p * a[k] + q * b[k] + (r * c[k] + s * d[k])


@kernel()
def _shift_taps(fraction: float) -> np.ndarray:
    """A sinc under a Hann window."""
    taps, total = np.empty(2 * SHIFT_MARGIN + 1), 0.0
    for k in range(len(taps)):
        angle = math.pi * (k - SHIFT_MARGIN + fraction)
        taps[k] = (math.sin(angle) / angle if angle else 1.0) * math.cos(angle / 2 / (SHIFT_MARGIN + 1)) ** 2
        total += taps[k]
    for k in range(len(taps)):
        taps[k] /= total
    return taps
