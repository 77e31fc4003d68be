"""A stretch of one signal, and the clean part of it that may be measured."""

from functools import cached_property

import numpy as np

from afstream.ring import Ring
from afstream.stages.blocks import CLIPPED, FLAT, GAP, LEARNING, MENDED, NOISY, SPOILT, Block

# A fault this short, such as a clipped QRS tip, is bridged: cutting there would leave no run long enough.
_BRIDGED_S = 0.12
# Learning at the very start is expected, and does not count against a window.
_START_UP_S = 15.0
# Most windows of a real patient hold an odd beat that is left out; a flag on all of them would say nothing.
_NOISY_SHARE = 0.025

FAULT_FLAGS = {"gap": GAP, "flat": FLAT, "clipped": CLIPPED, "noisy": NOISY}


class Track:
    """The recent past of some channels at one rate, with their faults, addressed in signal time."""

    def __init__(self, rate_hz: float, width: int, span_s: float, origin_s: float) -> None:
        self.rate_hz = rate_hz
        self.origin_s = origin_s
        capacity = round(span_s * rate_hz)
        self.values = Ring(capacity, width)
        self.faults = Ring(capacity, width, np.uint8, fill=GAP)

    @property
    def end_s(self) -> float:
        return self.origin_s + self.faults.end / self.rate_hz

    def write(self, block: Block) -> None:
        self.values.write(block.values)
        self.faults.write(block.faults)

    def index(self, time_s: float) -> int:
        return round((time_s - self.origin_s) * self.rate_hz)

    def window(self, channel: int, start_s: float, stop_s: float) -> "Window":
        return Window(self, channel, max(0, self.index(start_s)), self.index(stop_s))

    def strip(self, channel: int, start_s: float, stop_s: float) -> tuple[np.ndarray, np.ndarray]:
        """For drawing: the values, NaN where there was no signal, and whether each is left out of estimates."""
        place = self.index(start_s), self.index(stop_s), slice(channel, channel + 1)
        faults, values = self.faults.read(*place)[:, 0], self.values.read(*place)[:, 0]
        values[faults & (GAP | FLAT) != 0] = np.nan
        return values, faults & SPOILT != 0


class Window:
    def __init__(self, track: Track, channel: int, start: int, stop: int) -> None:
        self._track = track
        self._columns = slice(channel, channel + 1)
        faults = track.faults.read(start, stop, self._columns)[:, 0]
        mended = len(faults) and faults.max() >= MENDED
        faults &= SPOILT
        self.skipped = 0  # samples of learning that were dropped from the start
        if start < _START_UP_S * track.rate_hz:
            learning = np.flatnonzero(faults[: round(_START_UP_S * track.rate_hz) - start] == LEARNING)
            if len(learning) and np.all(faults[: learning[-1]] & LEARNING):
                self.skipped = int(learning[-1]) + 1
        self.faults = faults[self.skipped :]
        self._harmless_faults = np.bitwise_or.reduce(faults[: self.skipped]) & (GAP | FLAT) | (GAP if mended else 0)
        self._start = start + self.skipped
        self.rate_hz = track.rate_hz
        self.start_s = track.origin_s + self._start / track.rate_hz
        self.stop_s = self.start_s + len(self.faults) / track.rate_hz

    def share_faults(self, other: "Window") -> None:
        """Makes two windows of the same stretch agree on what is clean."""
        self.faults = other.faults = self.faults | other.faults

    @cached_property
    def _spoilt(self) -> np.ndarray:
        """Indices of the samples that are not clean."""
        return (self.faults != 0).nonzero()[0]

    @cached_property
    def _stretches(self) -> np.ndarray:
        """Start and stop, one row each, of the spoilt stretches."""
        spoilt = self._spoilt
        if not len(spoilt):
            return np.empty((0, 2), np.intp)
        apart = spoilt[1:] - spoilt[:-1] > 1
        return np.array([[spoilt[0], *spoilt[1:][apart]], [*(spoilt[:-1][apart] + 1), spoilt[-1] + 1]]).T

    @property
    def clean_s(self) -> float:
        return (len(self.faults) - len(self._spoilt)) / self.rate_hz

    @property
    def clean_percent(self) -> float:
        return 100 - 100 * len(self._spoilt) / len(self.faults) if len(self.faults) else 0.0

    @property
    def flags(self) -> set[str]:
        faults = self.faults[self._spoilt]
        seen = np.bitwise_or.reduce(faults) | self._harmless_faults
        flags = {flag for flag, bit in FAULT_FLAGS.items() if seen & bit and bit != NOISY}
        noisy = np.count_nonzero((faults & NOISY) | (faults == LEARNING))
        return flags | {"noisy"} if noisy and noisy >= _NOISY_SHARE * len(self.faults) else flags

    @cached_property
    def breaks(self) -> np.ndarray:
        """The spoilt stretches that are too long to bridge."""
        return self._stretches[self._stretches[:, 1] - self._stretches[:, 0] > _BRIDGED_S * self.rate_hz]

    @cached_property
    def values(self) -> np.ndarray:
        """Every sample, with a straight line in place of the spoilt ones."""
        values = self._track.values.read(self._start, self._start + len(self.faults), self._columns)[:, 0]
        if len(self._spoilt) and self.clean_s:
            beside = (self._stretches - (1, 0)).ravel()
            beside = beside[(beside >= 0) & (beside < len(values))]
            values[self._spoilt] = np.interp(self._spoilt, beside, values[beside])
        return values

    @cached_property
    def runs(self) -> list[np.ndarray]:
        """The stretches between the breaks."""
        edges = [0, *self.breaks.ravel().tolist(), len(self.values)]
        return [self.values[start:stop] for start, stop in zip(edges[::2], edges[1::2], strict=True) if stop > start]

    def unbroken(self, times_s: np.ndarray) -> list[np.ndarray]:
        """Splits rising times at the breaks and drops those inside one, so that no interval spans a fault."""
        if not len(self.breaks):
            return [times_s]
        cuts = np.searchsorted(times_s, self.start_s + self.breaks.ravel() / self.rate_hz)
        return np.split(times_s, cuts)[::2]

    def intervals_s(self, times_s: np.ndarray) -> np.ndarray:
        return np.concatenate([np.diff(run) for run in self.unbroken(times_s)])
