"""What the frame hands to a cancellation method, and what it gets back."""

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from afstream.stages.filters import fade_in

# In samples at 250 Hz.
BEFORE = 30  # a complex starts this long before its beat
AFTER = 130  # and ends this long after it
SPAN = BEFORE + AFTER
QRS = slice(BEFORE - 15, BEFORE + 20)
_LEVEL = 8  # samples averaged to find the baseline


@dataclass(frozen=True)
class BeatWindow:
    """One beat, moved by a fraction of a sample so that it falls on row BEFORE. Earlier beats are already gone."""

    values: np.ndarray  # SPAN × leads
    usable: np.ndarray  # false where spoilt, and from `stop` on
    stop: int  # the row at which the next complex starts, or SPAN
    shape: int

    def levelled(self) -> np.ndarray:
        """The values less the straight baseline between the complex's two ends; 0 where they are not usable."""
        rows = np.arange(SPAN)[:, None]
        rank = np.cumsum(self.usable, axis=0)
        ends = [self.usable & chosen for chosen in (rank <= _LEVEL, rank > rank[-1] - _LEVEL)]
        count = np.clip(rank[-1], 1, _LEVEL)
        (first_row, last_row), (first, last) = (
            [(x * end).sum(axis=0) / count for end in ends] for x in (rows, self.values)
        )
        baseline = first + (last - first) * (rows - first_row) / np.maximum(last_row - first_row, 1)
        return (self.values - baseline) * self.usable


@dataclass(frozen=True)
class Estimate:
    ventricular: np.ndarray  # SPAN × leads, rising from 0 and returning to it
    doubtful: np.ndarray  # per lead: what is left of this beat would mislead


class Method(Protocol):
    def estimate(self, window: BeatWindow) -> Estimate:
        """The ventricular part of this beat. Beats come in order, and the method learns from each."""


def blended_edges(stop: int = SPAN) -> np.ndarray:
    """A column of weights that takes a template smoothly to 0 at row 0 and at `stop`."""
    weights = np.zeros(SPAN)
    weights[:stop] = 1
    weights[:_LEVEL] *= fade_in(_LEVEL)
    weights[stop - 2 * _LEVEL : stop] *= fade_in(2 * _LEVEL)[::-1]
    return weights[:, None]


Memory = TypeVar("Memory")


class PerShape(Generic[Memory]):
    """What is remembered of each beat shape, for the shapes seen most recently."""

    _MOST = 20

    def __init__(self) -> None:
        self._memories: dict[int, Memory] = {}

    def get(self, shape: int) -> Memory | None:
        return self._memories.get(shape)

    def put(self, shape: int, memory: Memory) -> None:
        self._memories.pop(shape, None)
        self._memories[shape] = memory
        if len(self._memories) > self._MOST:
            del self._memories[next(iter(self._memories))]
